py.extension_module(
  'markov', 'markov.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.markov'],
  kwargs: kernel,
)
py.install_sources('__init__.pxd', '__init__.pyi', subdir: 'nlk/_ext/markov')

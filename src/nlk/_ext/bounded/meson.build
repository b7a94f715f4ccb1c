py.extension_module(
  'bounded', 'bounded.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.bounded'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/bounded')

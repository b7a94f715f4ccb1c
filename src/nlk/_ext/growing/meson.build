py.extension_module(
  'growing', 'growing.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.growing'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/growing')

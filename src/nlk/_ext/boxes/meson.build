py.extension_module(
  'boxes', 'boxes.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.boxes'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/boxes')

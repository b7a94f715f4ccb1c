py.extension_module(
  'tracking', 'tracking.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.tracking'],
  kwargs: kernel,
)
py.install_sources('__init__.pxd', '__init__.pyi', subdir: 'nlk/_ext/tracking')

py.extension_module(
  'banded', 'banded.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.banded'],
  kwargs: kernel,
)
py.install_sources('__init__.pxd', '__init__.pyi', subdir: 'nlk/_ext/banded')

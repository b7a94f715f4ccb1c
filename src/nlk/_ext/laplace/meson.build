py.extension_module(
  'laplace', 'laplace.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.laplace'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/laplace')

py.extension_module(
  'columns', 'columns.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.columns'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/columns')

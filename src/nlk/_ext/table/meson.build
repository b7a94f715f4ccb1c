py.extension_module(
  'table', 'table.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.table'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/table')

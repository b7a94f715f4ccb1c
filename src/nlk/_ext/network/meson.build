py.extension_module(
  'network', 'network.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.network'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/network')

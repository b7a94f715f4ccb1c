py.extension_module(
  'modes', 'modes.pyx',
  cython_args: cython_args + ['--module-name', 'nlk._ext.modes'],
  kwargs: kernel,
)
py.install_sources('__init__.pyi', subdir: 'nlk/_ext/modes')

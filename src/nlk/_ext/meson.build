checks = get_option('checked') ? 'True' : 'False'
cython_args = [
  '-3',
  '-Xboundscheck=' + checks,
  '-Xinitializedcheck=' + checks,
  '-Xwraparound=False',
  '-Xcdivision=True',
]
c_args = ['-fno-math-errno']
# Without OpenMP the kernels still build, and run on one thread.
libraries = [
  dependency('openmp', language: 'c', required: false),
  meson.get_compiler('c').find_library('m', required: false),
]

py.install_sources('__init__.py', 'banded.pxd', 'tracking.pxd', subdir: 'nlk/_ext')
foreach name : ['banded', 'columns', 'tracking']
  py.extension_module(
    name, name + '.pyx',
    cython_args: cython_args,
    c_args: c_args,
    dependencies: libraries,
    install: true,
    subdir: 'nlk/_ext',
  )
  py.install_sources(name + '.pyi', subdir: 'nlk/_ext')
endforeach

# A kernel is a folder, built as the module nlk._ext.FOLDER. Its __init__.pxd and __init__.pyi
# declare it to Cython and to mypy.
checks = get_option('checked') ? 'True' : 'False'
cython_args = [
  '-3',
  '-I' + meson.project_source_root() / 'src',
  '-Xboundscheck=' + checks,
  '-Xinitializedcheck=' + checks,
  '-Xwraparound=False',
  '-Xcdivision=True',
]
kernel = {
  'c_args': ['-fno-math-errno'],
  'include_directories': include_directories('.'),
  # Without OpenMP the kernels still build, and run on one thread.
  'dependencies': [
    dependency('openmp', language: 'c', required: false),
    meson.get_compiler('c').find_library('m', required: false),
  ],
  'install': true,
  'subdir': 'nlk/_ext',
}

py.install_sources('__init__.py', subdir: 'nlk/_ext')
subdir('banded')
subdir('bounded')
subdir('boxes')
subdir('columns')
subdir('growing')
subdir('laplace')
subdir('modes')
subdir('network')
subdir('tracking')
subdir('markov')
subdir('table')

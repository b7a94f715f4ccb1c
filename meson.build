project(
  'nlk', 'c', 'cython',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11'],
)

py = import('python').find_installation(pure: false)

# Meson excludes folders by their whole paths, and `make setup` leaves bytecode in every package.
caches = run_command(
  'sh', '-c', 'cd src/nlk && find . -type d ! -name __pycache__ | sed "s,$,/__pycache__,; s,^./,,"',
  check: true,
)
install_subdir(
  'src/nlk',
  install_dir: py.get_install_dir(),
  install_tag: 'python-runtime',
  exclude_directories: ['_ext'] + caches.stdout().split(),
)
subdir('src/nlk/_ext')

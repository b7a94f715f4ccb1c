#!/usr/bin/env bash
# Build the kernels with bounds checks, AddressSanitizer and UBSan, and run their tests.
set -euo pipefail

build=$PWD/build/sanitize
rm -rf "$build"
mkdir -p "$build"
# Indices come from doubles, so their conversion is checked too.
flags="-fsanitize=float-cast-overflow -fno-sanitize-recover=all"
pip install -q --no-build-isolation --no-deps --target "$build/site" . \
    -Csetup-args=-Dchecked=true -Csetup-args=-Db_sanitize=address,undefined \
    -Csetup-args=-Db_lundef=false -Csetup-args=-Doptimization=1 -Csetup-args=-Ddebug=true \
    "-Csetup-args=-Dc_args=$flags"

# An environment of its own, because the editable install in .venv would win over any path.
python -m venv --without-pip "$build/env"
purelib='import sysconfig; print(sysconfig.get_path("purelib"))'
printf '%s\n' "$build/site" "$(python -c "$purelib")" \
    >"$("$build/env/bin/python" -c "$purelib")/nlk.pth"

# Python itself never frees some memory, so leaks are not looked for.
export LD_PRELOAD="$(${CC:-cc} -print-file-name=libasan.so) $(${CC:-cc} -print-file-name=libstdc++.so)"
export ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc
"$build/env/bin/python" -c "import nlk.kernels; assert nlk.__file__.startswith('$build')"
"$build/env/bin/python" -m pytest -q --capture=sys tests/kernels tests/transport tests/flow \
    tests/models tests/fitting/test_descent.py

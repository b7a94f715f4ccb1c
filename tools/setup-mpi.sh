#!/usr/bin/env bash
# Add MPICH, mpi4py and petsc4py to the active virtual environment.
#
# PETSc has no wheels on PyPI, so it is compiled once (about five minutes) and kept in the
# user's cache. pip's own cache ignores configure options, hence a key made from this file.
set -euo pipefail

petsc=3.26.1
key=$({ cat "$0"; python -V; uname -m; } | sha256sum | cut -c1-16)
wheels=${XDG_CACHE_HOME:-$HOME/.cache}/nlk/petsc-$key
mkdir -p "$wheels"
unset PETSC_DIR PETSC_ARCH

pip install -q mpich==5.0.2 mpi4py==4.1.2 scipy-openblas32==0.3.34.481.6 \
    numpy setuptools wheel patchelf cython

install_cached() {
    if ! compgen -G "$wheels/$1-$petsc-*.whl" >/dev/null; then
        echo "Compiling $1 $petsc into $wheels; this takes a few minutes, once."
        pip wheel -q --no-cache-dir --no-build-isolation --no-deps -w "$wheels" "$1==$petsc"
    fi
    pip install -q --no-deps "$wheels/$1-$petsc"-*.whl
}

# SciPy's OpenBLAS prefixes its symbols, and PETSc has no option for that: rename by macro.
blas=$(python -c 'import scipy_openblas32 as b; print(b.get_lib_dir())')/libscipy_openblas.so
renames=$VIRTUAL_ENV/include/scipy_blas_names.h
mkdir -p "$VIRTUAL_ENV/include"
nm -D --defined-only "$blas" |
    sed -nE 's/.* T scipy_([a-z0-9_]+_)$/#define \1 scipy_\1/p' >"$renames"

options=(
    --with-fc=0 --with-cxx=0 --with-cudac=0 --with-x=0 --with-debugging=0
    COPTFLAGS=-O2 "CPPFLAGS=-include$renames" "--with-blaslapack-lib=$blas"
    "--with-make-np=$(nproc)" --with-make-load=100
)
# CIBUILDWHEEL and the rpath let another environment use the cached wheels. The bindings do no
# numerical work, so -O0 saves four minutes and costs nothing.
CIBUILDWHEEL=1 PETSC_CONFIGURE_OPTIONS="${options[*]}" install_cached petsc
CFLAGS="-O0 -g0" LDFLAGS='-Wl,-rpath,$ORIGIN/../../../..' install_cached petsc4py

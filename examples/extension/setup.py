"""Build in place, with nlk, Cython and setuptools installed: python setup.py build_ext -i"""

from Cython.Build import cythonize
from setuptools import setup

import nlk

setup(name="downstream", ext_modules=cythonize("downstream.pyx", include_path=[nlk.get_include()]))

# cython: auto_pickle=False, binding=False
"""Laplace transforms of transport with their tangents, and the series that inverts them."""

cimport cython
from libc.math cimport M_PI, NAN, fabs, frexp, isfinite, ldexp, sqrt
from libc.string cimport memcpy, memset

from nlk._ext.arrays cimport on_cache_line

from math import comb, factorial

import numpy as np

ctypedef double complex Complex


cdef extern from "loops.h" nogil:
    enum:
        NLK_TERMS, NLK_NODES, NLK_DELAYS

    ctypedef struct nlk_zones:
        Py_ssize_t count, tangents
        double mobile, decay
        const double* shares
        const double* lags
        const double* directions

    ctypedef struct nlk_carrier:
        Py_ssize_t tangents
        double v, D
        const double* dv
        const double* dD
        bint flux, unbounded

    int nlk_width(int)
    unsigned nlk_flush_subnormals()
    void nlk_restore_subnormals(unsigned)

    void nlk_turns(const double*, Py_ssize_t, double, double*, double*, int)
    void nlk_weigh(const double*, const double*, Py_ssize_t, double*, int)
    void nlk_sum_terms(const double*, Py_ssize_t, Py_ssize_t, Py_ssize_t, const double*, double*,
                       double*, Py_ssize_t, int)
    void nlk_add_waves(const double*, double, Py_ssize_t, double*, double*, int)
    void nlk_read_grid(const double*, Py_ssize_t, Py_ssize_t, const double*, const double*,
                       Py_ssize_t, double*, int)
    void nlk_fill_grid(double*, Py_ssize_t, const double*, const double*, Py_ssize_t,
                       const double*, int)
    void nlk_clock(const nlk_zones*, const double*, Py_ssize_t, double*, double*, int)
    void nlk_wave(const nlk_carrier*, const double*, Py_ssize_t, int, double, double, double*, int)
    void nlk_travel(const double*, Py_ssize_t, Py_ssize_t, double, bint, double*, double*,
                    Py_ssize_t, int)
    void nlk_delay(const double*, Py_ssize_t, double, const double*, Py_ssize_t, Py_ssize_t,
                   double*, int)
    void nlk_delay_back(const double*, Py_ssize_t, double, const double*, Py_ssize_t, double*, int)
    void nlk_splines(const double*, Py_ssize_t, double, double*, int)


cdef inline Py_ssize_t rounded_up(Py_ssize_t n, Py_ssize_t unit) noexcept nogil:
    return (n + unit - 1) // unit * unit


include "block.pxi"
include "transforms.pxi"
include "radial.pxi"
include "series.pxi"

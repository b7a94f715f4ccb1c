"""The loops of the flow solve for heads: the mixed operator, and multigrid on two-point fluxes.

A rank's cells are numbered in C order. `plane` is the number of cells in a column, and `line` the
number along the last axis. A face takes the number of the cell below it. Arrays of faces have a
row for each axis, and a column of padding before the rank's cells. `width` is the most doubles that
a vector may hold.

A graph is a list of links from node `first` to a higher node `second`, sorted by `first`, each
with a conductance as its weight. `groups` gives each node's number on the next level. Callers
vouch for all shapes and indices.
"""

from libc.math cimport copysignf, fabs

import numpy as np

cdef extern from "loops.h" nogil:
    ctypedef struct nlk_mixed:
        ptrdiff_t count, plane, line
        const double* coupling[3]
        const double* pivots[3]
        double* discharges[3]

    ctypedef struct nlk_level:
        ptrdiff_t count, plane, line
        const float* weights[3]
        const double* inverse
        const int* groups

    int nlk_width(int most)
    double nlk_outflow(const nlk_mixed*, const double*, double*, double*, double*, int)
    void nlk_down(const nlk_level*, const double*, double*, double*, double*, int)
    void nlk_up(const nlk_level*, const double*, double*, double*, int)

cdef enum:
    X, Y, Z

include "mixed.pxi"
include "sweeps.pxi"
include "aggregation.pxi"

"""The loops of the flow solve for heads: the mixed operator, and multigrid on two-point fluxes.

A rank's cells are numbered in C order. `plane` is the number of cells in a column, and `line` the
number along the last axis. A face takes the number of the cell below it.

A graph is a list of links from node `first` to a higher node `second`, sorted by `first`, each
with a conductance as its weight. `groups` gives each node's number on the next level. Callers
vouch for all shapes and indices.
"""

from libc.math cimport copysignf, fabs

import numpy as np

cdef enum:
    X, Y, Z

include "mixed.pxi"
include "sweeps.pxi"
include "aggregation.pxi"

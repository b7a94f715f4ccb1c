"""The flow solve's loops over columns of nodes: the operator, and one level of multigrid.

A level's `stencil` has shape (n + 2, 5, m): a rank's n columns of m unknowns between two of its
neighbours'. Its planes are the symmetric matrix's entries from node (i, j) to itself, to
(i, j + 1), and to (i + 1, j - 1), (i + 1, j) and (i + 1, j + 1). `parity` is that of the rank's
first column, and `ghosts` holds a vector's two neighbouring columns. Callers vouch for all shapes.
"""

from libc.string cimport memcpy, memset

import numpy as np

cdef enum:
    CENTRE, NORTH, SOUTH_EAST, EAST, NORTH_EAST, PLANES

cdef enum:
    BATCH = 4  # tridiagonal solves in flight at once, since each waits on its own last result

include "operator.pxi"
include "cycle.pxi"
include "coarsening.pxi"

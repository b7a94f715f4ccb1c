"""nlk's kernels called from other compiled code, without the GIL."""

from libc.string cimport memset

from nlk.cython_api cimport (
    LATTICE_OK, TRACK_OK, Field, Lattice, Probes, TrackOptions, TrackOutput, lattice_adjoint,
    lattice_forward, track_particles,
)

import numpy as np


def end_points(
    const double[:, ::1] vx, const double[:, ::1] vy, double dx, double dy,
    const double[:, ::1] start, double time,
):
    """Where particles are after a time."""
    cdef double[:, ::1] final = np.empty((start.shape[0], 2))
    cdef Field field = Field(&vx[0, 0], &vy[0, 0], NULL, 1.0, dx, dy, vy.shape[0], vx.shape[1], 1)
    cdef TrackOptions options
    cdef TrackOutput output
    cdef int status
    memset(&options, 0, sizeof(options))  # zero is the default of every option and output
    memset(&output, 0, sizeof(output))
    options.times, options.n_times, output.final = &time, 1, &final[0, 0]
    with nogil:
        status = track_particles(&field, &options, &start[0, 0], start.shape[0], &output)
    if status != TRACK_OK:
        raise ValueError(f"tracking ended with status {status}")
    return np.asarray(final)


def last_value(
    const double[::1] phi, const double[::1] weights, const double[::1] initial, double cell,
):
    """One cell's concentration after the last step, and its derivatives by phi."""
    cdef Py_ssize_t steps = weights.shape[0], cells = initial.shape[0]
    cdef double[:, ::1] tape = np.empty((steps + 1, cells))
    cdef double[::1] d_phi = np.empty(phi.shape[0]), d_weights = np.empty(steps)
    cdef double step = steps, value = 0, seed = 1
    cdef Lattice lattice = Lattice(
        &phi[0], &weights[0], &initial[0], phi.shape[0] // 2, steps, cells, False, NULL, NULL,
    )
    cdef Probes probes = Probes(&step, &cell, 1.0, 1, False)
    cdef int status
    with nogil:
        status = lattice_forward(&lattice, &probes, &value, NULL, &tape[0, 0], 1)
        if status == LATTICE_OK:
            status = lattice_adjoint(
                &lattice, &probes, &seed, &tape[0, 0], 1, &d_phi[0], &d_weights[0],
            )
    if status != LATTICE_OK:
        raise ValueError(f"the solve ended with status {status}")
    return value, np.asarray(d_phi)

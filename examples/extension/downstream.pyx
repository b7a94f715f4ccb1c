"""nlk's kernels called from other compiled code, without the GIL."""

from libc.math cimport INFINITY
from libc.string cimport memset

from nlk.cython_api cimport (
    LATTICE_OK, MARKOV_OK, TRACK_OK, Field, GridOptions, Lattice, Probes, Samples, TrackGrid,
    TrackOptions, TrackOutput, Walk, lattice_adjoint, lattice_forward, markov_response,
    track_in_grid, track_particles,
)

import numpy as np


def end_points(
    const double[:, ::1] vx, const double[:, ::1] vy, double dx, double dy,
    const double[:, ::1] start, double time, double diffusion=0, double time_step=0,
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
    options.diffusion, options.time_step = diffusion, time_step
    with nogil:
        status = track_particles(&field, &options, &start[0, 0], start.shape[0], &output)
    if status != TRACK_OK:
        raise ValueError(f"tracking ended with status {status}")
    return np.asarray(final)


def travel_times(flow, const double[:, ::1] start, double longitudinal, double transverse):
    """How long dispersing particles take to leave a 3-D nlk.Flow that has one porosity.

    Wells and inactive cells would need `grid.marks` too.
    """
    cdef double[::1] exit_time = np.empty(start.shape[0])
    cdef const double[:, :, ::1] flux
    cdef const double[::1] edges
    cdef double never = INFINITY
    cdef TrackGrid grid
    cdef TrackOptions options
    cdef GridOptions more
    cdef TrackOutput output
    cdef int axis, status
    memset(&grid, 0, sizeof(grid))
    memset(&options, 0, sizeof(options))
    memset(&more, 0, sizeof(more))
    memset(&output, 0, sizeof(output))
    for axis in range(3):  # the flow keeps these arrays alive
        flux, edges = flow.velocities[axis], flow.edges[axis]
        grid.shape[axis] = edges.shape[0] - 1
        grid.flux[axis], grid.edges[axis] = &flux[0, 0, 0], &edges[0]
        more.dispersivity[axis] = transverse if axis else longitudinal
    grid.uniform_porosity = flow.porosity
    options.times, options.n_times, output.exit_time = &never, 1, &exit_time[0]
    with nogil:
        status = track_in_grid(&grid, &options, &more, &start[0, 0], start.shape[0], &output, NULL)
    if status != TRACK_OK:
        raise ValueError(f"tracking ended with status {status}")
    return np.asarray(exit_time)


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


def arrival_rate(
    const double[::1] speeds, const double[::1] shares, double length, double distance, double age,
):
    """The flux past a plane, of solute that draws its speed again after about a length."""
    cdef Walk walk
    cdef Samples samples
    cdef double value
    cdef int status
    memset(&walk, 0, sizeof(walk))
    memset(&samples, 0, sizeof(samples))
    walk.speeds, walk.shares, walk.n_speeds = &speeds[0], &shares[0], speeds.shape[0]
    walk.forgetting = 1 / length
    samples.distance, samples.age, samples.n, samples.flux = &distance, &age, 1, True
    with nogil:
        status = markov_response(&walk, &samples, NULL, 0, &value, NULL)
    if status != MARKOV_OK:
        raise ValueError(f"the solve ended with status {status}")
    return value

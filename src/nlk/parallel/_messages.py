"""Collectives for data of any size. MPI before version 4 counts a message's bytes in 32 bits."""

import pickle
from typing import Any

import numpy as np

from nlk._checks import Array

LARGEST = 2**29  # bytes in one message

Parcel = list[Array]  # the bytes of a pickle, and then those of its arrays, which are not copied


def pack(value: Any) -> Parcel:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    parts = [memoryview(head), *(buffer.raw() for buffer in buffers)]
    return [np.frombuffer(part, np.uint8) for part in parts]


def unpack(parcel: Parcel) -> Any:
    return pickle.loads(parcel[0].data, buffers=parcel[1:])


def fill(comm: Any, array: Array, root: int) -> None:
    """Copy the root's contiguous array into that of every other rank."""
    flat, step = array.reshape(-1), LARGEST // array.itemsize
    for start in range(0, flat.size, step):
        comm.Bcast(flat[start : start + step], root)


def broadcast(comm: Any, parcel: Parcel, root: int) -> Parcel:
    """The root's parcel."""
    sizes = comm.bcast([part.size for part in parcel], root)
    if comm.rank != root:
        parcel = [np.empty(size, np.uint8) for size in sizes]
    for part in parcel:
        fill(comm, part, root)
    return parcel


def gather(comm: Any, value: Any) -> list[Any]:
    """Every rank's value. Small ones travel together, and each large one follows alone."""
    parcel = pack(value)
    small = sum(part.size for part in parcel) <= LARGEST // comm.size
    values = []
    for rank, box in enumerate(comm.allgather([value] if small else [])):
        values.append(box[0] if box else unpack(broadcast(comm, parcel, rank)))
    return values


def total(comm: Any, value: Any) -> Any:
    """The sum of numbers, or of arrays of one shape."""
    if not isinstance(value, np.ndarray) or value.nbytes <= LARGEST:
        return comm.allreduce(value)
    flat, step = value.flatten(), LARGEST // value.itemsize
    for start in range(0, flat.size, step):
        flat[start : start + step] = comm.allreduce(flat[start : start + step])
    return flat.reshape(value.shape)

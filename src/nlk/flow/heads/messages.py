"""Messages between neighbouring ranks. A rank without such a neighbour sends or gets nothing."""

from typing import Any

import numpy as np

from nlk._checks import Array
from nlk.parallel import Chain

NOTHING = np.empty(0)


def trade(chain: Chain, leftwards: Array, rightwards: Array, before: Array, after: Array) -> None:
    """Send an array each way, and receive those of the ranks `before` and `after`."""
    ends: Any = leftwards, rightwards
    chain.exchange(ends, before, after)


def pass_left(chain: Chain, sent: Array, received: Array) -> None:
    trade(chain, sent, NOTHING, NOTHING, received)


def pass_right(chain: Chain, sent: Array, received: Array) -> None:
    trade(chain, NOTHING, sent, received, NOTHING)


def swap(chain: Chain, leftwards: Array, rightwards: Array) -> list[Array]:
    """Send a vector of any length to each neighbour, and return theirs, which have its type."""
    lengths = np.zeros((2, 1), np.int64)
    chain.exchange(np.array([[len(leftwards)], [len(rightwards)]], np.int64), *lengths)
    received = [np.empty(length, leftwards.dtype) for length in lengths[:, 0]]
    trade(chain, leftwards, rightwards, *received)
    return received

"""The ways in which a particle ends."""

from enum import IntEnum


class Status(IntEnum):
    """Where a particle stands at the last output time.

    Attributes
    ----------
    MOVING
        It is still under way.
    STAGNANT
        It is in a cell that it can never leave, and that has no known sink.
    LEFT_WEST, LEFT_EAST, LEFT_SOUTH, LEFT_NORTH, LEFT_BOTTOM, LEFT_TOP
        It has left the active cells by that face of its last cell. West is towards x = 0, and
        south towards y = 0.
    CAPTURED
        A sink has taken it: a well, for instance.
    WEAK_SINK
        It was stopped as it entered a cell from which a sink takes a part of the water.
    STOP_ZONE
        It was stopped as it entered a stop zone.
    INACTIVE
        It started in no active cell.
    STRANDED
        Its cell has gone dry.
    OUT_OF_TIME
        The last step of a transient model has ended.
    """

    MOVING = 0
    STAGNANT = 1
    LEFT_WEST = 2
    LEFT_EAST = 3
    LEFT_SOUTH = 4
    LEFT_NORTH = 5
    LEFT_BOTTOM = 6
    LEFT_TOP = 7
    CAPTURED = 8
    WEAK_SINK = 9
    STOP_ZONE = 10
    INACTIVE = 11
    STRANDED = 12
    OUT_OF_TIME = 13

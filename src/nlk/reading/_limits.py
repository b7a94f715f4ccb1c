"""The size of the largest table that is read."""

from nlk.errors import InputError

MOST_ROWS, MOST_BYTES, MOST_CELLS = 5_000_000, 300_000_000, 60_000_000


def within(size: float, limit: float, what: str) -> None:
    """Refuse a size beyond its limit."""
    if size > limit:
        raise InputError(
            f"it has {size:,.0f} {what}, over the limit of {limit:,.0f}; thin it or split it"
        )

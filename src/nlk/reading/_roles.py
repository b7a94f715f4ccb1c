"""The columns whose titles name them as x, t or c."""

from nlk.errors import InputError
from nlk.reading._table import Table
from nlk.reading._titles import ROLES, Heading


def candidates(table: Table, headings: list[Heading], role: str) -> list[Heading]:
    """The best named of the columns, which are filled. An empty one is never passed over."""
    empty = [h for h in table.headings if h not in table.filled]
    free = [h for h in headings + empty if h.fit(role) >= max(1, *map(h.fit, ROLES))]
    best = max((h.fit(role) for h in free if h not in empty), default=0)
    for heading in free:
        # An empty date, or an empty twin of a side table, hides nothing.
        rival = heading.fit(role) > best if role == "t" else heading.fit(role) >= best
        twin = any(h.text == heading.text for h in headings)
        if heading in empty and role != "x" and rival and not twin:
            raise InputError(
                f"{heading} holds no values. If they are formulas, open the file in a spreadsheet "
                f"and save it; or name another column with --{role}-column: {table.listing()}"
            )
    return [h for h in free if h not in empty and h.fit(role) == best]


def doubt(table: Table, found: list[Heading], role: str) -> InputError:
    return _choose(table, f"{' and '.join(map(str, found[:6]))} could each be", role)


def unnamed(table: Table, role: str) -> InputError:
    other = ", or give the time between readings with --interval" * (role == "t")
    return _choose(table, "no column is named as", role, other)


def _choose(table: Table, problem: str, role: str, other: str = "") -> InputError:
    return InputError(
        f"{problem} the {ROLES[role]}; name it with --{role}-column{other}: {table.listing()}"
    )

"""Numbers and tables as text, for the terminal and for pages."""

Table = list[list[str]]  # the first row is the header


def number(value: float | None, digits: int = 4) -> str:
    """A value to so many significant digits, or a dash for None and NaN."""
    return "-" if value is None or value != value else f"{value:.{digits}g}"


def aligned(table: Table) -> str:
    """A table as lines of text, with its columns aligned. A short row ends in empty cells."""
    count = max(map(len, table))
    widths = [max(len(row[k]) for row in table if k < len(row)) for k in range(count)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)

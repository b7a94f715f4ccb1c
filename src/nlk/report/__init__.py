"""What a user is shown: progress bars, tables of text, figures and self-contained HTML pages.

`nlk.report.figures` and `nlk.report.page` import matplotlib, which is slow, so import them late.
"""

from nlk._progress import progress_bar
from nlk.report.text import Table, aligned, number

__all__ = ["Table", "aligned", "number", "progress_bar", "skip_help_texts"]


def skip_help_texts() -> None:
    """Spare matplotlib the writing of its classes' help, which is a third of its import.

    That holds for the whole process, so it is for a command, and not for a user's program.
    """
    from matplotlib import artist

    for owner, name in ((artist, "kwdoc"), (artist.Artist, "_update_set_signature_and_docstring")):
        setattr(owner, name, lambda *_: "")

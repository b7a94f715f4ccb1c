"""What a user is shown: progress bars, tables of text, figures and self-contained HTML pages.

`nlk.report.figures` and `nlk.report.page` import matplotlib, which is slow, so import them late.
"""

from nlk._progress import progress_bar
from nlk.report.text import Table, aligned, number

__all__ = ["Table", "aligned", "number", "progress_bar"]

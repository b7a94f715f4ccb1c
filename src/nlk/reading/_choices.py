"""What the user says about the files; see `read_curves`."""

from dataclasses import dataclass
from typing import Any

ORDERS = ("dmy", "mdy", "ymd")
TIME_FORMATS = ("number", "hh:mm", "mm:ss", "hhmm", "hhmmss", "unix", "spreadsheet", "yyyymmdd")


@dataclass(frozen=True)
class Choices:
    """How to find the samples in one file."""

    x_column: Any
    t_columns: list[Any]
    c_columns: list[Any]
    weight_column: Any
    sigma_column: Any
    stations: list[float]
    decimal: str | None
    detection_limit: float | None
    where: list[tuple[Any, Any]]
    pool: bool
    interval: float | None
    interval_unit: str
    time_format: str | None


@dataclass(frozen=True)
class Timing:
    """How to put the samples of all files on one time axis."""

    origin: Any
    start: Any
    end: Any
    date_order: str | None

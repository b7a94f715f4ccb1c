"""The study of Xu, D'Elia, Glusa and Foster, from the flow to the report."""

from nlk.studies.paper._case import case
from nlk.studies.paper._reproduce import reproduce

__all__ = ["case", "reproduce"]

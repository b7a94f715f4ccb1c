"""The study of Xu, D'Elia, Glusa and Foster, from the flow to the report."""

from nlk.paper._reproduce import reproduce

__all__ = ["reproduce"]

"""Conductivity fields. Each is made a few columns at a time, so no rank needs all of it.

Two counts of cells make a field in two dimensions, and three a field in three, where z points up.
"""

from nlk.media._lognormal import COVARIANCES as COVARIANCES
from nlk.media._lognormal import lognormal
from nlk.media._medium import Medium
from nlk.media._patterns import SHAPES as SHAPES
from nlk.media._patterns import inclusions, layers

__all__ = ["Medium", "inclusions", "layers", "lognormal"]

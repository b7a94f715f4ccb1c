"""Learning a model from curves, and choosing between models."""

from nlk.fitting._compare import Comparison, compare
from nlk.fitting._fit import fit
from nlk.fitting._result import Band, Estimate, FitResult, load_model

__all__ = ["Band", "Comparison", "Estimate", "FitResult", "compare", "fit", "load_model"]

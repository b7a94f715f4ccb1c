"""Learning a model from curves, and choosing between models."""

from nlk.fitting._compare import DEFAULT_MODELS, compare
from nlk.fitting._fit import fit
from nlk.fitting._predict import predict
from nlk.fitting.result.comparison import Comparison
from nlk.fitting.result.estimates import Estimate
from nlk.fitting.result.fit_result import FitResult, load_model
from nlk.fitting.uncertainty.bands import Band
from nlk.models import NAMES as MODELS

__all__ = [
    "DEFAULT_MODELS",
    "MODELS",
    "Band",
    "Comparison",
    "Estimate",
    "FitResult",
    "compare",
    "fit",
    "load_model",
    "predict",
]

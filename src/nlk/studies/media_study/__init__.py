"""Every model on a range of simulated media: trained near and early, judged far and late."""

from nlk.studies.media_study._media import MEDIA, REALISATIONS
from nlk.studies.media_study._study import run_study

__all__ = ["MEDIA", "REALISATIONS", "run_study"]

"""Every model on a range of simulated media."""

from nlk.studies.media_study._trials import MEDIA, run_study

__all__ = ["MEDIA", "run_study"]

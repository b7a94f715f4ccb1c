"""The optimiser: where a fit starts, and how it descends."""

"""Figures and self-contained HTML reports. Only this package imports matplotlib."""

"""Compiled kernels. Python checks their arguments; they only loop."""

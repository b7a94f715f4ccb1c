"""Plain 2-D flow, solved for its stream function."""

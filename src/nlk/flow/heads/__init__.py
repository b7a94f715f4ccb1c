"""The solve for the cells' heads, which serves every flow that has no stream function."""

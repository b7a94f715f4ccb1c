"""The data of a fit: which samples it uses, and what can be read off them without a model."""

"""A study in standard units, as the kernels see it."""

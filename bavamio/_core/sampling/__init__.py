"""Kernels of the posterior: enumeration, chains, and draws of the coefficients."""

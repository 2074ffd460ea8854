"""Kernels that find the best model: the MM path, single moves, and branch and bound."""

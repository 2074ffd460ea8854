"""Formulas, data frames and arrays in, a `Design` out. Private to the package."""

from .arrays import from_arrays

__all__ = ["from_arrays"]

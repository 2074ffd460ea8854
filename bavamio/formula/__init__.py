"""Formulas, data frames and arrays in, a `Design` out. Private to the package."""

from .arrays import from_arrays
from .frames import from_formula
from .stored import coder_from_dict

__all__ = ["coder_from_dict", "from_arrays", "from_formula"]

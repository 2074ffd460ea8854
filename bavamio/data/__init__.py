"""Frames, matrices and Dask in, a `Design` out."""

from .arrays import from_arrays
from .base import read_labels
from .formulas import from_formula
from .stored import coder_from_dict
from .sums.summaries import from_summary

__all__ = ["coder_from_dict", "from_arrays", "from_formula", "from_summary", "read_labels"]

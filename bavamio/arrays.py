"""The kinds of array that every layer passes."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
# A contiguous float64 array in either order, or a canonical float64 scipy.sparse.csc_array.
Matrix: TypeAlias = Any


def take_columns(X: Matrix, columns: Ints) -> Matrix:
    """A copy of some columns, sparse if X is."""
    by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return X.take(columns, axis=1) if by_rows else X[:, columns]

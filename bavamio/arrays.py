"""The kinds of array that every layer passes."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
# A contiguous array in either order, or a canonical float64 scipy.sparse.csc_array. The array is
# float64, unless it is the caller's own matrix of float32, int8 or uint8.
Matrix: TypeAlias = Any


def take_columns(X: Matrix, columns: Ints) -> Matrix:
    """A float64 copy of some columns, sparse if X is."""
    by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return (X.take(columns, axis=1) if by_rows else X[:, columns]).astype(np.float64, copy=False)


def safe_root(cross: Floats) -> Floats | None:
    """The upper triangular R with R'R = cross; None if that would keep under ten digits."""
    norms = np.sqrt(np.maximum(np.diag(cross), 0.0))
    scale = np.where(norms > 0, norms, 1.0)
    correlations = cross / scale / scale[:, None]
    np.fill_diagonal(correlations, 1.0)
    if lapack.dpstrf(correlations, tol=1e-6)[2] < len(scale):
        return None
    return np.asfortranarray(np.linalg.cholesky(correlations).T * norms)


def triangular_root(rows: Floats) -> Floats:
    """The upper triangular R with R'R = rows'rows."""
    return np.asarray(np.linalg.qr(rows, mode="r"))


def stacked_root(root: Floats, rows: Floats) -> Floats:
    """The upper triangular R with R'R = root'root + rows'rows, by QR; `root` is triangular too."""
    return lapack.dtpqrt(0, min(len(root), 16), root, rows)[0] if len(rows) else root

"""Dense and sparse matrices as the kernels take them, checked without copies of their size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Matrix
from ..messages import counted
from .table import as_numbers, library_of
from .values import Mask, read_column


def is_sparse(data: Any) -> bool:
    return library_of(data) == "scipy" and hasattr(data, "tocsc")


def contiguous(X: Any) -> Matrix:
    ready = X.flags.aligned and (X.flags.c_contiguous or X.flags.f_contiguous)
    return X if ready else X.copy(order="K")


def as_matrix(data: Any, argument: str, *, narrow: bool = False) -> Matrix:
    """Float64, dense or compressed by column. A vector stays a vector.

    If `narrow`, an array of float32, int8, uint8 or bool is not widened, and so not copied.
    """
    if not isinstance(data, np.ndarray) and is_sparse(data):
        return _as_sparse(data, argument)
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    try:
        X = np.asarray(data)
    except ValueError:
        raise ValueError(f"The rows of {argument} differ in length. Pass a full matrix.") from None
    if X.ndim not in (1, 2):
        found = f"{X.ndim} dimensions" if X.ndim else f"type {type(data).__name__}"
        raise ValueError(
            f"{argument} must be a matrix with a row for each observation, but has {found}. "
            "For a formula, use ols() or glm()."
        )
    if narrow and X.dtype.char in "fbB?" and X.dtype.isnative:
        return contiguous(X.view(np.uint8) if X.dtype == bool else X)
    if X.dtype.kind in "iufb":
        return contiguous(X.astype(np.float64, copy=False))
    cells = pd.Series(np.asarray(data, dtype=object).ravel())
    try:
        return as_numbers(read_column(cells, argument)[0], argument).reshape(X.shape)
    except ValueError as error:
        raise ValueError(f"{error} Text columns can be passed in a data frame.") from None


def _as_sparse(data: Any, argument: str) -> Matrix:
    from scipy import sparse

    if data.dtype.kind not in "iufb":
        raise TypeError(f"{argument} has dtype {data.dtype}. Pass real numbers.")
    if data.ndim > 2:
        raise ValueError(f"{argument} must be a matrix, but has {data.ndim} dimensions.")
    if data.ndim == 1:
        return np.asarray(data.toarray(), dtype=np.float64)
    # Repeated entries are summed as toarray sums them: True + True is True.
    if data.format == "coo" and data.dtype.kind in "iu":  # but small integers would overflow
        data = data.astype(np.float64)
    X = sparse.csc_array(data)
    try:
        # SciPy does not look at the indices that it is given, and the kernels trust them.
        X.check_format(full_check=True)
    except ValueError as error:
        raise ValueError(f"{argument} is not a valid sparse matrix: {error}.") from None
    if not X.has_canonical_format:
        X = X.astype(bool if X.dtype == bool else np.float64)
        X.sum_duplicates()
    X = X.astype(np.float64, copy=False)
    X.data, X.indices, X.indptr = map(np.ascontiguousarray, (X.data, X.indices, X.indptr))
    return X


def ones_column(X: Matrix) -> int | None:
    """The first column that holds only ones."""
    n = X.shape[0]
    if n == 0:
        return None
    if not isinstance(X, np.ndarray):
        full = np.flatnonzero(np.diff(X.indptr) == n)
        return next((int(j) for j in full if (X.data[X.indptr[j] :][:n] == 1).all()), None)
    candidates = np.flatnonzero(X[0] == 1)
    # A few rows rule out nearly all of a matrix of indicators.
    for i in range(n - 1, 0, -max(n // 32, 1)):
        if len(candidates) < 2:
            break
        candidates = candidates[X[i, candidates] == 1]
    return next((int(j) for j in candidates if (X[:, j] == 1).all()), None)


def take_columns(X: Matrix, columns: Ints) -> Matrix:
    """These columns, which ascend; a view if they are adjacent in memory."""
    if len(columns) == X.shape[1]:
        return X
    if not isinstance(X, np.ndarray):
        return X[:, columns]
    if len(columns) and columns[-1] - columns[0] == len(columns) - 1:
        return contiguous(X[:, columns[0] : columns[-1] + 1])
    return contiguous(X[:, columns])


def take_rows(X: Matrix, rows: Ints) -> Matrix:
    if len(rows) == X.shape[0]:
        return X
    if isinstance(X, np.ndarray):
        return contiguous(X[rows])
    X = X[rows].tocsc()
    X.sum_duplicates()
    return X


def surely_finite(X: Matrix) -> bool:
    """One pass: a sum is finite only if all its parts are. False may be only an overflow."""
    with np.errstate(all="ignore"):
        if not isinstance(X, np.ndarray):
            return bool(np.isfinite(X.data.sum()))
        return X.dtype.kind != "f" or bool(np.isfinite((X @ np.ones(X.shape[1], X.dtype)).sum()))


def _suspects(X: Matrix) -> Ints:
    with np.errstate(all="ignore"):
        return np.flatnonzero(~np.isfinite(np.ones(X.shape[0], X.dtype) @ X))


def _rows_where(X: Matrix, j: int, test: Any) -> Mask:
    if isinstance(X, np.ndarray):
        return np.asarray(test(X[:, j]))
    entries = slice(X.indptr[j], X.indptr[j + 1])
    mask = np.zeros(X.shape[0], dtype=bool)
    mask[X.indices[entries]] = test(X.data[entries])
    return mask


def gaps_in(X: Matrix, names: Sequence[str]) -> dict[str, Mask]:
    """The missing rows of the columns that may have any."""
    suspects = _suspects(X)
    if isinstance(X, np.ndarray) or len(suspects) <= 100:
        return {names[j]: _rows_where(X, j, np.isnan) for j in suspects}
    # A mask for every column would be as large as the dense matrix.
    rest = np.zeros(X.shape[0], dtype=bool)
    start = X.indptr[suspects[100]]
    rest[X.indices[start:][np.isnan(X.data[start:])]] = True
    return {names[j]: _rows_where(X, j, np.isnan) for j in suspects[:100]} | {"later columns": rest}


def check_no_infinity(X: Matrix, names: Sequence[str]) -> None:
    for j in _suspects(X):
        if count := int(_rows_where(X, j, np.isinf).sum()):
            raise infinite_values(f"The term {names[j]!r}", count)


def check_finite(values: Floats, what: str) -> None:
    infinite = np.isinf(values)
    if infinite.any():
        raise infinite_values(what, int(infinite.reshape(len(values), -1).any(axis=1).sum()))


def infinite_values(what: str, count: int) -> ValueError:
    return ValueError(
        f"{what} is infinite in {counted(count, 'row')}. Drop those rows, or use a "
        "transform that stays finite, such as log1p for log."
    )

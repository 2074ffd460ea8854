"""The medians of a matrix's columns, and its gaps filled with them. Dense or sparse."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, Matrix

_CHUNK_CELLS = 1 << 22


def column_medians(X: Matrix, rows: Ints | None = None) -> Floats:
    """Over these rows, without their gaps. A column that has no value there gets 0."""
    n, p = X.shape
    medians, wanted = np.zeros(p), np.arange(p)
    if not isinstance(X, np.ndarray):
        X = X if rows is None or len(rows) == n else X[rows].tocsc()
        n, rows = X.shape[0], None
        wanted = np.flatnonzero(2 * np.diff(X.indptr) >= n)  # the others are mostly zeros
    step = max(_CHUNK_CELLS // max(n, 1), 1)
    for start in range(0, len(wanted) if n else 0, step):
        part = wanted[start : start + step]
        cells = X[:, part] if isinstance(X, np.ndarray) else X[:, part].toarray()
        cells = np.array((cells if rows is None else cells[rows]).T, dtype=np.float64, order="C")
        cells.sort(axis=1)  # the gaps go last
        known = np.count_nonzero(~np.isnan(cells), axis=1)
        each = np.arange(len(part))
        with np.errstate(invalid="ignore"):
            middle = cells[each, (known - 1) // 2] / 2 + cells[each, known // 2] / 2
        medians[part] = np.where(np.isfinite(middle), middle, 0.0)
    return medians


def gap_cells(X: Matrix) -> tuple[Ints, Ints]:
    """The rows and the columns of the missing cells."""
    if isinstance(X, np.ndarray):
        rows, columns = np.nonzero(np.isnan(X))
        return rows, columns
    entries = np.flatnonzero(np.isnan(X.data))
    return X.indices[entries].astype(np.intp), np.searchsorted(X.indptr, entries, "right") - 1


def with_cells(X: Matrix, rows: Ints, columns: Ints, values: Floats | float) -> Matrix:
    """X with these cells set, which a sparse X must store already. X itself is left alone."""
    if not len(rows):
        return X
    X = X.astype(np.float64)
    X[rows, columns] = values
    return X


def fill_gaps(X: Matrix, medians: Floats) -> Matrix:
    rows, columns = gap_cells(X)
    return with_cells(X, rows, columns, medians[columns])


def marked(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix | None:
    """These cells as a sparse mask, for `Rows.filled`."""
    from scipy import sparse

    if not len(rows):
        return None
    return sparse.csc_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def refill(X: Matrix, filled: Matrix | None, train: Ints) -> Matrix:
    """X with the medians of the rows at `train` in the cells that were filled."""
    if filled is None:
        return X
    rows, columns = filled.nonzero()
    wanted, places = np.unique(columns, return_inverse=True)
    medians = column_medians(with_cells(X[:, wanted], rows, places, np.nan), train)
    return with_cells(X, rows, columns, medians[places])


def with_columns(X: Matrix, columns: Ints, new: Matrix) -> Matrix:
    """A copy of X with these columns replaced."""
    from scipy import sparse

    if isinstance(X, np.ndarray):
        X = X.copy(order="K")
        X[:, columns] = new if isinstance(new, np.ndarray) else new.toarray()
        return X
    order = np.arange(X.shape[1])
    order[columns] = X.shape[1] + np.arange(len(columns))
    return sparse.csc_array(sparse.hstack([X, sparse.csc_array(new)], format="csc"))[:, order]

"""Dense and sparse matrices, and linear predictors, to and from the entries of a saved model."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from .. import checks
from ..arrays import Matrix
from ..frames.matrices import as_matrix
from ..records.fit import ModelSpec
from ..records.linear import Linear
from .archive import Reader


def matrix_to_dict(X: Matrix) -> Any:
    if isinstance(X, np.ndarray):
        return X
    X = X.tocsc()
    rows = X.indices.astype(np.min_scalar_type(X.shape[0]))
    return {"data": X.data, "indices": rows, "indptr": X.indptr.astype(np.int64)}


def matrix_from_dict(file: Reader, state: Any, count: int, width: int) -> Matrix:
    if isinstance(state, str):
        return as_matrix(file.array(state, "fiu", count, width), state, narrow=True)
    values = file.floats(state["data"], None)
    # The kernels trust these positions.
    rows = file.places(state["indices"], count, len(values))
    starts = file.places(state["indptr"], len(values) + 1, width + 1)
    if np.any(np.diff(starts) < 0):
        raise ValueError("the columns of the sparse matrix are out of order")
    kind = np.int32 if max(count, width, len(values)) < 2**31 else np.int64
    X = sparse.csc_array((values, rows.astype(kind), starts.astype(kind)), shape=(count, width))
    X.sum_duplicates()
    return X


def root_to_dict(root: Matrix) -> Any:
    return (
        root if isinstance(root, np.ndarray) else {**matrix_to_dict(root), "width": root.shape[1]}
    )


def root_from_dict(file: Reader, state: Any, count: int) -> Matrix:
    """A covariance's root, which may have any number of columns."""
    if isinstance(state, str):
        return file.floats(state, count, None)
    return matrix_from_dict(file, state, count, checks.whole(state["width"], "width", 0))


def linear_to_dict(linear: Linear) -> dict[str, Any]:
    return {"columns": linear.columns, "center": linear.center, "coef": matrix_to_dict(linear.coef)}


def linear_from_dict(file: Reader, state: Any, spec: ModelSpec, count: int) -> Linear:
    """`count` predictors, each with a column for every class if the response has classes."""
    classes = max(len(spec.family.classes), 1)
    columns = file.places(state["columns"], len(spec.terms.columns))
    center = file.floats(state["center"], len(columns))
    coef = matrix_from_dict(file, state["coef"], 1 + len(columns), count * classes)
    return Linear(columns, center, coef if isinstance(coef, np.ndarray) else coef.tocsr(), classes)

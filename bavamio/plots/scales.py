"""Coefficients on scales on which they can be compared."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, take_columns
from ..records.design import Rows
from ..records.fit import Setup


def yes_no(setup: Setup, columns: Ints, means: Floats, sd: Floats) -> np.ndarray:
    """Which of these columns hold only zeros and ones."""
    data = None if setup.study is None else setup.study.data
    if isinstance(data, Rows):
        found = np.zeros(len(columns), dtype=bool)
        for k in np.flatnonzero(sd < 0.75):  # no such column varies more
            X = take_columns(data.X, columns[k : k + 1])
            found[k] = np.isin(X if isinstance(X, np.ndarray) else X.data, (0, 1)).all()
        return found
    # Without the rows: such a column's variance is mean (1 - mean) n / (n - 1).
    variance, most_rows = means * (1 - means), setup.spec.n_given
    excess = np.divide(sd**2, variance, out=np.zeros(len(sd)), where=variance > 0) - 1
    n = 1 + np.divide(1, excess, out=np.full(len(sd), -1.0), where=excess > 0)
    return (n > most_rows / 100) & (np.abs(n - n.round()) < 1e-12 * n**2) & (n >= 3)


def unit_words(binary: np.ndarray) -> str:
    if len(binary) and binary.all():
        return ""
    return " per standard deviation" + (" (yes/no columns: for yes)" if binary.any() else "")

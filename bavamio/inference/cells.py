"""Rows whose prediction the data cannot settle, such as those in an empty cell of two factors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix, take_columns
from ..exceptions import DataWarning, warn
from ..messages import counted, listing
from ..records.fit import Fit
from ..records.linear import Linear
from ..records.posterior import Average
from .prediction import Request

_ROUNDING = 1e-3  # in standard deviations; rows of the fit are within about 1e-6 of zero
_PROBABLE = 0.025  # a term less probable than this moves no end of a 95% interval


class Cells:
    """The directions that a fit, or an average, lost among some columns."""

    def __init__(self, found: Fit | Average, columns: Ints) -> None:
        fit = found.fit if isinstance(found, Average) else found
        self.names, lost = fit.spec.terms.names, fit.estimate.lost
        self.terms = self.columns = np.zeros(0, dtype=np.intp)
        if lost is None:
            return
        coef = sparse.csr_array(lost.linear.coef)
        inside = np.isin(lost.linear.columns, columns)
        wanted = (coef[1 + np.flatnonzero(~inside)] != 0).sum(axis=0) == 0
        wanted &= np.isin(lost.terms, fit.spec.terms.term_of[columns])
        if isinstance(found, Average):
            wanted &= found.probabilities[lost.terms] >= _PROBABLE
        self.terms, self.columns = lost.terms[wanted], lost.linear.columns[inside]
        self.linear = Linear(
            np.searchsorted(columns, self.columns),
            lost.linear.center[inside],
            coef[np.append(0, 1 + np.flatnonzero(inside))][:, np.flatnonzero(wanted)],
        )

    def outside(self, X: Matrix) -> tuple[Ints, set[int]]:
        """The rows that have a part in a lost direction, and the terms that lost those."""
        if not len(self.terms):
            return np.zeros(0, dtype=np.intp), set()
        beyond = np.abs(self.linear.at(take_columns(X, self.linear.columns))) > _ROUNDING
        return np.flatnonzero(beyond.any(axis=1)), set(self.terms[beyond.any(axis=0)].tolist())

    def moved(self, columns: Ints, values: Floats, X: Matrix) -> set[int]:
        """The terms that cannot estimate the fit's own rows X, once some columns have new values.

        A single row of values stands for every row.
        """
        if not len(self.terms):
            return set()
        _, here, there = np.intersect1d(self.columns, columns, True, return_indices=True)
        old = take_columns(X, columns[there])
        step = values[:, there] - (old if isinstance(old, np.ndarray) else old.toarray())
        beyond = np.abs(step @ self.linear.coef[1 + here]) > _ROUNDING
        return set(self.terms[beyond.any(axis=0)].tolist())

    def warn(self, subject: str, terms: set[int]) -> None:
        names = listing([self.names[t] for t in sorted(terms)])
        warn(
            f"The data cannot estimate {subject}: no row of the fit has such a combination in "
            f"{names}, as when a cell of two factors is empty. The values and their intervals "
            "are arbitrary. Merge levels, or take that term out of the formula.",
            DataWarning,
        )


def check(found: Fit | Average, request: Request) -> None:
    """Warn if any of the rows to predict for is beyond what the data can estimate."""
    if request.whole is None:
        return
    columns, X = request.whole
    cells = Cells(found, columns)
    rows, terms = cells.outside(X)
    if terms:
        labels = listing(request.index[rows].tolist(), 3)
        cells.warn(f"the prediction for {counted(len(rows), 'row')} ({labels})", terms)

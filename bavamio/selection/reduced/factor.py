"""A factor of many levels, found among a study's sparse columns and held as a code for each row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Matrix
from ...families import LINKS
from ...records.design import Rows, is_large_factor, prior_weights
from ...records.fit import Study


@dataclass(frozen=True, eq=False)
class LargeFactor:
    """Level j has the factor's column j. The last level is the reference, which has none."""

    study: Study
    which: Ints | None  # the rows that are solved on
    term: int
    columns: Ints
    codes: Ints

    @property
    def rows(self) -> Rows:
        return self.study.rows("A factor")

    @property
    def included(self) -> bool:
        return self.term in self.study.spec.included

    @property
    def centred(self) -> bool:
        """Without an intercept, the effect of the reference level is zero."""
        return self.study.spec.terms.intercept

    @cached_property
    def others(self) -> Ints:
        """The columns of all other terms."""
        return np.flatnonzero(self.study.spec.terms.term_of != self.term)

    @cached_property
    def rest(self) -> Floats:
        return np.asarray(self.rows.X[:, self.others].toarray(order="F"))

    @cached_property
    def weights(self) -> Floats:
        """By row, summing to one."""
        weights = prior_weights(self.rows)
        if self.which is not None:
            weights = weights * np.isin(np.arange(len(weights)), self.which)
        return np.asarray(weights / weights.sum())

    @cached_property
    def shares(self) -> Floats:
        """Each level's share of the weight."""
        return self.sums(self.weights)

    @cached_property
    def live(self) -> Ints:
        """The levels that have an effect to estimate."""
        return np.flatnonzero(self.shares[: len(self.columns) + self.centred] > 0)

    @cached_property
    def _dummies(self) -> Matrix:
        n = len(self.codes)
        entries = np.ones(n), self.codes, np.arange(n + 1)
        return sparse.csc_array(entries, shape=(len(self.columns) + 1, n))

    def sums(self, values: Floats) -> Floats:
        """Of a vector or of each column of a matrix, by level."""
        return np.asarray(self._dummies @ values)

    def study_with(self, block: Floats) -> Study:
        """The study with these columns for the factor, before those of the other terms."""
        spec, width = self.study.spec, block.shape[1]
        names = [spec.terms.names[self.term]] * width
        terms = replace(
            spec.terms,
            columns=names + [spec.terms.columns[j] for j in self.others.tolist()],
            term_of=np.append(np.full(width, self.term), spec.terms.term_of[self.others]),
        )
        X = np.empty((len(block), len(terms.term_of)), order="F")
        X[:, :width], X[:, width:] = block, self.rest
        return Study(replace(spec, terms=terms), replace(self.rows, X=X))


def large_factor(study: Study, which: Ints | None) -> LargeFactor | None:
    """The study's widest term, if it is a large factor that is crossed with nothing.

    The loss must be convex, finite everywhere and a sum over rows.
    """
    spec, rows, family = study.spec, study.data, study.spec.family
    if not isinstance(rows, Rows) or isinstance(rows.X, np.ndarray) or not rows.X.shape[1]:
        return None
    if family.coupled or family.own_scale or LINKS[family.link].positive:
        return None
    term = int(np.argmax(np.bincount(spec.terms.term_of)))
    columns = np.flatnonzero(spec.terms.term_of == term)
    if not is_large_factor(len(columns), rows.X.shape[1]):
        return None
    if any(term == child or term in parents for child, parents in spec.terms.parents.items()):
        return None
    block, n = rows.X[:, columns], len(rows.y)
    counts, codes = np.diff(block.indptr), np.full(n, len(columns), dtype=np.intp)
    codes[block.indices] = np.repeat(np.arange(len(columns)), counts)
    in_reference = np.count_nonzero(codes == len(columns))
    dummies = np.all(block.data == 1) and counts.all() and in_reference + block.nnz == n
    if not dummies or (spec.terms.intercept and not in_reference):
        return None
    return LargeFactor(study, which, term, columns, codes)

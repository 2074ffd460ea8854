"""A factor's rows over the levels of a fit, whether or not the fit saw their labels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix
from ..formula.functions.contrasts import Coding
from ..frames.values import Factor, Mask, as_factor, conform, take, unknown_levels
from ..records.design import Part

MISSING = "(missing)"  # the level that missing="impute" gives to a gap
UNSEEN = ("raise", "nan", "average")


class Coded(NamedTuple):
    """Codes over a fit's levels. The `averaged` rows are a mixture of them, in these shares."""

    codes: Ints  # -1 where missing
    averaged: Mask | None = None
    shares: Floats | None = None

    def columns(self, coding: Coding, every_level: bool) -> Floats:
        out = coding.columns(self.codes, every_level)
        if self.averaged is not None and self.shares is not None:
            if every_level:
                out[self.averaged] = self.shares
            elif coding.matrix is None:
                out[self.averaged] = np.delete(self.shares, coding.reference)
            else:
                out[self.averaged] = self.shares @ coding.matrix
        return out

    def sparse_columns(self, coding: Coding, every_level: bool) -> Matrix:
        """The same, for columns that each mark a level. A missing row has one NaN."""
        codes, shape = self.codes, (len(self.codes), len(coding.levels))
        shown = np.arange(shape[1])
        shown = shown if every_level else shown[shown != coding.reference]
        own = np.arange(shape[0]) if self.averaged is None else np.flatnonzero(~self.averaged)
        known = codes[own] >= 0
        entries = np.where(known, 1.0, np.nan), (own, np.where(known, codes[own], shown[0]))
        out = sparse.csc_array(entries, shape=shape)
        if self.averaged is not None and self.shares is not None:
            out += sparse.csc_array(self.averaged[:, None]) @ sparse.csc_array(self.shares[None])
        return sparse.csc_array(out)[:, shown]


def with_block_at(X: Floats, place: int, block: Matrix) -> Matrix:
    """The dense columns X with a sparse block among them, as one sparse matrix."""
    before, after = sparse.csc_array(X[:, :place]), sparse.csc_array(X[:, place:])
    joined = sparse.csc_array(sparse.hstack([before, block, after], format="csc"))
    kind = np.int32 if max(joined.nnz, *joined.shape) < 2**31 else np.int64
    parts = joined.data, joined.indices.astype(kind), joined.indptr.astype(kind)
    return sparse.csc_array(parts, shape=joined.shape)


def with_missing_level(value: Factor) -> Factor:
    """The gaps as a level of their own, after the others. It is no step of an ordered factor."""
    gaps = value.codes < 0
    if not gaps.any():
        return value
    levels = tuple(dict.fromkeys((*value.levels, MISSING)))
    codes = np.where(gaps, levels.index(MISSING), value.codes)
    return replace(value, codes=codes, levels=levels, kind="factor")


def level_counts(value: Factor, coding: Coding) -> tuple[int, ...]:
    codes = conform(value, coding.levels, None)
    return tuple(np.bincount(codes, minlength=len(coding.levels)).tolist())


def code_levels(
    value: Any,
    coding: Coding,
    what: str,
    *,
    counts: Sequence[int] | None,
    unseen: str,
    impute: bool,
) -> Coded:
    """New rows' labels. `counts` are the fit's rows at each level, which weight the average."""
    factor, known = as_factor(value), coding.levels
    codes = conform(factor, known, None)
    gaps = factor.codes < 0
    new = (codes < 0) & ~gaps
    if new.any():
        _check_unseen(value, take(factor, new), coding, what, unseen)
    averaged = new & (unseen == "average")
    if impute and MISSING in known:
        codes[gaps] = known.index(MISSING)
    elif impute:  # the fit met no gap here, so it knows nothing of what one means
        averaged |= gaps
    if not averaged.any():
        return Coded(codes)
    shares = np.ones(len(known)) if counts is None else np.array(counts, dtype=np.float64)
    return Coded(codes, averaged, shares / shares.sum())


def _check_unseen(value: Any, new: Factor, coding: Coding, what: str, unseen: str) -> None:
    """Labels of the wrong type are refused under every rule: they would all pass for new ones."""
    labels, known = new.used(), coding.levels
    if not isinstance(value, Factor) and all(isinstance(level, str) for level in known):
        remedy = "Pass the labels, not numbers."
    elif not set(map(str, known)).isdisjoint(map(str, labels)):
        remedy = "Give the column the type that it had in the fit."
    elif unseen == "raise":
        remedy = "Recode or drop those rows, or pass unseen='average' or unseen='nan' to predict."
    else:
        return
    raise ValueError(unknown_levels(what, labels, known, remedy))


def factor_part(label: str, coding: Coding, every_level: bool) -> Part:
    levels, width = coding.levels, coding.width(every_level)
    if every_level or not levels:
        return Part(label, width, levels, None, levels)
    if coding.matrix is not None:
        return Part(label, width, levels)
    others = levels[: coding.reference] + levels[coding.reference + 1 :]
    return Part(label, width, levels, levels[coding.reference], others)

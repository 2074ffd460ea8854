"""Which rows each fold, or each subsample, trains on."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Ints
from ..records.design import Rows
from ..records.fit import Study

Split = tuple[Ints, Ints]  # the rows to train on, and those to test on


def _classes(study: Study, rows: Rows) -> Ints:
    """The two classes of a binary response; otherwise one for all."""
    binary = study.spec.family.binary and np.all((rows.y == 0) | (rows.y == 1))
    return rows.y.astype(np.intp) if binary else np.zeros(len(rows.y), dtype=np.intp)


def _shuffled(classes: Ints, rng: np.random.Generator) -> Ints:
    """The rows by class, at random within each."""
    order = rng.permutation(len(classes))
    return order[np.argsort(classes[order], kind="stable")]


def make_folds(study: Study, cv: Any, seed: int) -> list[Split]:
    rows = study.rows("Cross-validation")
    n, classes = len(rows.y), _classes(study, rows)
    if isinstance(cv, Integral | float | str | None):
        count = checks.whole(cv, "cv", 2)
        if count > n:
            raise ValueError(f"cv={count} folds are more than the {n} rows; use cv={n} or fewer.")
        labels = np.empty(n, dtype=np.intp)
        labels[_shuffled(classes, np.random.default_rng(seed))] = np.arange(n) % count
        splits = _from_labels(labels)
    elif hasattr(cv, "split"):
        splits = [_read_split(pair, n) for pair in cv.split(np.zeros((n, 1)), rows.y)]
    elif _are_pairs(cv):
        splits = [_read_split(pair, study.spec.n_given, rows.positions) for pair in cv]
    else:
        splits = _from_labels(_read_labels(study, rows, cv))
    if len(splits) < 2:
        raise ValueError(f"cv must give at least 2 folds, not {len(splits)}.")
    for train, test in splits:
        if len(train) < 3 or not len(test):
            raise ValueError(
                f"A fold of cv trains on {len(train)} rows and tests on {len(test)}, but needs 3 "
                "and 1. Use more folds, or select='posterior', which needs none."
            )
        if np.ptp(classes[train]) < np.ptp(classes):
            raise ValueError(
                f"A fold of cv trains on one class only: the rarer class has "
                f"{np.bincount(classes).min()} row(s), and must lie in 2 or more folds. Spread it "
                "over the folds, or use select='posterior', which needs none."
            )
    return splits


def _are_pairs(cv: Any) -> bool:
    pairs = isinstance(cv, list | tuple) and len(cv) > 0 and isinstance(cv[0], list | tuple)
    return pairs and len(cv[0]) == 2 and isinstance(cv[0][0], np.ndarray | list | range)


def _read_split(pair: Any, n: int, positions: Ints | None = None) -> Split:
    """Train and test positions among n rows, of which only those at `positions` are in use."""
    parts = []
    for given in map(np.asarray, pair):
        if given.dtype == bool and given.shape == (n,):
            given = np.flatnonzero(given)
        if given.size and (given.dtype.kind not in "iu" or given.min() < 0 or given.max() >= n):
            raise ValueError(f"The splits of cv must hold row positions from 0 to {n - 1:,}.")
        used = np.isin(np.arange(n) if positions is None else positions, given)
        parts.append(np.flatnonzero(used))
    return parts[0], parts[1]


def plain_folds(study: Study, cv: Any, count: int) -> int | Ints:
    """Folds as plain data that a subsample can use again: labels, or else their count."""
    if isinstance(cv, Integral) or hasattr(cv, "split") or _are_pairs(cv):
        return count
    return _read_labels(study, study.rows("Cross-validation"), cv)


def _from_labels(labels: Ints) -> list[Split]:
    return [(np.flatnonzero(labels != f), np.flatnonzero(labels == f)) for f in np.unique(labels)]


def _read_labels(study: Study, rows: Rows, cv: Any) -> Ints:
    """Labels for the rows as given, or for those in use."""
    labels = np.asarray(cv, dtype=object)
    if labels.ndim != 1 or len(labels) not in (study.spec.n_given, len(rows.y)):
        raise ValueError(
            "cv must be a number of folds, a scikit-learn splitter, or one fold label for each of "
            f"the {study.spec.n_given:,} rows; its shape is {labels.shape}."
        )
    used = rows.positions if len(labels) == study.spec.n_given else np.arange(len(labels))
    labels = labels[used]
    if isinstance(cv, pd.Series) and not isinstance(cv.index, pd.RangeIndex):
        own = cv.index[used]
        if not own.equals(rows.index) and cv.index.is_unique and rows.index.isin(cv.index).all():
            raise ValueError(
                "The index of cv has the data's labels in another order. Pass "
                "cv.loc[data.index] to match by label, or cv.to_numpy() to match by position."
            )
    codes = pd.factorize(labels)[0]
    if (codes < 0).any():
        raise ValueError(f"cv has no fold label for {(codes < 0).sum():,} rows; give each row one.")
    return codes


def make_subsamples(study: Study, count: int, fraction: float, seed: int) -> list[Ints]:
    """Rows drawn without replacement; a binary response keeps its share of events."""
    rows = study.rows("Subsampling")
    classes, rng = _classes(study, rows), np.random.default_rng(seed)
    counts = np.bincount(classes)
    takes = np.maximum(np.floor(fraction * counts + 0.5).astype(np.intp), 1)
    if takes.sum() < 3:
        raise ValueError(f"fraction={fraction} leaves {takes.sum()} rows, but a fit needs 3.")
    kept = np.concatenate([np.arange(n) < take for n, take in zip(counts, takes, strict=True)])
    return [np.sort(_shuffled(classes, rng)[kept]) for _ in range(count)]


def subset(rows: Rows, which: Ints) -> Rows:
    weights, trials, offset = (
        None if values is None else values[which]
        for values in (rows.weights, rows.trials, rows.offset)
    )
    X = rows.X[which]
    return Rows(X, rows.y[which], weights, trials, offset, rows.index[which], rows.positions[which])

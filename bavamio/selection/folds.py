"""Which rows each fold, or each subsample, trains on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Ints
from ..records.design import Rows
from ..records.fit import Study

Split = tuple[Ints, Ints]  # the rows to train on, and those to test on

_DEFAULT_FOLDS = 10


def _classes(study: Study, rows: Rows) -> Ints:
    """What folds are stratified by: the class or the event, and otherwise one for all."""
    discrete = rows.times is not None or bool(study.spec.coder.classes)
    if discrete or (study.spec.family.binary and np.all((rows.y == 0) | (rows.y == 1))):
        return rows.y.astype(np.intp)
    return np.zeros(len(rows.y), dtype=np.intp)


def _shuffled(classes: Ints, rng: np.random.Generator) -> Ints:
    """The rows by class, at random within each."""
    order = rng.permutation(len(classes))
    return order[np.argsort(classes[order], kind="stable")]


def make_folds(study: Study, cv: Any, seed: int) -> list[Split]:
    """From any form of `cv` that scikit-learn takes, or from a fold label for each row."""
    rows = study.rows("Cross-validation")
    n, classes = len(rows.y), _classes(study, rows)
    cv = list(cv) if isinstance(cv, Iterator) else _DEFAULT_FOLDS if cv is None else cv
    if isinstance(cv, Integral | float | str):
        count = checks.whole(cv, "cv", 2)
        if count > n:
            raise ValueError(f"cv={count} folds are more than the {n} rows; use cv={n} or fewer.")
        labels = np.empty(n, dtype=np.intp)
        labels[_shuffled(classes, np.random.default_rng(seed))] = np.arange(n) % count
        splits = _from_labels(labels)
    elif hasattr(cv, "split"):
        splits = _from_splitter(cv, rows, study.spec.n_given)
    elif (pairs := _pairs(cv)) is not None:
        splits = [_read_split(pair, study.spec.n_given, rows.positions) for pair in pairs]
    else:
        splits = _from_labels(_read_labels(study, rows, cv))
        if len(splits) < 2:
            raise ValueError(f"cv must give at least 2 folds, not {len(splits)}.")
    # A split may have lost all its test rows to missing values.
    splits = [split for split in splits if len(split[1])]
    if not splits:
        raise ValueError(
            "cv gives no split that tests on a row in use. A generator is spent after one fit; "
            "keep its splits with list()."
        )
    for train, _ in splits:
        _check_training(classes, train, rows.times is not None)
    return splits


def _check_training(classes: Ints, train: Ints, censored: bool) -> None:
    remedy = "or use select='posterior', which needs none."
    if len(train) < 3:
        raise ValueError(
            f"A fold of cv trains on {len(train)} rows, but needs 3. Use more folds, {remedy}"
        )
    counts = np.bincount(classes)
    absent = (counts > 0) & (np.bincount(classes[train], minlength=len(counts)) == 0)
    absent[0] &= not censored  # a survival model can do without censored rows
    if absent.any():
        what = (
            "no event" if censored else "one class only" if len(counts) == 2 else "too few classes"
        )
        raise ValueError(
            f"A fold of cv trains on {what}: the rare outcome has {counts[absent].min()} row(s), "
            f"and must lie in 2 or more folds. Spread it over the folds, {remedy}"
        )


def _from_splitter(splitter: Any, rows: Rows, n_given: int) -> list[Split]:
    """It splits the rows in use, unless like PredefinedSplit it was made for those given."""
    n = len(rows.y)
    try:
        pairs = list(splitter.split(rows.X, rows.y))
    except ValueError as error:
        if "groups" not in str(error):
            raise ValueError(f"cv cannot split the {n:,} rows in use: {error}") from None
        raise ValueError(
            f"cv is a {type(splitter).__name__}, which needs groups. Pass its splits, as in "
            "cv=splitter.split(data, groups=data['site']), or the groups as fold labels."
        ) from None
    parts = [np.asarray(part) for pair in pairs for part in pair]
    reach = max((len(p) if p.dtype == bool else p.max(initial=-1) + 1 for p in parts), default=0)
    if reach > n and n_given > n:
        return [_read_split(pair, n_given, rows.positions) for pair in pairs]
    return [_read_split(pair, n) for pair in pairs]


def _pairs(cv: Any) -> list[Any] | None:
    """The (train, test) pairs that cv holds; None if it holds labels."""
    if not isinstance(cv, Iterable):
        return None
    items = list(cv)
    if items and not (pd.api.types.is_list_like(items[0]) and len(items[0]) == 2):
        return None
    return items if not items or all(map(pd.api.types.is_list_like, items[0])) else None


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
    if isinstance(cv, Integral | Iterator | None) or hasattr(cv, "split") or _pairs(cv) is not None:
        return max(count, 2)
    return _read_labels(study, study.rows("Cross-validation"), cv)


def training_study(study: Study, train: Ints | None) -> Study:
    """The study as a fold must see it: with gaps imputed from its training rows alone."""
    if train is None or not study.spec.coder.imputes:
        return study
    return Study(study.spec, study.spec.coder.refilled(study.rows("Cross-validation"), train))


def _from_labels(labels: Ints) -> list[Split]:
    folds = np.flatnonzero(np.bincount(labels))
    return [(np.flatnonzero(labels != f), np.flatnonzero(labels == f)) for f in folds]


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
    """Rows drawn without replacement; each class, or the events, keep their share."""
    rows = study.rows("Subsampling")
    classes, rng = _classes(study, rows), np.random.default_rng(seed)
    counts = np.bincount(classes)
    takes = np.maximum(np.floor(fraction * counts + 0.5).astype(np.intp), counts > 0)
    if takes.sum() < 3:
        raise ValueError(f"fraction={fraction} leaves {takes.sum()} rows, but a fit needs 3.")
    kept = np.concatenate([np.arange(n) < take for n, take in zip(counts, takes, strict=True)])
    return [np.sort(_shuffled(classes, rng)[kept]) for _ in range(count)]


def subset(rows: Rows, which: Ints) -> Rows:
    return rows.take(which)

"""What happens to the mean prediction over a fit's own rows when one variable is changed.

A variable is a column of the user's data. Changing it changes every term that is made from it: its
square, its spline, its interactions. Offsets stay as they are.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from .. import checks
from ..arrays import Floats, take_columns
from ..exceptions import warn
from ..messages import listing, nearest
from ..parallel import one_blas_thread
from ..records.design import prior_weights
from ..records.fit import ModelSpec
from ..records.linear import Linear
from . import comparisons as each
from .cells import Cells
from .comparisons import Source, of_fit, of_posterior

__all__ = ["Source", "curve", "marginal_effects", "of_fit", "of_posterior"]

_STEP = 1e-5  # of a variable, in its standard deviations
_GRID = 50
_DAY = pd.Timedelta(days=1)


def _terms_by_variable(spec: ModelSpec) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for t in np.unique(spec.terms.term_of).tolist():
        for name in spec.coder.variables_of(t):
            found.setdefault(name, []).append(t)
    return found


class _Sample:
    """The fit's rows, over the columns that a source uses."""

    def __init__(self, source: Source, purpose: str) -> None:
        self.spec, self.rows = source.fit.spec, source.fit.rows(purpose)[0]
        n = len(self.rows.y)
        self.source = source.thinned(n)
        weights = prior_weights(self.rows)
        self.shares = weights / weights.sum()
        X = take_columns(self.rows.X, source.points.columns)
        X = X if isinstance(X, np.ndarray) else X.tocsr()
        offset = np.zeros(n) if self.rows.offset is None else self.rows.offset
        self.X, self.offset, self.straight = X, offset, source.family.link == "identity"
        if self.straight:  # then the mean prediction is the prediction for the mean row
            self.X, self.offset = self.mean_row(X), self.mean_row(offset)
        self.terms = set(self.spec.terms.term_of[source.points.columns].tolist())
        self.cells = Cells(source.average or source.fit, self.spec.terms.columns_of(self.terms))

    def mean_row(self, values: Any) -> Floats:
        return np.asarray(values.T @ self.shares)[None]

    def pieces(self, points: Linear) -> Iterator[tuple[slice, Floats, Floats]]:
        """Some rows at a time, with their shares and their predictors."""
        shares = np.ones(1) if self.straight else self.shares
        for part in each.in_pieces(points, len(shares)):
            yield part, shares[part], each.predictors(points, self.X[part], self.offset[part])

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.spec.terms.columns)}

    def plain_column(self, name: str, terms: list[int]) -> int | None:
        """The column that is the variable itself, if a single predictor has it there alone."""
        column = self._places.get(name)
        if column is None or terms != [self.spec.terms.term_of[column]]:
            return None
        return None if self.source.family.classes or column in self.cells.columns else column

    @cached_property
    def _by_column(self) -> Any:
        return sparse.csr_array(self.source.points.coef)

    def coefficient(self, column: int) -> Floats:
        """A column's coefficient at each point."""
        columns, coef = self.source.points.columns, self._by_column
        values, place = np.zeros((coef.shape[1], 1)), int(np.searchsorted(columns, column))
        if place < len(columns) and columns[place] == column:
            own = slice(*coef.indptr[place + 1 : place + 3])
            values[coef.indices[own], 0] = coef.data[own]
        return values

    @cached_property
    def gain(self) -> Floats:
        """The mean derivative of the mean in the linear predictor, at each point."""
        family, pieces = self.source.family, self.pieces(self.source.points)
        parts = (np.tensordot(w, each.slopes(family, eta, np.ones(1)), 1) for _, w, eta in pieces)
        return np.asarray(sum(parts))


class _Change:
    """The terms that some variables enter, and predictions with other values of them."""

    def __init__(self, sample: _Sample, names: Sequence[str], terms: Sequence[int]) -> None:
        self.sample, spec, points = sample, sample.spec, sample.source.points
        self.terms = sorted(sample.terms.intersection(terms))
        read = [name for t in self.terms for name in spec.coder.variables_of(t)]
        self.frame = spec.coder.frame(sample.rows, list(dict.fromkeys([*names, *read])))
        self.alone = len(self.frame.columns) == len(names)  # so every row is coded alike
        columns = spec.terms.columns_of(self.terms)
        self.used = np.flatnonzero(np.isin(columns, points.columns))
        self.places = np.searchsorted(points.columns, columns[self.used])
        self.coef = each.densely(points, 1 + self.places)
        self.cells, self.all_columns = sample.cells, columns
        self.lost: set[int] = set()  # the terms in which the changed rows cannot be estimated

    def columns(self, frame: pd.DataFrame) -> Floats:
        if not self.terms:
            return np.zeros((len(frame), 0))
        X = self.sample.spec.coder.columns(frame, self.terms)
        X = np.asarray(X if isinstance(X, np.ndarray) else X.toarray())
        self.lost |= self.cells.moved(self.all_columns, X, self.sample.rows.X)
        return X[:, self.used]

    def _reduced(self, X: Floats) -> Floats:
        return self.sample.mean_row(X) if self.sample.straight and len(X) > 1 else X

    def _coded_at(self, setting: dict[str, Any]) -> Floats:
        frame = (self.frame.iloc[:1] if self.alone else self.frame).copy()
        for name, value in setting.items():
            dtype = frame[name].dtype if _is_labels(frame[name]) else None
            frame[name] = pd.Series(value, frame.index, dtype)
        return self._reduced(self.columns(frame))

    def means_at(self, settings: Sequence[dict[str, Any]]) -> Iterator[Floats]:
        """The mean prediction, points by classes, with the variables set in each of these ways."""
        sample, points = self.sample, self.sample.source.points
        keep = np.ones(1 + len(points.columns))
        keep[1 + self.places] = 0.0
        rest = replace(points, coef=sparse.diags_array(keep) @ points.coef)
        step = max((1 << 23) // (len(self.frame) * max(len(self.places), 1)), 1)
        step = len(settings) if self.alone else step
        for lo in range(0, len(settings), step):  # the other terms are summed once for many
            coded = [
                self._coded_at(own) - points.center[self.places] for own in settings[lo : lo + step]
            ]
            totals = np.zeros((len(coded), each.count(points), points.classes))
            for part, shares, eta in sample.pieces(rest):
                for total, X in zip(totals, coded, strict=True):
                    own = each.by_class(points, (X[part] if len(X) > 1 else X) @ self.coef)
                    total += np.tensordot(shares, each.means(sample.source.family, eta + own), 1)
            yield from totals

    def mean_slope(self, D: Floats) -> Floats:
        """The mean derivative of the prediction, points by classes, given that of the columns."""
        sample, points, family = self.sample, self.sample.source.points, self.sample.source.family
        D = self._reduced(D)
        total = np.zeros((each.count(points), points.classes))
        for part, shares, eta in sample.pieces(points):
            change = each.by_class(points, D[part] @ self.coef)
            total += np.tensordot(shares, each.slopes(family, eta, change), 1)
        return total


def _is_labels(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def _as_numbers(values: pd.Series) -> Floats:
    """Dates and durations count days from the first."""
    timed = values.dtype.kind in "mM"
    return ((values - values.min()) / _DAY if timed else values).to_numpy(dtype=np.float64)


def _from_numbers(numbers: Floats, like: pd.Series) -> Any:
    if like.dtype.kind not in "mM":
        return numbers
    return like.min() + pd.to_timedelta(np.round(numbers * 864e8).astype("timedelta64[us]"))


def _secant(change: _Change, name: str, step: Any) -> Floats:
    """The slope of each column between a step down and a step up, within the variable's range."""
    values = change.frame[name]
    x = _as_numbers(values)
    low, high = (_from_numbers(np.clip(x + s, x.min(), x.max()), values) for s in (-step, step))
    width = np.asarray((high - low) / _DAY if values.dtype.kind in "mM" else high - low)
    rise = change.columns(change.frame.assign(**{name: high}))
    rise -= change.columns(change.frame.assign(**{name: low}))
    return np.divide(rise, width[:, None], out=np.zeros_like(rise), where=width[:, None] > 0)


def _derivative(change: _Change, name: str) -> tuple[Floats, bool]:
    """That of the columns in each row, and whether any has steps, and so got a secant instead."""
    x = _as_numbers(change.frame[name])
    sd = x.std()
    # Near zero the step shrinks, for logarithms and roots; far from it, it must not round away.
    step = np.maximum(_STEP * np.clip(np.abs(x), 1e-4 * sd, sd), 1e-13 * np.abs(x))
    D = _secant(change, name, step)
    if len(change.cells.terms):  # so small a step would pass for rounding, so look at a large one
        _secant(change, name, sd / 2)
    fine, coarse = np.abs(D).sum(axis=0), np.abs(_secant(change, name, 4 * step)).sum(axis=0)
    rough = (np.abs(fine - coarse) > 0.1 * fine) | (fine == 0)
    if rough.any():
        D[:, rough] = _secant(change, name, sd / 2)[:, rough]
    return D, bool(D[:, rough].any())


def _probability(source: Source, terms: list[int]) -> float:
    """That any of these terms is in the model."""
    assert source.average is not None
    spec, own = source.fit.spec, source.average.probabilities[terms]
    if len(terms) == 1 or (
        spec.heredity and all(terms[0] in spec.terms.parents.get(t, ()) for t in terms[1:])
    ):
        return float(own[0])
    points = source.points
    rows = 1 + np.flatnonzero(np.isin(spec.terms.term_of[points.columns], terms))
    drawn = each.densely(points, rows)[:, points.classes :].any(axis=0).mean()
    return float(np.clip(drawn, own.max(), own.sum()))


class _Effects(NamedTuple):
    """Of one variable."""

    values: dict[str, Floats]  # points by classes, under each row's name
    lost: Set[int] = frozenset()
    stepped: bool = False


def _effects(sample: _Sample, name: str, terms: list[int]) -> _Effects:
    column = sample.plain_column(name, terms)
    if column is not None:  # most variables of wide data, for which recoding would be slow
        return _Effects({name: sample.gain * sample.coefficient(column)})
    change = _Change(sample, [name], terms)
    if not _is_labels(change.frame[name]):
        D, stepped = _derivative(change, name)
        return _Effects({name: change.mean_slope(D)}, change.lost, stepped)
    levels = change.frame[name].cat.categories.tolist()
    reference, *others = change.means_at([{name: level} for level in levels])
    names = (f"{name}[T.{level}]" for level in levels[1:])
    values = {label: own - reference for label, own in zip(names, others, strict=True)}
    return _Effects(values, change.lost)


@one_blas_thread()
@np.errstate(invalid="ignore")
def marginal_effects(source: Source, alpha: float) -> pd.DataFrame:
    """Of a fit's selected variables, or of all a posterior's."""
    alpha, sample = checks.number(alpha, "alpha", 0, 1), _Sample(source, "marginal_effects()")
    names: list[str] = []
    numbers, probabilities, stepped, lost = [], [], [], {}
    for name, terms in _terms_by_variable(sample.spec).items():
        if source.average is None and sample.terms.isdisjoint(terms):
            continue
        found = _effects(sample, name, terms)
        names += found.values
        numbers += [sample.source.summarise(values, alpha) for values in found.values.values()]
        stepped += [name] * found.stepped
        if found.lost:
            lost[name] = found.lost
        if source.average is not None:
            probabilities += [_probability(source, terms)] * len(found.values)
    if lost:
        sample.cells.warn(f"the effects of {listing(list(lost))}", set().union(*lost.values()))
    if stepped:
        warn(
            f"The model has steps in {listing(stepped)}, where there is no slope. For those terms "
            "the effect is the change per unit across one standard deviation about each row. Use "
            "contrast(a, b) to compare two values."
        )
    table = source.table({"term": names}, numbers)
    if source.average is not None:
        table["probability"] = np.repeat(probabilities, source.points.classes)
    return table


def _known(name: Any, argument: str, variables: dict[str, list[int]]) -> str:
    if not isinstance(name, str | int) or isinstance(name, bool):
        raise TypeError(f"{argument} must be the name of one column of the data, not {name!r}.")
    if str(name) not in variables:
        raise ValueError(
            f"{argument}={name!r} is not a variable of the model.{nearest(str(name), variables)} "
            f"Name a column of the data: {listing(list(variables), 10) or 'the model uses none'}."
        )
    return str(name)


def _grid(values: pd.Series) -> Any:
    """Every level; both values of a yes/no column; otherwise even steps across the range."""
    x = None if _is_labels(values) else np.unique(_as_numbers(values))
    if x is None or len(x) <= 2:
        levels = values.cat.categories if x is None else _from_numbers(x, values)
        return pd.Categorical(levels, levels)
    return _from_numbers(np.linspace(x[0], x[-1], _GRID), values)


def _groups(values: pd.Series) -> dict[str, Any]:
    """Each level under its label; of a number with over four values, the quartiles."""
    if _is_labels(values):
        return {str(level): level for level in values.cat.categories}
    x = _as_numbers(values)
    points = np.unique(x)
    if len(points) > 4:
        points = np.unique(np.quantile(x, [0.25, 0.5, 0.75], method="inverted_cdf"))
    own = list(_from_numbers(points, values))
    labels = [f"{value:.5g}" if isinstance(value, float) else str(value) for value in own]
    return dict(zip(labels if len(set(labels)) == len(own) else map(str, own), own, strict=True))


@one_blas_thread()
@np.errstate(invalid="ignore")
def curve(source: Source, variable: Any, by: Any = None, alpha: float = 0.05) -> pd.DataFrame:
    """The mean prediction with a variable set to each value in turn, and `by` to each of a few."""
    alpha, sample = checks.number(alpha, "alpha", 0, 1), _Sample(source, "plot_effect()")
    variables = _terms_by_variable(sample.spec)
    names = [_known(variable, "variable", variables)]
    names += [] if by is None else [_known(by, "by", variables)]
    if len(set(names)) < len(names):
        raise ValueError(f"by={by!r} is the variable itself. Name another, or leave it out.")
    change = _Change(sample, names, [t for name in names for t in variables[name]])
    grid = _grid(change.frame[names[0]])
    groups = {"": None} if by is None else _groups(change.frame[names[1]])
    settings = [
        dict(zip(names, (value, group), strict=False))
        for group, value in product(groups.values(), grid)
    ]
    labels = {"value": grid[np.tile(np.arange(len(grid)), len(groups))]}
    if by is not None:
        labels["by"] = pd.Categorical(np.repeat(list(groups), len(grid)), list(groups))
    numbers = [sample.source.summarise_mean(own, alpha) for own in change.means_at(settings)]
    if change.lost:
        sample.cells.warn(f"all of the curve along {names[0]!r}", change.lost)
    return source.table(labels, numbers)

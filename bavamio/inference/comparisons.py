"""Any smooth function of the coefficients, with its interval, from a fit or from a posterior.

A quantity is evaluated at many sets of coefficients at once. For a posterior they are its draws.
For a fit they are small steps along the covariance's root, which gives the delta method.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..arrays import Floats, Ints, Matrix
from ..exceptions import DataWarning, warn
from ..families import LINKS, Family
from ..messages import counted
from ..records.fit import Fit
from ..records.linear import Linear
from ..records.posterior import Average, Draws
from . import cells, prediction

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]

_STEP = 1e-4  # in standard errors
_CELLS = 1 << 19  # rows times points held at a time
_WORK, _FEWEST = 1 << 22, 1000  # rows times draws, beyond which draws are thinned to no fewer


@dataclass(frozen=True, eq=False)
class Source:
    """The first of the `points` is the estimate; the others show its uncertainty."""

    fit: Fit
    points: Linear
    average: Average | None = None  # None for a single model

    @property
    def family(self) -> Family:
        return self.fit.spec.family

    def thinned(self, n_rows: int) -> Source:
        """With as many draws as are worth evaluating on this many rows."""
        held = count(self.points) - 1
        step = min(held * n_rows // _WORK, held // _FEWEST)
        if self.average is None or self.family.link == "identity" or step < 2:
            return self
        return replace(self, points=self.points.pick(np.append(0, np.arange(1, held + 1, step))))

    def summarise(self, values: Floats, alpha: float, *, curved: bool = True) -> Floats:
        """The `NUMBERS` of each class, from a quantity's values: points by classes."""
        if not values.any():
            return np.zeros((values.shape[1], len(NUMBERS)))
        centre, others = values[0], values[1:]
        if self.average is None:
            up, down = np.split(others, 2)
            error = np.linalg.norm(up - down, axis=0) / (2 * _STEP)
            half = prediction.critical(self.fit.estimate.df, alpha) * error
            return np.column_stack([centre, error, centre - half, centre + half])
        others = others[np.isfinite(others).all(axis=1)]  # the inverse link may give no mean
        if not len(others):
            return np.full((len(centre), len(NUMBERS)), np.nan)
        if curved and prediction.is_curved(self.family):
            centre = others.mean(axis=0)
        ends = np.quantile(others, [alpha / 2, 1 - alpha / 2], axis=0)
        return np.column_stack([centre, others.std(axis=0), *ends])

    def summarise_mean(self, values: Floats, alpha: float) -> Floats:
        """The same for a mean prediction, whose interval must stay in the response's range."""
        numbers, family = self.summarise(values, alpha), self.family
        if self.average is None:
            link = LINKS["logit" if family.classes else family.link]
            with np.errstate(divide="ignore", invalid="ignore"):
                eta = link.forward(numbers[:, :1])
                ends = link.inverse(eta + (numbers[:, 2:] - numbers[:, :1]) / link.slope(eta))
            numbers[:, 2:] = np.where(np.isnan(ends), numbers[:, :1], np.sort(ends, axis=1))
        return numbers

    def table(self, labels: dict[str, Any], numbers: list[Floats]) -> pd.DataFrame:
        """A row for each quantity, or for each class of each."""
        classes = self.family.classes
        table = pd.DataFrame(labels)
        if classes:
            table = table.loc[table.index.repeat(len(classes))].reset_index(drop=True)
            table["class"] = list(classes) * len(numbers)
        table[NUMBERS] = np.vstack([np.zeros((0, len(NUMBERS))), *numbers])
        return table


def of_fit(fit: Fit) -> Source:
    mode, steps = fit.estimate.mode, _STEP * fit.estimate.root
    steps = steps if isinstance(steps, np.ndarray) else steps.toarray()
    centre = np.tile(mode.coef, steps.shape[1] // mode.classes)
    return Source(fit, replace(mode, coef=np.hstack([mode.coef, centre + steps, centre - steps])))


def of_posterior(average: Average, draws: Draws) -> Source:
    mean, drawn = average.mean, sparse.coo_array(draws.linear.coef)
    places = np.append(0, 1 + np.searchsorted(mean.columns, draws.linear.columns))
    shape = (len(mean.coef), drawn.shape[1])
    coef = sparse.csc_array((drawn.data, (places[drawn.row], drawn.col)), shape=shape)
    coef = sparse.hstack([sparse.csc_array(mean.coef), coef], format="csc")
    return Source(average.fit, replace(mean, coef=coef), average)


def count(points: Linear) -> int:
    return int(points.coef.shape[1]) // points.classes


def in_pieces(points: Linear, n_rows: int) -> Iterator[slice]:
    step = max(_CELLS // points.coef.shape[1], 1)
    return (slice(lo, lo + step) for lo in range(0, n_rows, step))


def by_class(points: Linear, values: Floats) -> Floats:
    """Rows by points by classes."""
    return values.reshape(len(values), count(points), points.classes)


def predictors(points: Linear, X: Matrix, offset: Floats) -> Floats:
    return by_class(points, points.at(X) + offset[:, None])


def means(family: Family, eta: Floats) -> Floats:
    if not family.classes:
        return np.asarray(family.mean(eta))
    return np.reshape(family.mean(eta.reshape(-1, eta.shape[2])), eta.shape)


def slopes(family: Family, eta: Floats, change: Floats) -> Floats:
    """The derivative of the means as eta moves by `change`."""
    if not family.classes:
        return np.asarray(LINKS[family.link].slope(eta) * change)
    shares = means(family, eta)
    return shares * (change - np.sum(shares * change, axis=2, keepdims=True))


def densely(points: Linear, rows: Ints) -> Floats:
    """Some rows of the coefficients."""
    coef = points.coef[rows]
    return np.asarray(coef if isinstance(coef, np.ndarray) else coef.toarray())


def _mean_prediction(points: Linear, request: prediction.Request, used: Ints) -> Floats:
    X, offset, family = request.X[used], request.offset[used], request.spec.family
    if request.linear_scale or family.link == "identity":
        centre = np.asarray(X.mean(axis=0)).reshape(1, -1)
        return np.asarray(predictors(points, centre, offset.mean(keepdims=True))[0])
    parts = (predictors(points, X[part], offset[part]) for part in in_pieces(points, len(used)))
    return np.asarray(sum(means(family, eta).sum(axis=0) for eta in parts) / len(used))


def _complete(requests: list[prediction.Request]) -> list[Ints]:
    """The rows of each that can be predicted. Two versions of the same rows lose the same ones."""
    whole = [np.isfinite(r.X.sum(axis=1) + r.offset) for r in requests]
    if requests[0].index.equals(requests[1].index):
        whole = [whole[0] & whole[1]] * 2
    for name, own in zip("ab", whole, strict=True):
        if not own.any():
            raise ValueError(f"{name} has no complete row, so it has no mean prediction.")
    if not all(own.all() for own in whole):
        of_a, of_b = (counted(int(np.sum(~own)), "row") for own in whole)
        warn(f"Missing values leave out {of_a} of a and {of_b} of b.", DataWarning)
    return [np.flatnonzero(own) for own in whole]


def contrast(
    source: Source, a: Any, b: Any, *, which: str, alpha: float, extras: dict[str, Any]
) -> pd.DataFrame:
    """The mean prediction for the rows a, less that for the rows b."""
    if a is None or b is None:
        raise TypeError("contrast(a, b) needs two sets of rows, as in data.assign(dose=1).")
    fit = source.fit
    first, second = (
        prediction.make_request(
            fit.setup, source.points, new, which=which, interval=None, alpha=alpha, extras=extras
        )
        for new in (a, b)
    )
    for request in (first, second):
        cells.check(source.average or fit, request)
    in_a, in_b = _complete([first, second])
    source = source.thinned(len(in_a) + len(in_b))
    with np.errstate(invalid="ignore"):
        values = _mean_prediction(source.points, first, in_a)
        values = values - _mean_prediction(source.points, second, in_b)
    numbers = source.summarise(values, first.alpha, curved=not first.linear_scale)
    return source.table({"term": ["a - b"]}, [numbers])

"""A streamed GLM as its loss's quadratic about one model's mode, written as a few rows.

With many rows, the quadratic is all but exact for every model that could win. It is poor for the
models far from those, such as the small ones at the start of a path.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ..._core.evidence import Kind
from ..._core.losses import Loss, Squares
from ...arrays import Floats, Ints, Matrix
from ...families import Units
from ...records.design import Stream
from ...records.fit import Study, Support
from ...records.linear import Linear, Lost
from ...records.priors import Slab
from ..problem import Problem
from ..standard.solver_rows import SolverRows
from .passes import EXACT, Reached, Streamer


def expanded(study: Study, stream: Stream) -> Expanded:
    """About the full model. The passes are made once for each model of the stream."""
    key = study.spec.included, tuple(study.spec.terms.parents.items())
    if key not in stream.known:
        streamer = Streamer(study, stream)
        stream.known[key] = Expanded(streamer, streamer.first())
    problem: Expanded = stream.known[key]
    return problem


class Expanded(Problem):
    """The rows are a root of the Hessian, scaled to look like standardised rows of the data."""

    def __init__(self, streamer: Streamer, reached: Reached, focus: object = None) -> None:
        """`focus` names the model and the ridge whose exact mode was reached, if any."""
        base, site, sums = streamer.base, reached.model.site, reached.model.sums
        assert sums is not None and site.coef is not None
        self.__dict__.update(base.__getstate__())
        self.streamer, self.reached, self.focus, self.sums = streamer, reached, focus, sums
        self.family, self.count = streamer.family, streamer.stream.count
        self.nobs, self.norm, self.unit = streamer.nobs, streamer.norm, streamer.units.eta
        term_of = np.repeat(base.free, base.widths)
        terms = replace(base.spec.terms, term_of=term_of)
        self.spec = replace(streamer.study.spec, terms=terms)
        self.centre, self.theta = np.zeros(streamer.width), site.theta
        self.centre[site.columns] = site.coef

        values, vectors = np.linalg.eigh(sums.hessian)
        curved = values > 1e-15 * values.max(initial=0.0)
        root, vectors = np.sqrt(values[curved]), vectors[:, curved]
        step = np.append(sums.gradient @ vectors / root, 0.0)
        R = np.vstack([root[:, None] * vectors.T, np.zeros(streamer.width)])
        weights = np.full(len(R), streamer.total / len(R))
        curvature = max(values.mean() / self.norm, 1e-300) if len(values) else 1.0
        size, m, p = math.sqrt(curvature * weights[0]), self.n_fixed, self.n_columns
        self.response = (R @ self.centre + step) / size
        self.rest = float(sums.losses[0] - step @ step / 2)  # the loss that the rows leave out
        self.units = Units(self.response, curvature * weights, *streamer.units[2:])
        X, zeros = np.asfortranarray(R[:, m:] / size), np.zeros(p)
        self.fixed, self.root = np.asfortranarray(R[:, :m] / size), np.sqrt(weights)
        squares = weights @ X**2
        self.rows = SolverRows(
            X,
            self.response,
            weights,
            0 * weights,
            zeros,
            self.count,
            streamer.total,
            zeros,
            squares,
            0.0,
        )
        self.T, self.spread = sparse.eye_array(p, format="csc"), np.ones(p)
        self.basis = np.asfortranarray(linalg.orth(self.fixed) if m else self.fixed)
        self.left = squares - weights[0] * np.square(self.basis.T @ X).sum(axis=0)
        self.__dict__.pop("_plain", None)

    def loss(self) -> Loss:
        loss = Squares(self.response, self.units.weights)
        loss.least, loss.theta = -self.rest, self.theta
        return loss

    def first_predictors(self, offset: Floats) -> list[Floats]:
        return [np.zeros(len(offset))]

    def gram(self, terms: Sequence[int]) -> Floats:
        Z = self.streamer.base.columns.gather(self.columns_of(terms))
        gram = linalg.block_diag(self.nobs * np.eye(self.n_fixed), Z.T @ Z)
        return np.asarray(gram * (self.rows.total / self.nobs))

    def _own(self, terms: Sequence[int]) -> Ints:
        return np.append(np.arange(self.n_fixed), self.n_fixed + self.columns_of(terms))

    def _mode(self, own: Ints, ridge: Floats) -> tuple[Floats, Floats]:
        """Of the quadratic in these columns, and the matrix that gives it."""
        hessian = self.sums.hessian
        A = hessian[np.ix_(own, own)] + np.diag(ridge)
        mode = np.linalg.solve(A, (self.sums.gradient + hessian @ self.centre)[own])
        return np.asarray(mode, dtype=float), A

    def about(self, support: Support, slab: Slab, levels: list[int]) -> Problem:
        lam = float(slab.values[levels[0]]) if slab.kind == Kind.RIDGE else 1e-13 * self.norm
        if self.focus == (support, lam):
            return self
        own = self._own(self.renumbered(support))
        track = self.streamer.track(own, lam, None, self.theta)
        track.trial = track.trial._replace(coef=self._mode(own, track.ridge)[0])
        tracks = Reached(track, replace(self.reached.empty), replace(self.reached.bare))
        return Expanded(self.streamer, self.streamer.settle(tracks, EXACT), (support, lam))

    def _twice_loss(self, coef: Floats) -> float:
        step, sums = coef - self.centre, self.sums
        return float(2 * (sums.losses[0] - sums.gradient @ step) + step @ sums.hessian @ step)

    def credit(self, slab: Slab, df: float, extra: float) -> float:
        """The empty model is far from the centre, so its own passes take the quadratic's place."""
        empty, coef = self.reached.empty, np.zeros(self.streamer.width)
        assert empty.sums is not None
        coef[: self.n_fixed], A = self._mode(empty.site.columns, empty.ridge)
        misfits = np.array([self._twice_loss(coef), 2 * empty.value])
        if df:
            misfits = df * np.log(np.maximum(misfits, 1e-300) + extra)
        if slab.kind == Kind.RIDGE:
            exact = empty.sums.hessian + np.diag(empty.ridge)
            misfits += [np.linalg.slogdet(A)[1], np.linalg.slogdet(exact)[1]]
        return float(misfits[1] - misfits[0]) / 2

    def deviance_share(self) -> float | None:
        stream, sums = self.streamer.stream, self.sums
        events = self.family.binary and np.all(stream.extremes == np.round(stream.extremes))
        return (
            min(sums.deviance / max(stream.weight if events else sums.pearson, 1e-300), 1.5) or 1.0
        )

    def to_data(self, columns: Ints, coef: Matrix, raw: Ints | None = None) -> Linear:
        return self.streamer.to_data(columns, coef, raw)

    @cached_property
    def lost(self) -> Lost | None:
        return self.streamer.base.lost

    def _standard(self, linear: Linear) -> Floats:
        """The standard coefficients of predictors in the data's units."""
        basis = self.streamer.basis
        scales = np.append(1.0, self.streamer.base.spread[basis.columns])[:, None]
        coef = linear.over(basis.columns).coef / self.unit
        return np.asarray(np.linalg.lstsq(basis.coef * scales, coef * scales, rcond=1e-15)[0])

    def scores(self, linear: Linear, theta: Floats) -> Floats:
        fitted = np.hstack([self.fixed, self.rows.X]) @ self._standard(linear)
        return (self.response[:, None] - fitted) * self.units.weights[:, None]

    def deviance_rises(self, linear: Linear) -> Floats:
        """Of each predictor above the centre, in the data's units. The empty model's is exact."""
        coef, streamer = self._standard(linear), self.streamer
        twice = np.array([self._twice_loss(own) for own in coef.T])
        twice[~linear.coef[1:][~np.isin(linear.columns, self.included)].any(axis=0)] = (
            2 * self.reached.empty.value
        )
        unit = streamer.stream.weight / (streamer.total * streamer.units.weights[0])
        return np.asarray((twice - 2 * self.sums.losses[0]) * unit)

"""The few combinations of a large factor's levels that a fit can use.

In least squares, the levels' effects in any model are a combination of the level means of y and
of the other columns. A GLM has no such rule, so some models are solved exactly, as anchors. Their
effects, and the weighted level means by which the effects answer a change in another coefficient,
give a nearby model's effects to within a Newton step.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.absorbed import Absorbed
from ..._core.losses import Loss
from ...arrays import Floats
from ...records.fit import Support
from ...records.priors import Prior, Slab, criterion_slab, ridge_slab
from ..engine import Engine, Limit, unpacked
from ..problem import Problem
from .factor import LargeFactor

FALLEN = 25.0  # levels of lam are visited until their log weight is this far below the best
HOPELESS = 10.0  # more than a column can cost in log posterior, which the factor might spare it
TINY = 1e-13  # the ridge that keeps a level without events finite, for each unit of its weight
SEPARATED = 1e-8  # a level with less curvature than this, for each unit, is fitted perfectly


@dataclass(frozen=True, eq=False)
class Anchor:
    """One model's mode."""

    lam: float  # on the levels; zero if they are not shrunk
    effects: Floats  # by level
    curvature: Floats  # by level, for each unit of its weight
    directions: Floats  # levels by combinations
    value: float = 0.0  # its log posterior, up to a constant
    predictor: Floats | None = None  # by row, with the offset


def linear_anchor(factor: LargeFactor) -> Anchor:
    rows, weights = factor.rows, factor.weights
    values = np.column_stack([factor.rest, rows.y - (0.0 if rows.offset is None else rows.offset)])
    if factor.centred:
        values -= weights @ values
    means = factor.sums(values * weights[:, None]) / np.maximum(factor.shares, 1e-300)[:, None]
    return Anchor(0.0, means[:, -1], np.ones(len(means)), means[:, :-1])


class Absorbing(Problem):
    """A GLM without the factor's columns, whose loss absorbs the levels instead."""

    def __init__(self, factor: LargeFactor) -> None:
        super().__init__(factor.study_with(np.zeros((len(factor.codes), 0))), factor.which)
        self.factor, self.sizes = factor, factor.shares * self.rows.total
        self.absorbed = Absorbed(super().loss(), factor.codes, len(self.sizes))
        self._solved: tuple[Support, Floats | None, float] = (), None, 0.0

    def loss(self) -> Loss:
        return self.absorbed

    def _engine(self, slab: Slab) -> Engine:
        self._shrink(slab.values[-1] if len(slab.values) > 1 else 1.0)
        engine = Engine(self, slab, "uniform", Limit(self.n_terms, self.n_columns))
        engine.evidence.tolerance = 1e-10
        return engine

    def _shrink(self, lam: float) -> Floats:
        ridge = np.asarray(self.absorbed.ridge)
        ridge[:] = np.inf
        live = self.factor.live
        ridge[live] = self.sizes[live] * max(lam / self.norm, TINY)
        return ridge

    def _solve(
        self,
        engine: Engine,
        terms: Support,
        level: int,
        *,
        expected: bool = False,
        out: bool = False,
    ) -> Anchor:
        """With `expected`, the directions serve the expected information too. With `out`, the
        levels are shrunk to nothing."""
        factor, loss, ridge = self.factor, self.absorbed, engine.evidence.precision(level)
        lam = 0.0 if factor.included or ridge <= TINY * self.norm else ridge
        lam = 1e12 * self.norm if out else lam
        shrinkage, (last, coef, theta) = self._shrink(lam), self._solved
        mode = engine.evidence.mode(terms, level, coef if last == terms else None, theta)
        self._solved = terms, mode.coef, mode.theta
        curves, weights = [np.array(loss.curve)], self.units.weights
        if expected:
            information = weights * self.family.information(np.array(loss.shifted), mode.theta)
            curves += [] if np.allclose(information, curves[0], rtol=1e-9) else [information]
        Z, directions = np.hstack([self.fixed, self.columns.gather(self.columns_of(terms))]), []
        for curve in curves:
            # The floor lets a column that is constant within the levels come back exactly.
            curve = np.maximum(curve, 1e-9 * weights)
            pivots = factor.sums(curve) + np.where(
                shrinkage < np.inf, shrinkage if lam else 0.0, 1.0
            )
            directions.append(factor.sums(Z * curve[:, None]) / pivots[:, None])
        curvature = factor.sums(curves[0]) / np.maximum(self.sizes, 1e-300)
        effects, separated = np.array(loss.effects), (curvature < SEPARATED) & (self.sizes > 0)
        if separated.any() and not lam:  # the direction in which the likelihood is flat
            directions.append((np.sign(effects) * separated)[:, None])
        log_det = 2 * np.log(unpacked(mode.chol).diagonal()).sum()
        log_det -= (len(mode.coef) - self.n_fixed) * math.log(ridge)
        log_det += np.log1p(curvature[factor.live] * self.norm / lam).sum() if lam else 0.0
        misfit = mode.objective
        if engine.df:
            misfit = engine.df * math.log(max(misfit, 1e-300) + engine.extra)
        value = engine.slab.log_weights[level] - 0.5 * (misfit + log_det)
        return Anchor(lam, effects, curvature, np.hstack(directions), value, np.array(loss.shifted))

    def for_search(self, prior: Prior, *, unshrunk: bool) -> list[Anchor]:
        """The full model at each lam that matters, and the empty one."""
        full, found = tuple(range(self.n_terms)), []
        engine = self._engine(ridge_slab(prior, self.family, "refined"))
        top = engine.slab.level(1.0) if self.factor.included else len(engine.slab.values) - 1
        for level in range(top, top - 1 if self.factor.included else -1, -1):
            found.append(self._solve(engine, full, level))
            if found[-1].value < max(anchor.value for anchor in found) - FALLEN:
                break
        best = int(np.argmax([anchor.value for anchor in found]))
        if not (self.factor.included or unshrunk):
            without = self._solve(engine, full, top - best, out=True)
            if found[best].value < without.value - FALLEN - HOPELESS * self.n_columns:
                return [_effects_only(found[best])]  # no model with the factor matters
        found.append(self._solve(engine, (), top - best))
        anchors = [found[best], *map(_effects_only, found[:best] + found[best + 1 :])]
        if unshrunk and not self.factor.included:
            engine = self._engine(criterion_slab(2.0))
            anchors.append(self._solve(engine, full, 0))
            anchors.append(_effects_only(self._solve(engine, (), 0)))
        return anchors

    def for_model(self, support: Support, slab: Slab, levels: list[int]) -> list[Anchor]:
        """One model at these levels of the slab, and the empty one that it is compared with."""
        engine, terms = self._engine(slab), self.renumbered(support)
        anchors = [self._solve(engine, terms, level, expected=True) for level in levels]
        empty = [self._solve(engine, (), levels[0])] if self.factor.included else []
        return [anchors[0], *map(_effects_only, anchors[1:]), *empty]


def _effects_only(anchor: Anchor) -> Anchor:
    return replace(anchor, directions=anchor.directions[:, :1])

"""Passes over a GLM's streamed rows. Each reduces them to a quadratic, and takes a Newton step.

Coefficients are in standard units: the fixed columns first, then every free one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints, Matrix, take_columns
from ...exceptions import ConvergenceWarning, warn
from ...families import LINKS, Family, Outcome, resolve_family
from ...records.design import Moments, Rows, Stream, prior_weights
from ...records.fit import Study
from ...records.linear import Linear
from ..problem import Problem

MAX_PASSES = 60
NEAR, EXACT = 0.05, 1e-10  # Newton decrements: for a quadratic to search on, and for estimates
_STEP = 1e-2  # in log theta, for its derivatives


@dataclass(frozen=True, eq=False)
class Sums:
    """One model's sums over some rows. The last four are in the data's units, and optional."""

    losses: Floats  # at theta, and if that is estimated at a step below and above it
    gradient: Floats
    hessian: Floats
    information: Floats | float = 0.0  # the expected Hessian, in the model's own columns
    deviance: float = 0.0
    pearson: float = 0.0
    llf: float = 0.0

    def __add__(self, other: Sums) -> Sums:
        return Sums(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


class Site(NamedTuple):
    """Where a model is evaluated."""

    columns: Ints
    coef: Floats | None  # None to start from the response itself, as R does
    theta: float
    scale: float | None = None  # the dispersion, if the optional sums are wanted


class _Totals(tuple[Sums, ...]):
    def __add__(self, other: _Totals) -> _Totals:  # type: ignore[override]
        return _Totals(ours + theirs for ours, theirs in zip(self, other, strict=True))


@dataclass(frozen=True, eq=False)
class _Job:
    """What each worker is sent. The first site gets its derivatives in all the columns."""

    family: Family
    basis: Linear  # the standard columns
    unit: float  # of the linear predictor
    factors: tuple[float, float]  # of y and of the weights, to standard units
    mean: float  # of y
    sites: tuple[Site, ...]

    def __call__(self, rows: Rows) -> _Totals:
        Z = self.basis.at(take_columns(rows.X, self.basis.columns))
        with np.errstate(all="ignore"):
            return _Totals(
                self._sums(rows, Z if place == 0 else None, Z[:, site.columns], site)
                for place, site in enumerate(self.sites)
            )

    def _sums(self, rows: Rows, every: Floats | None, Z: Floats, site: Site) -> Sums:
        family, given = self.family, prior_weights(rows)
        y, weights = rows.y * self.factors[0], given * self.factors[1]
        offset = 0.0 if rows.offset is None else rows.offset / self.unit
        if site.coef is None:
            eta = LINKS[family.link].forward((rows.y + self.mean) / 2) / self.unit
        else:
            eta = Z @ site.coef + offset
        loss, values = family.loss(y, weights), np.zeros(3)
        for place in (1, 2, 0) if family.estimates_theta else (0,):
            loss.theta = site.theta * math.exp((0, -_STEP, _STEP)[place])
            values[place], scores, curve = loss(eta)
        if site.coef is None:  # the gradient of this quadratic at coefficients of zero
            scores += curve * (eta - offset)
        wide = Z if every is None else every
        weighted = wide * np.sqrt(curve)[:, None]
        sums = Sums(values, scores @ wide, weighted.T @ weighted)
        if site.scale is None:
            return sums
        fit, theta = eta * self.unit, site.theta
        return replace(
            sums,
            information=family.curvature(Z, y, eta, weights, theta),
            deviance=family.deviance(rows.y, fit, given, theta),
            pearson=family.pearson(rows.y, fit, given, theta),
            llf=family.log_likelihood(
                rows.y, fit, given, trials=rows.trials, theta=theta, scale=site.scale
            ),
        )


@dataclass(eq=False)
class Track:
    """One model on its way to its mode. `site` and `sums` are those of the best point so far."""

    trial: Site
    ridge: Floats
    site: Site
    sums: Sums | None = None
    value: float = math.inf

    def advance(self, sums: Sums, goal: float, own_theta: bool) -> bool:
        """Take the sums at the trial point and set the next; true if there is no need."""
        trial, coef = self.trial, self.trial.coef
        value = math.inf if coef is None else sums.losses[0] + self.ridge @ coef**2 / 2
        better = math.isfinite(value) and value <= self.value + 1e-12 * abs(value)
        if coef is not None and not better:
            assert self.site.coef is not None
            theta = math.sqrt(self.site.theta * trial.theta)
            self.trial = trial._replace(coef=(coef + self.site.coef) / 2, theta=theta)
            return False
        if coef is not None:
            self.site, self.sums, self.value = trial, sums, value
        start = np.zeros(len(self.ridge)) if coef is None else coef
        own = trial.columns if len(sums.gradient) > len(start) else np.arange(len(start))
        gradient = sums.gradient[own] - self.ridge * start
        step = np.linalg.solve(sums.hessian[np.ix_(own, own)] + np.diag(self.ridge), gradient)
        fall, theta = float(step @ gradient), trial.theta
        if own_theta and coef is not None:
            here, below, above = sums.losses
            slope, bend = (below - above) / (2 * _STEP), (below + above - 2 * here) / _STEP**2
            move = np.clip(slope / bend, -1.5, 1.5) if bend > 0 else np.sign(slope)
            theta = float(np.clip(theta * math.exp(move), 1e-4, 1e6))
            # Differences of sums over the rows lose digits, so theta is held to less.
            fall += 1e-5 * abs(slope * math.log(theta / trial.theta))
        if coef is not None and fall < goal:
            return True
        self.trial = trial._replace(coef=start + step, theta=theta)
        return False


class Reached(NamedTuple):
    """A model at its mode; the model of the fixed columns; and that of the intercept alone."""

    model: Track
    empty: Track
    bare: Track


class Streamer:
    """A streamed GLM in standard units, which its linear model's `base` problem defines."""

    def __init__(self, study: Study, stream: Stream) -> None:
        self.study, self.stream, self.family = study, stream, study.spec.family
        family, self.mean = self.family, float(stream.mean[-1])
        self.total = float(stream.count if family.dispersed else stream.weight)
        self.nobs = max(self.total, stream.count)
        self.norm = self.total * (self.nobs - 1) / self.nobs
        count: Any = self.nobs  # weights that count rows need not sum to a whole number
        moments = Moments(count, stream.weight, 0.0, stream.mean, stream.cross, stream.root)
        self.base = base = Problem(
            Study(replace(study.spec, family=resolve_family("gaussian", None)), moments)
        )
        one = np.ones(1)
        self.units = family.units(Outcome(self.mean * one, 0 * one, one, 1.0, np.zeros((1, 0))))
        self.width = base.n_fixed + base.n_columns
        basis = self.to_data(np.arange(base.n_columns, dtype=np.intp), np.eye(self.width))
        self.basis = replace(basis, coef=basis.coef / self.units.eta)

    def to_data(self, columns: Ints, coef: Matrix, raw: Ints | None = None) -> Linear:
        base, scales = self.base, np.full(coef.shape[0], self.units.eta / self.base.unit)
        scales[: base.n_fixed] *= math.sqrt(base.rows.total)  # least squares gives them unit norm
        return base.to_data(columns, sparse.diags_array(scales) @ coef, raw)

    def track(self, columns: Ints, lam: float, coef: Floats | None, theta: float) -> Track:
        """A model of the fixed columns and these; `coef` is where to start."""
        ridge = np.where(columns < self.base.n_fixed, 1e-13 * self.norm, lam)
        flat = np.zeros(len(columns))  # where to fall back on if the start has no valid means
        if self.base.intercept and len(columns):
            flat[0] = LINKS[self.family.link].forward(self.mean) / self.units.eta
        return Track(Site(columns, coef, theta), ridge, Site(columns, flat, theta))

    def first(self) -> Reached:
        """The full model, under a mild ridge and only roughly."""
        theta = self.family.loss(np.ones(1), np.ones(1)).theta
        sizes = self.width, self.base.n_fixed, int(self.base.intercept)
        tracks = (self.track(np.arange(size, dtype=np.intp), 1.0, None, theta) for size in sizes)
        return self.settle(Reached(*tracks), NEAR)

    def settle(self, tracks: Reached, goal: float) -> Reached:
        """Make passes until the model's Newton decrement is under the goal."""
        family, stream, (model, empty, bare) = self.family, self.stream, tracks
        factors = float(self.units.y[0]) / self.mean, float(self.units.weights[0])
        factors = factors[0], factors[1] * self.total / stream.weight
        df, scale = max(stream.count - len(model.ridge), 1), 1.0
        for _ in range(MAX_PASSES):
            if bare.trial.theta != model.trial.theta:  # the null deviance is at the model's theta
                bare.trial, bare.value = bare.trial._replace(theta=model.trial.theta), math.inf
            sites = model.trial._replace(scale=scale), empty.trial, bare.trial._replace(scale=1.0)
            job = _Job(family, self.basis, self.units.eta, factors, self.mean, sites)
            sums = stream.total(job)
            noise = 2 * abs(sums[0].losses[0]) / self.nobs + 1e-20 if family.dispersed else 1.0
            done = [
                track.advance(own, goal * noise, family.estimates_theta and track is not bare)
                for track, own in zip(tracks, sums, strict=True)
            ]
            used, scale = scale, sums[0].pearson / df if family.dispersed else 1.0
            if all(done) and (goal > EXACT or not abs(used - scale) > 1e-9 * scale):
                return tracks
        if model.sums is None or empty.sums is None or bare.sums is None:
            raise ValueError("No pass over the rows gave valid means. Use link='log'.")
        warn(
            f"The fit did not converge in {MAX_PASSES} passes over the rows, so its estimates may "
            "be wrong. Look for extreme values in the data.",
            ConvergenceWarning,
        )
        return tracks

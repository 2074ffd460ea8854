"""Censored times: Cox's proportional hazards model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import checks
from .._core import cox
from .._core.losses import Loss
from ..arrays import Floats, Ints
from .family import Family


class RiskSets:
    """Who is at risk at each distinct event time. Rows of weight zero are in no set.

    `y` has the columns start, stop, status and stratum. A row is at risk on (start, stop].
    `times` and `strata` list the event times, by stratum and then by time.
    """

    def __init__(self, y: Floats, weights: Floats, efron: bool) -> None:
        start, stop, status, strata = np.array(y.T, order="C")
        self.status, self.weights = status, np.ascontiguousarray(weights)
        self.event_rows = events = np.flatnonzero((status > 0) & (weights > 0))
        # One whole number orders the pairs of a stratum and a time.
        clock, ticks = np.unique(np.concatenate([start, stop]), return_inverse=True)
        keys = ticks.reshape(2, -1) + len(clock) * strata.astype(np.intp)
        known, self.counts = np.unique(keys[1, events], return_counts=True)
        self.strata, self.times = known // len(clock), clock[known % len(clock)]
        before, last = np.searchsorted(known, keys, side="right") - 1
        at_risk = (last > before) & (weights > 0)
        self.last = np.where(at_risk, last, -1)
        size = len(known) + 1
        changes = np.bincount(before[at_risk] + 1, minlength=size)
        changes -= np.bincount(last[at_risk], minlength=size)
        linked = np.cumsum(changes) > 0  # and false at the end, where `before` of -1 looks
        before = np.where(at_risk & linked[before], before, -1)
        self.loss = cox.Cox(
            status, self.weights, self.last, before, linked[:-1].view(np.uint8), efron
        )
        # Each event's time, its share of that time's weight, and the share of its ties gone by.
        self._of = np.repeat(np.arange(len(known)), self.counts)
        self._total = np.bincount(self.last[events], weights[events], len(known))
        self._each = (self._total / self.counts)[self._of]
        rank = np.arange(len(events)) - (np.cumsum(self.counts) - self.counts)[self._of]
        self._gone = efron * rank / self.counts[self._of]

    def _by_time(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self._of, values, len(self.times)), dtype=float)

    def _sums(self, x: Floats) -> Floats:
        """Of risk times x, over those who are still at risk at each event."""
        _, everyone, events = self.loss.sums(np.ascontiguousarray(x))
        return everyone[self._of] - self._gone * events[self._of]

    def _at(self, eta: Floats) -> tuple[Floats, Floats, Floats]:
        """The rows' scores, each time's log unit of risk, and the risk left at each event."""
        scores, ones = self.loss(np.ascontiguousarray(eta))[1], np.ones(len(eta))
        return scores, self.loss.sums(ones)[0], np.maximum(self._sums(ones), 1e-140)

    def hazard(self, eta: Floats) -> Floats:
        """The jump at each time of the cumulative hazard of a row whose eta is zero."""
        _, top, left = self._at(eta)
        return self._by_time(self._each / left) * np.exp(np.minimum(-top, 700.0))

    def hazard_errors(self, Z: Floats, eta: Floats) -> tuple[Floats, Floats]:
        """For each jump of `hazard`: its square over its variance, which without ties is the
        events' weight; and how fast its logarithm falls with the coefficients of Z's columns."""
        left = self._at(eta)[2]
        shares = self._each / left
        shares /= self._by_time(shares)[self._of]
        means = np.empty((len(self.times), Z.shape[1]))
        for j in range(Z.shape[1]):
            means[:, j] = self._by_time(shares * self._sums(Z[:, j]) / left)
        return 1 / self._by_time(shares**2 / self._each), means

    def _centres(self, means: Floats) -> Floats:
        return self._by_time(means) / self.counts

    def schoenfeld(self, Z: Floats, eta: Floats) -> tuple[Ints, Floats]:
        """The rows of the events in order of time, and their columns less the risk set's means."""
        left = self._at(eta)[2]
        rows = self.event_rows[np.argsort(self.last[self.event_rows], kind="stable")]
        residuals = Z[rows]
        for j in range(Z.shape[1]):
            residuals[:, j] -= self._centres(self._sums(Z[:, j]) / left)[self._of]
        return rows, residuals

    def score_residuals(self, Z: Floats, eta: Floats) -> Floats:
        """Each row's part of the score, with its weight (Therneau and Grambsch, 2000)."""
        scores, _, left = self._at(eta)
        residuals, events = Z * scores[:, None], self.event_rows
        for j in range(Z.shape[1]):
            means = self._sums(Z[:, j]) / left
            pulls = self._each * means / left
            residuals[:, j] += self.loss.accumulate(
                self._by_time(pulls), self._by_time(pulls * self._gone)
            )
            residuals[events, j] -= self.weights[events] * self._centres(means)[self.last[events]]
        return residuals

    def least_loss(self) -> float:
        """The loss when each time's events, alike in risk, outweigh all the others at risk."""
        return float(self._each @ np.log(self._total[self._of] * (1 - self._gone)))


@dataclass(frozen=True)
class Cox(Family):
    """The likelihood is the partial one, and the mean is the relative risk."""

    ties: str = "efron"

    name = "cox"
    losses = {"log": cox.Cox}
    half_decades = (0, 3)
    titles = {"log": "Cox proportional hazards regression"}
    ratios = {"log": "hazard ratio"}
    coupled = True
    response = "survival"
    cannot_simulate = (
        "A Cox model says nothing of times after the last event. Use predict_survival for the "
        "chance of lasting to a time."
    )

    def __post_init__(self) -> None:
        checks.one_of(self.ties, "ties", ("efron", "breslow"))

    def risk_sets(self, y: Floats, weights: Floats) -> RiskSets:
        return RiskSets(y, weights, self.ties == "efron")

    def loss(self, y: Floats, weights: Floats) -> Loss:
        return self.risk_sets(y, weights).loss

    def starts(self, y: Floats, weights: Floats, offset: Floats) -> list[Floats]:
        return [np.zeros(len(y))]

    def variance(self, mu: Floats, theta: float) -> Floats:
        raise _no_distribution()

    def residuals(self, y: Floats, eta: Floats, weights: Floats) -> Floats:
        """Martingale residuals: the status, less the events expected in the time at risk."""
        return self.loss(y, weights)(np.ascontiguousarray(eta))[1] / weights

    def curvature(self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float) -> Floats:
        loss = self.loss(y, weights)
        loss(np.ascontiguousarray(eta))
        Z = Z - Z.mean(axis=0)  # no origin matters, and a far one costs digits
        return Z.T @ loss.product(Z)

    def row_scores(
        self, Z: Floats, y: Floats, eta: Floats, weights: Floats, theta: float
    ) -> Floats:
        return self.risk_sets(y, weights).score_residuals(Z - Z.mean(axis=0), eta)

    def deviance(self, y: Floats, eta: Floats, weights: Floats, theta: float) -> float:
        sets = self.risk_sets(y, weights)
        return max(2 * (sets.loss(np.ascontiguousarray(eta))[0] - sets.least_loss()), 0.0)

    def sample_size(self, y: Floats) -> int:
        """The events, as in R (Volinsky and Raftery, 2000)."""
        return int(np.count_nonzero(y[:, 2]))

    def held_out_loss(
        self, y: Floats, eta: Floats, weights: Floats, split: tuple[Ints, Ints], theta: float
    ) -> float:
        """What the test rows add to the training rows' loss (Verweij and van Houwelingen, 1993)."""
        both, train = np.union1d(*split), split[0]
        whole, own = (self.deviance(y[r], eta[r], weights[r], theta) for r in (both, train))
        return whole - own

    def log_likelihood(
        self,
        y: Floats,
        eta: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> float:
        return -0.5 * self.twice_loss(y, eta, weights, theta)

    def normal_scores(
        self,
        y: Floats,
        mu: Floats,
        weights: Floats,
        *,
        trials: Floats | None,
        theta: float,
        scale: float,
    ) -> Floats:
        raise _no_distribution()

    def check(self, y: Floats, name: str, weighted: bool) -> None:
        """Times and statuses are checked as they are read."""


def _no_distribution() -> ValueError:
    return ValueError(
        "A Cox model leaves the distribution of the times unspecified, so it has no Pearson or "
        "quantile residuals. Its resid holds the martingale residuals."
    )

"""What a Cox fit needs besides its coefficients, so that it gives curves without its rows."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Baseline:
    """The hazard of a row whose linear predictor is zero, at each distinct event time."""

    times: Floats  # sorted by stratum, and then by time
    strata: Ints
    jumps: Floats  # times by predictors: one for a fit, one for each of a posterior's `picks`
    picks: Ints  # which draws those are; [0] for a fit
    last: Floats  # by stratum, the end of follow-up
    events: Floats  # given the coefficients, a jump has the variance jump^2 / events
    # For a fit, a row for each time: the risk set's mean of X times the covariance's root. A
    # posterior's has no columns, since its draws already vary as the coefficients do.
    means: Floats


@dataclass(frozen=True, eq=False)
class SurvivalFacts:
    baseline: Baseline
    concordance: float
    n_events: int

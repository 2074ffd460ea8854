"""What a Cox model says beyond its coefficients: survival curves, concordance, residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, take_columns
from ..exceptions import DataWarning, warn
from ..families.survival import Cox, RiskSets
from ..records.design import Rows, prior_weights
from ..records.fit import Fit
from ..records.linear import Linear
from ..records.posterior import Details
from ..records.survival import Baseline, SurvivalFacts
from .concordance import concordance
from .prediction import make_request

_DRAWS = 500  # of a posterior, each with a baseline of its own
_CELLS = 1 << 21  # held at a time, and about the most in a posterior's baselines


def check(fit: Fit, name: str) -> Cox:
    family = fit.spec.family
    if not isinstance(family, Cox):
        raise ValueError(
            f"{name} belongs to a Cox model, from coxph or PHReg, not to {family.title}."
        )
    return family


def _risk_sets(fit: Fit, purpose: str) -> tuple[Rows, RiskSets]:
    family, rows = check(fit, purpose), fit.rows(purpose)[0]
    return rows, family.risk_sets(rows.outcome, prior_weights(rows))


def _baseline(rows: Rows, sets: RiskSets, linear: Linear, picks: Ints) -> Baseline:
    X, offset = take_columns(rows.X, linear.columns), 0.0 if rows.offset is None else rows.offset
    jumps, step = [], max(_CELLS // len(rows.y), 1)
    for lo in range(0, len(picks), step):
        jumps += [sets.hazard(eta + offset) for eta in linear.pick(picks[lo : lo + step]).at(X).T]
    _, stop, _, strata = rows.outcome.T
    last = np.full(int(strata.max()) + 1, -np.inf)
    np.maximum.at(last, strata.astype(np.intp), stop)
    return Baseline(sets.times, sets.strata, np.column_stack(jumps), picks, last)


def facts(fit: Fit) -> SurvivalFacts:
    """As they were saved, or else from the rows."""
    if fit.survival is not None:
        return fit.survival
    rows, sets = _risk_sets(fit, "A survival curve")
    return SurvivalFacts(
        baseline=_baseline(rows, sets, fit.estimate.mode, np.zeros(1, dtype=np.intp)),
        concordance=concordance(rows.outcome, fit.rows("")[1], prior_weights(rows)),
        n_events=len(sets.event_rows),
    )


def averaged_baseline(fit: Fit, details: Details) -> Baseline:
    """The baselines of evenly spaced draws, as they were saved or else from the rows."""
    if fit.averaged_baseline is not None:
        return fit.averaged_baseline
    rows, sets = _risk_sets(fit, "A survival curve")
    total, count = len(details.draws.noise), int(np.clip(_CELLS // len(sets.times), 50, _DRAWS))
    picks = ((np.arange(count) + 0.5) * total / count).astype(np.intp)
    return _baseline(rows, sets, details.draws.linear, picks)


def for_saving(fit: Fit, details: Details | None = None) -> Fit:
    """A Cox fit with what its curves need of the rows; any other fit as it is."""
    if not isinstance(fit.spec.family, Cox):
        return fit
    averaged = None if details is None else averaged_baseline(fit, details)
    return replace(fit, survival=facts(fit), averaged_baseline=averaged)


def _read_times(times: Any, baseline: Baseline) -> Floats:
    if times is None:
        return np.unique(np.concatenate([[0.0], baseline.times, [baseline.last.max()]]))
    given = np.atleast_1d(np.asarray(times))
    if given.ndim != 1 or given.dtype.kind not in "iuf" or not np.all(given >= 0):
        raise ValueError(
            f"times must be numbers, none negative or missing, in the unit of the fit's times; "
            f"not {times!r}."
        )
    return given.astype(np.float64)


def _read_strata(fit: Fit, newdata: Any, strata: Any, count: int) -> Ints:
    coder = fit.spec.coder
    if strata is not None and (newdata is None or not coder.strata):
        raise ValueError("strata= belongs to new rows of a model that was fitted with strata.")
    if not coder.strata:
        return np.zeros(count, dtype=np.intp)
    if newdata is None:
        return fit.rows("A survival curve")[0].outcome[:, 3].astype(np.intp)
    return coder.strata_of(newdata, strata)


def curves(
    fit: Fit,
    linear: Linear,
    baseline: Baseline,
    newdata: Any,
    *,
    times: Any,
    strata: Any,
    offset: Any,
    unseen: str,
) -> pd.DataFrame:
    """Rows by times: exp(-cumulative baseline x exp(eta)), averaged over the baseline's picks."""
    at, linear = _read_times(times, baseline), linear.pick(baseline.picks)
    extras = {"offset": offset, "exposure": None, "weights": None}
    if newdata is not None:
        extras["unseen"] = unseen
    request = make_request(
        fit.setup, linear, newdata, which="linear", interval=None, alpha=0.05, extras=extras
    )
    codes = _read_strata(fit, newdata, strata, len(request.index))
    found = np.full((len(codes), len(at)), np.nan)
    step = max(_CELLS // max(len(at) * len(baseline.picks), 1), 1)
    for stratum in np.unique(codes[codes >= 0]):
        own, members = baseline.strata == stratum, np.flatnonzero(codes == stratum)
        sums = np.cumsum(np.pad(baseline.jumps[own], ((1, 0), (0, 0))), axis=0)
        cumulative = sums[np.searchsorted(baseline.times[own], at, side="right")]
        for lo in range(0, len(members), step):
            part = members[lo : lo + step]
            eta = linear.at(request.X[part]) + request.offset[part, None]
            with np.errstate(over="ignore"):
                hazards = fit.spec.family.mean(eta)[:, None, :] * cumulative
            found[part] = np.exp(-hazards).mean(axis=2)
    end = baseline.last[codes[codes >= 0]].min(initial=np.inf)
    if times is not None and at.max(initial=0.0) > end:
        warn(
            f"Follow-up ends at {end:g}, and the data say nothing of later times such as "
            f"{at.max():g}. The curves are held level from there, which overstates survival.",
            DataWarning,
        )
    return pd.DataFrame(found, request.index, pd.Index(at, name="time"))


def schoenfeld(fit: Fit) -> pd.DataFrame:
    """A row for each event, by its time: what that event alone says of each coefficient.

    These are the scaled residuals of Grambsch and Therneau (1994), plus the estimate. A trend in
    time means that the hazards are not proportional.
    """
    rows, sets = _risk_sets(fit, "A Schoenfeld residual")
    estimate, mode = fit.estimate, fit.estimate.mode
    X = take_columns(rows.X, mode.columns)
    Z = (X if isinstance(X, np.ndarray) else X.toarray()) - mode.center
    events, residuals = sets.schoenfeld(Z, fit.rows("")[1])
    root, total = estimate.root[1:], prior_weights(rows)[events].sum()
    values = mode.coef[1:, 0] + total * (residuals @ root) @ root.T
    own = np.isin(mode.columns, estimate.own_columns)
    names = [fit.spec.terms.columns[j] for j in mode.columns[own]]
    index = pd.Index(rows.outcome[events, 1], name="time")
    return pd.DataFrame(values[:, own], index, names).sort_index(kind="stable")

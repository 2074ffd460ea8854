"""What a Cox model says beyond its coefficients: baseline hazards, concordance, residuals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, take_columns
from ..families.survival import Cox, RiskSets
from ..records.design import Rows, prior_weights
from ..records.fit import Fit
from ..records.linear import Linear
from ..records.posterior import Details
from ..records.survival import Baseline, SurvivalFacts
from .concordance import concordance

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


def _baseline(fit: Fit, linear: Linear, picks: Ints, root: Floats) -> Baseline:
    """`root` is over the columns of the fit's own model."""
    (rows, sets), mode = _risk_sets(fit, "A survival curve"), fit.estimate.mode
    X, offset = take_columns(rows.X, linear.columns), 0.0 if rows.offset is None else rows.offset
    jumps, step = [], max(_CELLS // len(rows.y), 1)
    for lo in range(0, len(picks), step):
        jumps += [sets.hazard(eta + offset) for eta in linear.pick(picks[lo : lo + step]).at(X).T]
    _, stop, _, strata = rows.outcome.T
    last = np.full(int(strata.max()) + 1, -np.inf)
    np.maximum.at(last, strata.astype(np.intp), stop)
    spread = replace(mode, coef=root).at(take_columns(rows.X, mode.columns))
    events, means = sets.hazard_errors(spread, fit.rows("")[1])
    return Baseline(sets.times, sets.strata, np.column_stack(jumps), picks, last, events, means)


def facts(fit: Fit) -> SurvivalFacts:
    """As they were saved, or else from the rows."""
    if fit.survival is not None:
        return fit.survival
    (rows, eta), estimate = fit.rows("A survival curve"), fit.estimate
    return SurvivalFacts(
        baseline=_baseline(fit, estimate.mode, np.zeros(1, dtype=np.intp), estimate.root),
        concordance=concordance(rows.outcome, eta, prior_weights(rows)),
        n_events=fit.spec.family.sample_size(rows.outcome),
    )


def averaged_baseline(fit: Fit, details: Details) -> Baseline:
    """The baselines of evenly spaced draws, as they were saved or else from the rows."""
    if fit.averaged_baseline is not None:
        return fit.averaged_baseline
    sets = _risk_sets(fit, "A survival curve")[1]
    total, count = len(details.draws.noise), int(np.clip(_CELLS // len(sets.times), 50, _DRAWS))
    picks = ((np.arange(count) + 0.5) * total / count).astype(np.intp)
    return _baseline(fit, details.draws.linear, picks, fit.estimate.root[:, :0])


def pooled_baseline(copies: Sequence[tuple[Fit, Ints]], mixed: Linear) -> Baseline:
    """For a mixture that has these draws of each imputed copy, one copy after another.

    Each draw's baseline comes from its own copy's rows.
    """
    parts, start = [], 0
    for fit, which in copies:
        room = np.clip(_CELLS // len(_risk_sets(fit, "Pooling Cox models")[1].times), 50, _DRAWS)
        picks = start + np.linspace(0, len(which) - 1, max(room // len(copies), 1)).astype(np.intp)
        parts.append(_baseline(fit, mixed, picks, fit.estimate.root[:, :0]))
        start += len(which)
    if not all(np.array_equal(part.times, parts[0].times) for part in parts):
        raise ValueError(
            "The copies differ in their event times, so their baseline hazards cannot be pooled. "
            "Impute the predictors only, and leave out the rows that lack a time or a status."
        )
    jumps, picks = np.hstack([p.jumps for p in parts]), np.concatenate([p.picks for p in parts])
    return replace(parts[0], jumps=jumps, picks=picks)


def for_saving(fit: Fit, details: Details | None = None) -> Fit:
    """A Cox fit with what its curves need of the rows; any other fit as it is."""
    if not isinstance(fit.spec.family, Cox):
        return fit
    averaged = None if details is None else averaged_baseline(fit, details)
    return replace(fit, survival=facts(fit), averaged_baseline=averaged)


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

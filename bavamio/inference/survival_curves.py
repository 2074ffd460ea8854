"""A Cox model's survival curves, and their pointwise intervals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .. import checks
from ..arrays import Floats, Ints
from ..exceptions import DataWarning, warn
from ..records.fit import Fit
from ..records.linear import Linear
from ..records.survival import Baseline
from .prediction import make_request

_CELLS = 1 << 21  # values held at once, over rows, times and draws
_GOLDEN = (5**0.5 - 1) / 2


class _Stratum:
    """One stratum's cumulative baseline hazards at some times, and the curves that follow."""

    def __init__(self, baseline: Baseline, stratum: int, at: Floats) -> None:
        own = baseline.strata == stratum
        places = np.searchsorted(baseline.times[own], at, side="right")

        def up_to(values: Floats) -> Floats:
            return np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0)[places]

        jumps = baseline.jumps[own]
        self.hazard = up_to(jumps)  # times by predictors
        logs = np.log(np.maximum(jumps, 1e-300))
        squares = np.logaddexp.accumulate(2 * logs - np.log(baseline.events[own, None]), axis=0)
        squares = np.pad(squares, ((1, 0), (0, 0)), constant_values=-np.inf)[places]
        total = np.maximum(self.hazard, 1e-300)
        self.variance = np.exp(squares - 2 * np.log(total))  # of log hazard, given coefficients
        self.means = up_to(jumps[:, :1] * baseline.means[own]) / total[:, :1]

    def curves(self, eta: Floats, spread: Floats, alpha: float | None) -> list[Floats]:
        """Rows by times: the curves, and with `alpha` the ends of their intervals.

        `eta` has a column for each predictor, and `spread` is X times the covariance's root. One
        model's interval is normal in the log of the cumulative hazard (Tsiatis, 1981). In a
        posterior, each draw's hazard gets its own normal error, and the ends are quantiles.
        """
        with np.errstate(divide="ignore", over="ignore"):
            logs = eta[:, None, :] + np.log(self.hazard)
            found = [np.exp(-np.exp(logs)).mean(axis=2)]
            if alpha is None:
                return found
            if eta.shape[1] == 1:
                gaps = spread[:, None, :] - self.means
                sd = np.sqrt(self.variance[:, 0] + np.einsum("itk,itk->it", gaps, gaps))
                reach = -special.ndtri(alpha / 2) * sd
                return found + [np.exp(-np.exp(logs[:, :, 0] + end)) for end in (reach, -reach)]
            normal = special.ndtri((0.5 + _GOLDEN * np.arange(eta.shape[1])) % 1)  # evenly spread
            draws = np.exp(-np.exp(logs + normal * np.sqrt(self.variance)))
        return found + list(np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=2))


def _frame(parts: Floats, index: Any, at: Floats) -> pd.DataFrame:
    """A column for each time; with intervals, under ``mean``, ``lower`` and ``upper``."""
    frames = [pd.DataFrame(part, index, pd.Index(at, name="time")) for part in parts]
    if len(frames) == 1:
        return frames[0]
    return pd.concat(frames, axis=1, keys=["mean", "lower", "upper"])


def _asked_alpha(interval: str | None, alpha: float) -> float | None:
    checks.one_of(interval, "interval", (None, "confidence"))
    alpha = checks.number(alpha, "alpha", 0, 1)
    return alpha if interval else None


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


def of_rows(
    fit: Fit,
    linear: Linear,
    baseline: Baseline,
    newdata: Any,
    *,
    times: Any,
    interval: str | None,
    alpha: float,
    strata: Any,
    offset: Any,
    unseen: str,
) -> pd.DataFrame:
    """exp(-cumulative baseline x exp(eta)), averaged over the baseline's picks of `linear`."""
    at, linear = _read_times(times, baseline), linear.pick(baseline.picks)
    asked = _asked_alpha(interval, alpha)
    request = make_request(
        fit.setup,
        linear,
        newdata,
        which="linear",
        interval=None,
        alpha=alpha,
        extras={"offset": offset, "exposure": None, "weights": None},
        unseen=unseen,
    )
    codes, rank = _read_strata(fit, newdata, strata, len(request.index)), baseline.means.shape[1]
    root = replace(linear, coef=fit.estimate.root) if rank else linear.pick(slice(0))
    found = np.full((3 if interval else 1, len(codes), len(at)), np.nan)
    step = max(_CELLS // max(len(at) * (len(baseline.picks) + rank), 1), 1)
    for code in np.unique(codes[codes >= 0]):
        stratum, members = _Stratum(baseline, code, at), np.flatnonzero(codes == code)
        for lo in range(0, len(members), step):
            part = members[lo : lo + step]
            X = request.X[part]
            eta = linear.at(X) + request.offset[part, None]
            found[:, part] = stratum.curves(eta, root.at(X), asked)
    end = baseline.last[codes[codes >= 0]].min(initial=np.inf)
    if times is not None and at.max(initial=0.0) > end:
        warn(
            f"Follow-up ends at {end:g}, and the data say nothing of later times such as "
            f"{at.max():g}. The curves are held level from there, which overstates survival.",
            DataWarning,
        )
    return _frame(found, request.index, at)


def at_means(
    fit: Fit, baseline: Baseline, interval: str | None = None, alpha: float = 0.05
) -> pd.DataFrame:
    """In each stratum, the curve of a row at the columns' means, up to the end of follow-up."""
    at = np.unique(np.concatenate([[0.0], baseline.times, baseline.last]))
    eta, spread = np.zeros((1, len(baseline.picks))), np.zeros((1, baseline.means.shape[1]))
    asked = _asked_alpha(interval, alpha)
    found = [
        np.where(at <= end, _Stratum(baseline, code, at).curves(eta, spread, asked), np.nan)
        for code, end in enumerate(baseline.last)
    ]
    return _frame(np.concatenate(found, axis=1), list(fit.spec.coder.strata) or [""], at)

"""Plots of residuals, for checking the selected model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .. import checks
from ..design import Floats, Rows
from ..selection.sample import prior_weights
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..results import Results


def _pearson(results: Results, rows: Rows, mu: Floats) -> Floats:
    variance = results._spec.family.variance(mu, results._estimate.theta) * results.scale
    return (rows.y - mu) * np.sqrt(prior_weights(rows) / np.maximum(variance, 1e-300))


def _quantile(results: Results, rows: Rows, mu: Floats) -> Floats:
    """Normal scores of the responses under the fit. Counts are jittered within their step."""
    from scipy import stats

    family, y, weights = results._spec.family, rows.y, prior_weights(rows)
    if family.gaussian:
        return _pearson(results, rows, mu)
    if family.name == "gamma":
        shape = weights / max(results.scale, 1e-300)
        share = special.gammainc(shape, shape * y / mu)
    else:
        # The weights of whole counts repeat rows; those of shares and rates are their denominators.
        size = np.ones(len(y)) if np.all(y == np.round(y)) else weights
        if family.name == "binomial":
            size = np.maximum(np.round(size if rows.trials is None else rows.trials), 1)
            law = stats.binom(size, mu)
        elif family.name == "poisson":
            law = stats.poisson(size * mu)
        else:
            theta = results._estimate.theta
            law = stats.nbinom(size * theta, theta / (theta + mu))
        count, jitter = np.round(size * y), np.random.default_rng(0).random(len(y))
        share = law.cdf(count - 1) + jitter * law.pmf(count)
    return special.ndtri(np.clip(share, 1e-16, 1 - 1e-16))


def _scatter(ax: Axes, x: Floats, y: Floats) -> None:
    many = len(x) > 2000
    ax.plot(
        x, y, "o", color=canvas.BLUE, ms=2 if many else 4, mew=0, alpha=0.25 if many else 0.55,
        rasterized=many,
    )  # fmt: skip


def _against_fitted(ax: Axes, mu: Floats, residuals: Floats) -> None:
    _scatter(ax, mu, residuals)
    ax.axhline(0, color=canvas.DARK, lw=0.8, ls=":")
    # Tied fitted values share a bin, so the rows' order cannot show as a trend.
    count = int(np.clip(np.sqrt(len(mu)) / 2, 2, 20))
    edges = np.quantile(mu, np.arange(1, count) / count)
    bins = np.unique(np.searchsorted(edges, mu), return_inverse=True)[1]
    x, y = (np.bincount(bins, values) / np.bincount(bins) for values in (mu, residuals))
    canvas.legend(ax, ax.plot(x, y, "s-", color=canvas.RED, ms=4, lw=1.5, label="binned means"))
    ax.set(xlabel="Fitted value", ylabel="Scaled Pearson residual")


def _against_normal(ax: Axes, residuals: Floats) -> None:
    _scatter(ax, special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals)), residuals)
    line = ax.axline((0, 0), slope=1, color=canvas.RED, lw=1.2, label="if the model holds")
    canvas.legend(ax, [line])
    ax.set(xlabel="Normal quantile", ylabel="Quantile residual")


def plot_diagnostics(results: Results, ax: Axes | None, kind: str) -> Axes:
    checks.one_of(kind, "kind", ("residuals", "qq"))
    rows, eta = results._rows("plot_diagnostics()")
    ax, mu = canvas.axes(ax), results._spec.family.mean(eta)
    if kind == "residuals":
        _against_fitted(ax, mu, _pearson(results, rows, mu))
    else:
        _against_normal(ax, np.sort(_quantile(results, rows, mu)))
    return ax

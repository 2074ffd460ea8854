"""Plots of residuals, for checking the selected model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .. import checks
from ..arrays import Floats
from ..inference.residuals import pearson, quantile
from ..records.fit import Fit
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _scatter(ax: Axes, x: Floats, y: Floats) -> None:
    many = len(x) > 2000
    ax.plot(
        x,
        y,
        "o",
        color=canvas.BLUE,
        ms=2 if many else 4,
        mew=0,
        alpha=0.25 if many else 0.55,
        rasterized=many,
    )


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


def plot_diagnostics(fit: Fit, ax: Axes | None, kind: str) -> Axes:
    checks.one_of(kind, "kind", ("residuals", "qq"))
    purpose = "plot_diagnostics()"
    eta = fit.rows(purpose)[1]
    ax, mu = canvas.axes(ax), fit.spec.family.mean(eta)
    if kind == "residuals":
        _against_fitted(ax, mu, pearson(fit, purpose))
    else:
        _against_normal(ax, np.sort(quantile(fit, purpose)))
    return ax

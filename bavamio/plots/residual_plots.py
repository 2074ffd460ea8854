"""Plots of residuals, for checking the selected model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from .. import checks
from ..arrays import Floats, Ints
from ..inference import coefficients, residuals, survival
from ..messages import listing
from ..records.fit import Fit
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 5  # the most outliers to label
_PURPOSE = "plot_diagnostics()"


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


def _binned_means(x: Floats, y: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """With each bin's size. Ties share a bin, so the rows' order cannot show as a trend."""
    edges = np.quantile(x, np.arange(1, count) / count)
    bins = np.unique(np.searchsorted(edges, x), return_inverse=True)[1]
    sizes = np.bincount(bins).astype(np.float64)
    return np.bincount(bins, x) / sizes, np.bincount(bins, y) / sizes, sizes


def _with_trend(ax: Axes, x: Floats, y: Floats, labels: tuple[str, str]) -> None:
    _scatter(ax, x, y)
    ax.axhline(0, color=canvas.DARK, lw=0.8, ls=":")
    means = _binned_means(x, y, int(np.clip(np.sqrt(len(x)) / 2, 2, 20)))[:2]
    canvas.legend(ax, ax.plot(*means, "s-", color=canvas.RED, ms=4, lw=1.5, label="binned means"))
    ax.set(xlabel=labels[0], ylabel=labels[1])


def _against_normal(ax: Axes, normal: Floats, scores: Floats) -> None:
    _scatter(ax, normal, scores)
    line = ax.axline((0, 0), slope=1, color=canvas.RED, lw=1.2, label="if the model holds")
    canvas.legend(ax, [line])
    ax.set(xlabel="Normal quantile", ylabel="Quantile residual")


def _outliers(scores: Floats) -> Ints:
    """The few worst rows, of those whose normal scores chance gives to one data set in twenty."""
    worst = np.argsort(-np.abs(scores), kind="stable")[:_NAMED]
    return worst[np.abs(scores[worst]) > -special.ndtri(0.025 / len(scores))]


def _name_points(ax: Axes, x: Floats, y: Floats, names: pd.Index) -> None:
    """Ring each point, and label it on its roomier side, above any label that is in the way."""
    if not len(names):
        return
    ax.plot(x, y, "o", ms=7, mfc="none", mec=canvas.RED, mew=1.3)
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    width, height = canvas.points(ax)
    across, up = width * (x - left) / (right - left), height * (y - low) / (high - low)
    size, placed = canvas.small_font(), np.empty((0, 2))
    for k in np.argsort(up):
        near = placed[np.abs(placed[:, 0] - across[k]) < 9 * size, 1]
        crowded = np.sum((np.abs(across - across[k]) < 9 * size) & (np.abs(up - up[k]) < size)) > 1
        at = max(up[k] + 1.5 * size * crowded, near.max(initial=-np.inf) + 1.15 * size)
        placed, side = np.vstack([placed, [across[k], at]]), -1 if across[k] > 0.7 * width else 1
        ax.annotate(
            f"row {canvas.label(str(names[k]))}",
            (x[k], y[k]),
            (12 * side, at - up[k]),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            va="center",
            fontsize=size,
            arrowprops={"arrowstyle": "-", "lw": 0.5, "relpos": (side < 0, 0.5), "shrinkB": 4},
            **canvas.LITERAL,
        )


def _schoenfeld(fit: Fit, term: str | None, ax: Axes | None) -> Axes:
    """Of the coefficient named, or else of the one that drifts most over the events."""
    table = survival.schoenfeld(fit)
    if term is None and not table.shape[1]:
        ax = canvas.axes(ax)
        canvas.say(ax, "The model has no terms")
        return ax
    names, times, words = table.columns.tolist(), table.index.to_numpy(), ""
    if term is not None and term not in names:
        columns = fit.spec.terms.columns_of(fit.spec.coder.find([term], "term"))
        names = [fit.spec.terms.columns[j] for j in columns if fit.spec.terms.columns[j] in table]
        if not names:
            raise ValueError(f"term={term!r} is not in the model, which has {listing([*table])}.")
    if term not in names:
        values, ranks = table[names].to_numpy(), pd.Series(times).rank().to_numpy()
        drift = np.abs((ranks - ranks.mean()) @ values) / (values.std(axis=0) + 1e-300)
        term = names[int(np.argmax(drift))]
        words = f"\n(the one of {len(names):,} that changes most)" * (len(names) > 1)
    ax, values = canvas.axes(ax), table[term].to_numpy()
    _scatter(ax, times, values)
    x, y, sizes = _binned_means(times, values, int(np.clip(np.sqrt(len(times)) / 2, 2, 10)))
    half = 1.96 * values.std() / np.sqrt(sizes)
    ax.vlines(x, y - half, y + half, color=canvas.RED, lw=1.2)
    handles = ax.plot(x, y, "s-", color=canvas.RED, ms=4, label="binned means, 95% intervals")
    estimate = float(coefficients.params(fit)[term])
    handles.append(ax.axhline(estimate, color=canvas.DARK, lw=1, ls="--", label="the estimate"))
    ax.set_xlabel("Time of the event")
    label = f"Scaled Schoenfeld residual: {canvas.label(str(term))}{words}"
    ax.set_ylabel(label, **canvas.LITERAL)
    canvas.legend(ax, handles)
    return ax


def _of_survival(fit: Fit, ax: Axes | None) -> Axes:
    rows, eta = fit.rows(_PURPOSE)
    martingale, ax = residuals.response(fit), canvas.axes(ax)
    _with_trend(ax, eta, martingale, ("Log relative risk", "Martingale residual"))
    deviance = -2 * (martingale + special.xlogy(rows.y, np.maximum(rows.y - martingale, 1e-300)))
    worst = _outliers(np.sqrt(np.maximum(deviance, 0.0)))
    _name_points(ax, eta[worst], martingale[worst], rows.index[worst])
    return ax


def plot_diagnostics(fit: Fit, ax: Axes | None, kind: str, term: str | None = None) -> Axes:
    family = fit.spec.family
    timed = family.response == "survival"
    checks.one_of(kind, "kind", ("residuals", "schoenfeld" if timed else "qq"))
    if kind == "schoenfeld":
        return _schoenfeld(fit, term, ax)
    if term is not None:
        raise ValueError(f"term={term!r} belongs to kind='schoenfeld', of a Cox model.")
    if timed:
        return _of_survival(fit, ax)
    (rows, eta), scores = fit.rows(_PURPOSE), residuals.quantile(fit, _PURPOSE)
    ax = canvas.axes(ax)
    if kind == "residuals":
        x, y = family.mean(eta), residuals.pearson(fit, _PURPOSE)
        fitted = "Fitted probability of each class" if family.classes else "Fitted value"
        _with_trend(ax, x.ravel(), y.ravel(), (fitted, "Scaled Pearson residual"))
        if family.classes:  # a row is named at its own class
            own = np.arange(len(x)), rows.y.astype(np.intp)
            x, y = x[own], y[own]
    else:
        order = np.argsort(scores)
        x, y = special.ndtri((np.argsort(order) + 0.5) / len(scores)), scores
        _against_normal(ax, x[order], y[order])
    worst = _outliers(scores)
    _name_points(ax, x[worst], y[worst], rows.index[worst])
    return ax

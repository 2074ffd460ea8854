"""Plots of a posterior distribution: that of the model's size, and that of one coefficient."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..arrays import Floats
from ..inference import classes, coefficients
from ..messages import counted, listing
from ..records.fit import ModelSpec
from ..records.posterior import Average, Draws
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _size_shares(spec: ModelSpec, draws: Draws) -> Floats:
    """The share of the draws that have each number of free terms, from none upwards."""
    coef, count = sparse.coo_array(draws.linear.coef), len(draws.noise)
    drawn = (coef.row > 0) & (coef.data != 0)
    terms = spec.terms.term_of[draws.linear.columns[coef.row[drawn] - 1]]
    pairs = terms * count + coef.col[drawn] // (coef.shape[1] // count)
    sizes = np.bincount(np.unique(pairs[~np.isin(terms, spec.included)]) % count, minlength=count)
    return np.bincount(sizes) / count


def plot_size(average: Average, draws: Draws, ax: Axes | None) -> Axes:
    ax, fit = canvas.axes(ax), average.fit
    shares = _size_shares(fit.spec, draws)
    sizes, own = np.arange(len(shares)), len(fit.estimate.support)
    ax.bar(sizes, shares, 0.8, color=canvas.BLUE)
    mean = float(sizes @ shares)
    handles = [
        ax.axvline(
            own, color=canvas.DARK, ls="--", lw=1, label=f"selected: {counted(own, 'term')}"
        ),
        ax.axvline(mean, color=canvas.RED, lw=1.4, label=f"mean: {mean:.1f}"),
    ]
    seen = np.append(sizes[shares > 1e-3 * shares.max()], own)
    ax.set_xlim(seen.min() - 0.6, seen.max() + 0.6)
    canvas.size_axis(ax, bool(fit.spec.included))
    ax.set_ylabel("Posterior probability")
    canvas.legend(ax, handles)
    return ax


def _columns(spec: ModelSpec, term: Any) -> list[int]:
    """The column of this name, or else those of the term."""
    if not isinstance(term, str):
        raise TypeError(f"term must be the name of a term or of a coefficient, not {term!r}.")
    if term in spec.terms.columns:
        return [spec.terms.columns.index(term)]
    columns = spec.terms.columns_of(spec.coder.find([term], "term")).tolist()
    if not 0 < len(columns) <= len(canvas.PALETTE):
        names = [spec.terms.columns[j] for j in columns]
        remedy = f" Name one of them: {listing(names, 3)}." if names else ""
        raise ValueError(f"term={term!r} has {counted(len(columns), 'coefficient')}.{remedy}")
    return columns


def _series(spec: ModelSpec, draws: Draws, columns: list[int]) -> dict[str, Floats]:
    """The draws of each column's coefficient, for each class, under the name of their curve."""
    series = {}
    for place, label in enumerate(spec.family.classes or [None]):
        own_spec, own = classes.of_class(spec, place), classes.of_class(draws, place)
        for j in columns:
            name = [spec.terms.columns[j]] * (len(columns) > 1) + [str(label)] * (label is not None)
            series[", ".join(name)] = coefficients.draws_of(own_spec, own, j)
    return series


def _density(values: Floats) -> tuple[Floats, Floats]:
    """A kernel estimate, scaled to a height of one."""
    from scipy import stats

    low, high = np.quantile(values, [0.001, 0.999])
    x = np.linspace(low - 0.15 * (high - low), high + 0.15 * (high - low), 200)
    y = stats.gaussian_kde((values - low) / (high - low))((x - low) / (high - low))
    return x, y / y.max()


def plot_density(average: Average, draws: Draws, term: Any, ax: Axes | None) -> Axes:
    spec = average.fit.spec
    columns = _columns(spec, term)
    inside = float(average.probabilities[spec.terms.term_of[columns[0]]])
    series = _series(spec, draws, columns)
    ax, handles = canvas.axes(ax), []
    if inside < 0.9995:
        words = f"exactly zero: probability {1 - inside:.3f}"
        handles += ax.plot([0, 0], [0, 1 - inside], color=canvas.DARK, lw=3, label=words)
        handles[0].set_solid_capstyle("butt")
    for k, (name, values) in enumerate(series.items()):
        values = values[values != 0]
        if len(values) < 10 or not np.subtract(*np.quantile(values, [0.999, 0.001])):
            continue  # too few draws to show a shape
        x, y = _density(values)
        words = name or f"in the model: probability {inside:.3f}"
        handles += ax.plot(x, inside * y, color=canvas.colour(k), lw=1.8, label=words)
        ax.fill_between(x, inside * y, color=canvas.colour(k), alpha=0.15, lw=0)
    ax.set_ylim(0, 1.05 * max(inside, 1 - inside))
    ax.set_xlabel(f"Coefficient of {canvas.label(term)}", **canvas.LITERAL)
    ax.set_ylabel("Probability\n(a curve's peak is that of being in)")
    canvas.legend(ax, handles)
    return ax

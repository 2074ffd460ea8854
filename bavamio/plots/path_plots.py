"""Plots along a path: its coefficients, and the criterion that chose among its points."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..messages import counted
from ..records.fit import Estimate, Setup, Trace
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_CRITERIA = {
    "log_posterior": "Log posterior odds against no terms",
    "log_bayes_factor": "Log Bayes factor",
    "cv_error": "Cross-validation error",
    "deviance": "Deviance",
    "aic": "AIC",
    "bic": "BIC",
    "ebic": "Extended BIC",
    "map_objective": "Minus the log joint density",
}
_OF_RULE = {
    "posterior": "log_posterior",
    "bayes_factor": "log_bayes_factor",
    "cv": "cv_error",
    "cv_1se": "cv_error",
    "map": "map_objective",
}


def _horizontal(ax: Axes, setup: Setup, trace: Trace) -> Floats:
    """Set up the axis along the path, on which models grow to the right; returns the points."""
    from matplotlib.ticker import MaxNLocator

    if setup.settings.adaptive:
        ax.set_xlabel("Number of terms" + (" besides those included" * bool(setup.spec.included)))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
        x = trace.sizes.astype(float)
        margin = 0.03 * np.ptp(x) or 0.5
    else:
        ax.set_xlabel("Threshold psi")
        x = trace.criteria["psi"]
        margin = -(0.03 * np.ptp(x) or 0.5)
    ax.set_xlim(x[0] - margin, x[-1] + margin)
    return x


def _mark(ax: Axes, trace: Trace, x: Floats, chosen: Estimate) -> tuple[int, Any]:
    """Draw a line at the chosen model's point, or at the nearest if it lies off the path."""
    own = set(chosen.support)
    apart = [len(own.symmetric_difference(support)) for support in trace.supports]
    gaps = trace.linear.coef[1:] - chosen.mode.over(trace.linear.columns).coef[1:]
    point = int(np.lexsort((np.abs(gaps.T) @ trace.sd, apart))[0])
    size = counted(len(own), "term")
    label = f"nearest to the selected model ({size})" if apart[point] else f"selected: {size}"
    return point, ax.axvline(x[point], color=canvas.DARK, ls="--", lw=1, label=label, zorder=1)


def _spread(wanted: Floats, gap: float, top: float) -> Floats:
    """Heights from 0 to `top`, as near to those wanted as they can be with a gap between them."""
    from scipy.optimize import isotonic_regression

    order = np.argsort(wanted, kind="stable")
    steps = min(gap, (top - 0.04) / len(wanted)) * np.arange(len(wanted))
    lowest = np.clip(isotonic_regression(wanted[order] - steps).x, 0.02, top - 0.02 - steps[-1])
    return (lowest + steps)[np.argsort(order)]


def _name_lines(
    ax: Axes, end: float, names: list[str], ends: Floats, colours: list[str], top: float
) -> None:
    """Name lines at their right ends, in room made inside the axes, so no layout can cut them."""
    size, (width, height) = canvas.small_font(), canvas.points(ax)
    room = min((0.6 * size * max(map(len, names)) + 20) / width, 0.5)
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.set_xticks([t for t in ax.get_xticks() if min(left, right) <= t <= max(left, right)])
    ax.set_xlim(left, left + (end - left) / (1 - room))
    heights = _spread((ends - low) / (high - low), 1.2 * size / height, top)
    for name, y, at, colour in zip(names, ends, heights, colours, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "lw": 0.6, "relpos": (0, 0.5), "shrinkB": 3}
        ax.annotate(
            name,
            (end, y),
            (1 - room + 16 / width, at),
            textcoords="axes fraction",
            va="center",
            fontsize=size,
            arrowprops=leader,
            **canvas.LITERAL,
        )


def _leading(values: Floats, point: int | None, count: int) -> Ints:
    """The columns to colour: the largest at the chosen point, or else those longest in the path."""
    if point is None or not values[:, point].any():
        order = np.lexsort((-np.abs(values).max(axis=1), -np.count_nonzero(values, axis=1)))
        return order[values[order].any(axis=1)][:count]
    order = np.argsort(-np.abs(values[:, point]), kind="stable")
    return order[values[order, point] != 0][:count]


def _from_entry(values: Floats) -> Floats:
    """Each line starts where its column enters, rather than painting over the axis of zero."""
    entered = np.logical_or.accumulate(values != 0, axis=1)
    return np.where(np.column_stack([entered[:, 1:], entered[:, -1]]), values, np.nan)


def plot_path(
    setup: Setup, trace: Trace, chosen: Estimate | None, ax: Axes | None, max_labels: int
) -> Axes:
    max_labels = checks.whole(max_labels, "max_labels", 0)
    ax = canvas.axes(ax)
    linear, terms = trace.linear, setup.spec.terms
    values, x = linear.coef[1:] * trace.sd[:, None], _horizontal(ax, setup, trace)
    point, line = (None, None) if chosen is None else _mark(ax, trace, x, chosen)
    drawn, named = np.flatnonzero(values.any(axis=1)), _leading(values, point, max_labels)
    others, curves = np.setdiff1d(drawn, named), _from_entry(values)
    marker = "o" if len(x) <= 15 else None
    if len(drawn):  # up to the names, not through them
        ax.plot([ax.get_xlim()[0], x[-1]], [0, 0], color=canvas.DARK, lw=0.6, zorder=1)
    rest = ax.plot(x, curves[others].T, color=canvas.GREY, lw=0.9, marker=marker, ms=2.5)
    owners = terms.term_of[linear.columns[named]].tolist()
    shades = {term: k % len(canvas.PALETTE) for k, term in enumerate(dict.fromkeys(owners))}
    colours = [canvas.PALETTE[shades[term]] for term in owners]
    for j, colour in zip(named, colours, strict=True):
        ax.plot(x, curves[j], color=colour, lw=1.7, marker=marker, ms=3.5)
    handles = [] if line is None else [line]
    if len(drawn) <= max_labels:  # there is room to name the unselected ones too
        named, colours = np.append(named, others), colours + [canvas.GREY] * len(others)
    elif rest:
        rest[0].set_label(counted(len(others), "other column"))
        handles.append(rest[0])
    top = 1 - canvas.legend(ax, handles)
    if len(named):
        names = [canvas.label(terms.columns[j]) for j in linear.columns[named]]
        _name_lines(ax, x[-1], names, values[named, -1], colours, top)
    if not len(drawn):
        canvas.say(ax, "No term enters the path")
    ax.set_ylabel("Coefficient per standard deviation")
    return ax


def plot_selection(
    setup: Setup, trace: Trace, chosen: Estimate | None, ax: Axes | None, criterion: str | None
) -> Axes:
    found, rule = trace.criteria, setup.settings.select
    if criterion is None:
        criterion = _OF_RULE.get(rule, rule)
        # A path that was extended or only traced has no cross-validation.
        criterion = criterion if criterion in found else "log_bayes_factor"
    checks.one_of(criterion, "criterion", [name for name in _CRITERIA if name in found])
    ax = canvas.axes(ax)
    x, handles = _horizontal(ax, setup, trace), []
    values = np.where(np.isfinite(found[criterion]), found[criterion], np.nan)
    ax.plot(x, values, color=canvas.BLUE, marker="o", ms=4 if len(x) <= 40 else 2, lw=1.2)
    if criterion == "cv_error":
        errors = np.where(np.isfinite(found["cv_se"]), found["cv_se"], np.nan)
        band = ax.fill_between(x, values - errors, values + errors, color=canvas.BLUE, lw=0)
        band.set(alpha=0.18, label="± 1 standard error")
        handles.append(band)
    if chosen is not None:
        point, line = _mark(ax, trace, x, chosen)
        ax.plot(x[point], values[point], "o", ms=9, mfc="none", mec=canvas.RED, mew=1.8)
        handles.insert(0, line)
    ax.set_ylabel(_CRITERIA[criterion])
    canvas.legend(ax, handles)
    return ax

"""Plots along a path: its coefficients, and the criterion that chose among its points."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..messages import counted
from ..records import outline
from ..records.fit import Estimate, Setup, Trace
from . import canvas, scales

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
# For each criterion with a best value: the sign that makes it a loss, and a large difference.
_LOSSES = {
    "log_posterior": (-1, 10.0),
    "log_bayes_factor": (-1, 10.0),
    "cv_error": (1, 0.0),
    "aic": (1, 20.0),
    "bic": (1, 20.0),
    "ebic": (1, 20.0),
    "map_objective": (1, 10.0),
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
    if setup.settings.adaptive:
        canvas.size_axis(ax, bool(setup.spec.included))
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
    mode = chosen.mode.over(trace.linear.columns).coef[1:]
    gaps = trace.sd @ np.abs(trace.linear.coef[1:] - np.tile(mode, len(x)))
    point = int(np.lexsort((gaps.reshape(len(x), -1).sum(axis=1), apart))[0])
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
    """The terms to colour: the largest at the chosen point, or else those longest in the path."""
    if point is None or not values[:, point].any():
        order = np.lexsort((-np.abs(values).max(axis=1), -np.count_nonzero(values, axis=1)))
        return order[values[order].any(axis=1)][:count]
    order = np.argsort(-np.abs(values[:, point]), kind="stable")
    return order[values[order, point] != 0][:count]


def _from_entry(values: Floats) -> Floats:
    """Each line starts where its term enters, rather than painting over the axis of zero."""
    entered = np.logical_or.accumulate(values != 0, axis=1)
    return np.where(np.column_stack([entered[:, 1:], entered[:, -1]]), values, np.nan)


class _Lines(NamedTuple):
    """One line for each term that enters the path; the arrays have a column for each point."""

    terms: Ints
    values: Floats  # as drawn
    sizes: Floats  # in standard deviations of the linear predictor
    pooled: np.ndarray  # whether the line stands for several coefficients
    binary: np.ndarray


def _lines(setup: Setup, trace: Trace) -> _Lines:
    spec, linear, count = setup.spec, trace.linear, len(trace.supports)
    live = np.flatnonzero(linear.coef[1:].any(axis=1))
    coef, means, sd = linear.coef[1:][live], linear.center[live], trace.sd[live]
    owners = spec.terms.term_of[linear.columns[live]]
    terms, first, widths = np.unique(owners, return_index=True, return_counts=True)
    pooled = (widths > 1) | (coef.shape[1] > count)  # a point may have a predictor for each class
    sizes = np.empty((len(terms), count))
    for k, term in enumerate(terms.tolist()):
        own = owners == term
        if pooled[k]:
            by_class = outline.term_size(spec, term, coef[own], means[own], sd[own])
            sizes[k] = np.linalg.norm(by_class.reshape(count, -1), axis=1)
        else:
            sizes[k] = coef[first[k]] * sd[first[k]]
    binary = ~pooled & scales.yes_no(setup, linear.columns[live][first], means[first], sd[first])
    return _Lines(terms, sizes / np.where(binary, sd[first], 1.0)[:, None], sizes, pooled, binary)


def plot_path(
    setup: Setup, trace: Trace, chosen: Estimate | None, ax: Axes | None, max_labels: int
) -> Axes:
    max_labels = checks.whole(max_labels, "max_labels", 0)
    ax = canvas.axes(ax)
    lines, x = _lines(setup, trace), _horizontal(ax, setup, trace)
    point, line = (None, None) if chosen is None else _mark(ax, trace, x, chosen)
    drawn, named = np.arange(len(lines.terms)), _leading(lines.sizes, point, max_labels)
    others, curves = np.setdiff1d(drawn, named), _from_entry(lines.values)
    marker = "o" if len(x) <= 15 else None
    if len(drawn):  # up to the names, not through them
        ax.plot([ax.get_xlim()[0], x[-1]], [0, 0], color=canvas.DARK, lw=0.6, zorder=1)
    artists = ax.plot(x, curves[others].T, color=canvas.GREY, lw=0.9, marker=marker, ms=2.5)
    colours = [canvas.colour(k) for k in range(len(named))]
    artists += [
        ax.plot(x, curves[j], color=colour, lw=1.7, marker=marker, ms=3.5)[0]
        for j, colour in zip(named, colours, strict=True)
    ]
    dotted = lines.pooled & (not lines.pooled.all())
    for j, own in zip([*others, *named], artists, strict=True):
        own.set_linestyle(":" if dotted[j] else "-")
    handles = [] if line is None else [line]
    if dotted.any():
        handles += ax.plot([], [], ":", color=canvas.DARK, label="SD of a whole term's effect")
    if len(drawn) <= max_labels:  # there is room to name the unselected ones too
        named, colours = np.append(named, others), colours + [canvas.GREY] * len(others)
    elif len(others):
        handles += ax.plot([], [], color=canvas.GREY, label=counted(len(others), "other term"))
    top = 1 - canvas.legend(ax, handles)
    if len(named):
        names = [canvas.label(setup.spec.terms.names[t]) for t in lines.terms[named]]
        _name_lines(ax, x[-1], names, lines.values[named, -1], colours, top)
    if not len(drawn):
        canvas.say(ax, "No term enters the path")
    ax.set_ylabel(_path_label(lines))
    return ax


def _path_label(lines: _Lines) -> str:
    if len(lines.terms) and lines.pooled.all():
        return "Standard deviation of the term's effect"
    return "Coefficient" + scales.unit_words(lines.binary[~lines.pooled]).replace(" (", "\n(")


def _zoom(ax: Axes, losses: Floats, sign: int, *, large: float, point: int | None) -> None:
    """Show only the points near the best, if the worst would flatten the curve around them."""
    if np.isnan(losses).all():
        return
    best = np.nanmin(losses)
    gaps = np.sort(losses[~np.isnan(losses)]) - best
    own = 0.0 if point is None else np.nan_to_num(losses[point] - best)
    span = max(gaps[:4].max(), large, own)
    if not 0 < 3 * span < gaps[-1]:
        return
    ax.set_ylim(*sorted([sign * (best - 0.3 * max(large, span / 4)), sign * (best + 1.1 * span)]))
    worse = counted(int(np.sum(gaps > 1.1 * span)), "worse model")
    worst = sign * (best + gaps[-1])
    ax.set_xlabel(f"{ax.get_xlabel()}\n(off the scale: {worse}, as far as {worst:z.5g})")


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
    x, handles, point = _horizontal(ax, setup, trace), [], None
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
    if criterion in _LOSSES:
        sign, large = _LOSSES[criterion]
        if criterion == "cv_error":
            large = 4 * np.nan_to_num(errors[np.argmin(np.nan_to_num(values, nan=np.inf))])
        _zoom(ax, sign * values, sign, large=large, point=point)
    ax.set_ylabel(_CRITERIA[criterion])
    canvas.legend(ax, handles)
    return ax

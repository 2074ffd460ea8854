"""Forest plots: coefficients or ratios, with their intervals."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Floats, Ints
from ..inference import coefficients, ratios
from ..records import outline
from ..records.fit import Fit, ModelSpec
from ..records.outline import Coefficients, Entry
from ..records.posterior import Average, Draws
from ..text import percent
from . import canvas, scales

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VALUES = ["estimate", "conf_low", "conf_high"]
_STYLES = {
    "selected": (canvas.BLUE, "o"),
    "always in": (canvas.RED, "s"),
    "left out": ("#808080", "D"),
}


class Options(NamedTuple):
    """The arguments of `plot_coefficients`."""

    alpha: float
    standardized: bool
    max_rows: int
    exponentiate: bool = False


class _Row(NamedTuple):
    label: str
    term: int
    columns: Ints  # several if the term is folded


def _rows(spec: ModelSpec, entry: Entry) -> Iterator[_Row]:
    name = spec.terms.names[entry.term]
    if entry.folded:
        yield _Row(f"{canvas.label(name)} ({outline.extent(spec, entry)})", *entry[:2])
        return
    levels = outline.levels_of(spec, entry.term)
    for k, column in enumerate(entry.columns.tolist()):
        label = spec.terms.columns[column]
        if levels is not None:
            against = "" if levels.reference is None else f" vs {levels.reference}"
            label = f"{name}: {levels.labels[column]}{against}"
        yield _Row(label, entry.term, entry.columns[k : k + 1])


def _group(fit: Fit, term: int) -> str:
    if term in fit.estimate.support:
        return "selected"
    return "always in" if term in fit.spec.included else "left out"


def _marks(source: Coefficients, row: _Row, values: Floats) -> Floats:
    """A folded term's estimates. A factor's are about their mean: its reference may be rare."""
    if not outline.is_factor(source.fit.spec, row.term):
        return values
    return (
        np.append(0.0, values) - source.means[np.searchsorted(source.columns, row.columns)] @ values
    )


def _range(intervals: Floats, marks: Floats) -> tuple[float, float]:
    """Room for zero and the intervals, but not for a few so vague that they would hide the rest."""
    intervals = intervals[np.isfinite(intervals).all(axis=1)]
    widths = intervals[:, 2] - intervals[:, 1]
    usual = widths <= 8 * np.median(widths[widths > 0]) if widths.any() else widths == 0
    usual |= intervals[:, 1] * intervals[:, 2] > 0  # a clear effect is always in view
    most = np.quantile(marks, [0.1, 0.9]) if len(marks) else marks
    core = np.concatenate([intervals[usual].ravel(), most, [0.0]])
    reach, every = np.ptp(core) or 1.0, np.concatenate([core, intervals.ravel(), marks])
    near = every[(every >= core.min() - reach) & (every <= core.max() + reach)]
    margin = 0.05 * (np.ptp(near) or 1.0)
    return near.min() - margin, near.max() + margin


class _Pen:
    """Draws values of the linear predictor, as they are or as ratios, within limits."""

    def __init__(self, ax: Axes, limits: tuple[float, float], exponentiate: bool) -> None:
        self.ax, self.exponentiate = ax, exponentiate
        self.low, self.high = map(float, np.clip(limits, -600, 600) if exponentiate else limits)
        self.handles: dict[str, Any] = {}

    def at(self, values: Any) -> Any:
        values = np.clip(values, self.low, self.high)
        return np.exp(values) if self.exponentiate else values

    def points(self, x: Floats, y: Floats, label: str, **style: Any) -> None:
        inside = np.where((x >= self.low) & (x <= self.high), self.at(x), np.nan)
        self.handles.setdefault(label, self.ax.plot(inside, y, ls="", label=label, **style)[0])

    def arrows(self, lows: Floats, highs: Floats, y: Floats, colour: str) -> None:
        """Mark the rows that run off the scale."""
        for beyond, edge, head in (
            (lows < self.low, self.low, "<"),
            (highs > self.high, self.high, ">"),
        ):
            if beyond.any():
                x = self.at(np.full(beyond.sum(), edge))
                self.ax.plot(x, y[beyond], head, color=colour, ms=5, clip_on=False)

    def intervals(self, values: Floats, y: Floats, label: str, style: tuple[str, str]) -> None:
        colour, marker = style
        self.ax.hlines(y, self.at(values[:, 1]), self.at(values[:, 2]), color=colour, lw=1.7)
        self.points(values[:, 0], y, label, color=colour, marker=marker, ms=5)
        self.arrows(values[:, 1], values[:, 2], y, colour)

    def marks(self, values: Floats, y: float, colour: str, *, centred: bool) -> None:
        heights = np.full(len(values), y)
        self.points(
            values,
            heights,
            "levels, about their mean" if centred else "coefficients",
            color=colour,
            marker="|",
            ms=7,
        )
        self.arrows(values, values, heights, colour)

    def finish(self) -> None:
        self.ax.axvline(self.at(0.0), color=canvas.DARK, lw=0.8, ls=":", zorder=1)
        if self.exponentiate:
            canvas.ratio_axis(self.ax, self.at(self.low), self.at(self.high))
        self.ax.set_xlim(self.at(self.low), self.at(self.high))


def _draw(
    ax: Axes, source: Coefficients, rows: list[_Row], scale: pd.Series, as_ratios: bool
) -> None:
    single = np.array([len(row.columns) == 1 for row in rows])
    places, columns = (
        np.flatnonzero(single),
        [row.columns[0] for row in rows if len(row.columns) == 1],
    )
    groups = np.array([_group(source.fit, row.term) for row in rows])
    intervals, marks = {}, {}
    for name, frame in source.frames.items():
        scaled = frame.loc[scale.index, _VALUES].mul(scale, axis=0)
        intervals[name] = scaled.loc[columns].to_numpy()
        for y in np.flatnonzero(~single):
            values = scaled.loc[rows[y].columns, "estimate"].to_numpy()
            marks[name, y] = _marks(source, rows[y], values)
    limits = _range(np.vstack([*intervals.values()]), np.concatenate([[], *marks.values()]))
    pen, count = _Pen(ax, limits, as_ratios), len(intervals)
    for k, (name, values) in enumerate(intervals.items()):
        shift, colour = 0.7 * ((k + 0.5) / count - 0.5), canvas.colour(k)
        if name is None:
            for label, style in _STYLES.items():
                own = groups[single] == label
                if own.any():
                    pen.intervals(values[own], places[own], label, style)
        else:
            pen.intervals(values, np.add(places, shift), name, (colour, "o"))
        for y in np.flatnonzero(~single):
            shade = _STYLES[groups[y]][0] if name is None else colour
            centred = outline.is_factor(source.fit.spec, rows[y].term)
            pen.marks(marks[name, y], y + shift, shade, centred=centred)
    pen.finish()
    canvas.name_rows(ax, [row.label for row in rows])
    canvas.legend(ax, list(pen.handles.values()) if len(pen.handles) > 1 else [])


def _plot(source: Coefficients, ax: Axes | None, options: Options, caption: str) -> Axes:
    spec, limit = source.fit.spec, checks.whole(options.max_rows, "max_rows", 1)
    standardized = checks.flag(options.standardized, "standardized")
    as_ratios = checks.flag(options.exponentiate, "exponentiate")
    what = ratios.name(spec).capitalize() if as_ratios else "Coefficient"
    entries, rest = source.arrange(limit)
    if not len(rest):
        entries = outline.in_formula_order(spec, entries)
    rows = [row for entry in entries for row in _rows(spec, entry)]
    ax = canvas.axes(ax, round(len(rows) * (1 + 0.4 * (len(source.frames) - 1))) + 1)
    if rows:
        shown = np.concatenate([row.columns for row in rows])
        at = np.searchsorted(source.columns, shown)
        scale = pd.Series(1.0, shown)
        if standardized:
            binary = scales.yes_no(source.fit.setup, shown, source.means[at], source.sd[at])
            scale[:] = np.where(binary, 1.0, source.sd[at])
            what += scales.unit_words(binary)
        _draw(ax, source, rows, scale, as_ratios)
    else:
        canvas.say(ax, "The model has no terms")
        canvas.name_rows(ax, [])
    part = canvas.part(len(entries), len(entries) + len(rest), "leading terms")
    ax.set_xlabel(f"{what}\nwith {percent(1 - options.alpha)} interval{caption}{part}")
    return ax


def of_fit(fit: Fit, ax: Axes | None, options: Options) -> Axes:
    source = outline.of_fit(fit, coefficients.tidy(fit, options.alpha))
    given = ", conditional on the selected model" * (not coefficients.nothing_selected(fit))
    return _plot(source, ax, options, given)


def of_posterior(average: Average, draws: Draws, ax: Axes | None, options: Options) -> Axes:
    source = outline.of_average(average, coefficients.tidy_average(average, draws, options.alpha))
    return _plot(source, ax, options, ", averaged over models")

"""Plots with one row for each term or column: probabilities, coefficients, and the top models."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..inference import coefficients
from ..records.fit import Fit, ModelSpec, Support
from ..records.posterior import Average, Draws, RankedModel
from ..text import percent
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


PROBABILITY = "Posterior inclusion probability"
SHARE = "Share of subsamples that select the term"


def _highest(values: Floats, max_rows: int) -> Ints:
    return np.argsort(-values, kind="stable")[:max_rows]


def plot_inclusion(fit: Fit, values: Floats, ax: Axes | None, *, max_rows: int, what: str) -> Axes:
    spec, selected = fit.spec, fit.estimate.support
    free = np.setdiff1d(np.arange(len(values)), spec.included)
    inside = np.isin(free, selected)
    # A selected term is shown however improbable it is.
    shown = _highest(values[free] + inside, max_rows)
    shown = shown[_highest(values[free[shown]], max_rows)]
    ax, handles = canvas.axes(ax, len(shown)), []
    for own, colour, label in ((True, canvas.BLUE, "selected"), (False, canvas.GREY, "left out")):
        rows = np.flatnonzero(inside[shown] == own)
        if len(rows):
            handles.append(ax.barh(rows, values[free[shown[rows]]], 0.7, color=colour, label=label))
    if len(shown):
        ax.axvline(0.5, color=canvas.DARK, lw=0.8, ls=":")
    else:
        canvas.say(ax, "No terms to choose from")
    canvas.name_rows(ax, [spec.terms.names[t] for t in free[shown]])
    ax.set(xlim=(0, 1), xlabel=what + canvas.part(len(shown), len(free), "leading terms"))
    canvas.legend(ax, handles)
    return ax


def _intervals(ax: Axes | None, table: Any, sd: Floats | None, groups: Any, note: str) -> Axes:
    """`groups` gives each row's label in the legend."""
    values = table[["estimate", "conf_low", "conf_high"]].to_numpy()
    values = values if sd is None else values * sd[:, None]
    ax, handles = canvas.axes(ax, len(table)), []
    styles = {
        "selected": (canvas.BLUE, "o"),
        "always in": (canvas.RED, "s"),
        "left out": ("#808080", "D"),
    }
    for label, (colour, marker) in styles.items():
        rows = np.flatnonzero(groups == label)
        if len(rows):
            ax.hlines(rows, values[rows, 1], values[rows, 2], color=colour, lw=1.7)
            handles += ax.plot(values[rows, 0], rows, marker, color=colour, ms=5, label=label)
    if len(table):
        ax.axvline(0, color=canvas.DARK, lw=0.8, ls=":", zorder=1)
    else:
        canvas.say(ax, "The model has no terms")
    canvas.name_rows(ax, table["term"].tolist())
    ax.set_xlabel(f"Coefficient{'' if sd is None else ' per standard deviation'}, {note}")
    canvas.legend(ax, handles if len(handles) > 1 else [])
    return ax


def _groups(spec: ModelSpec, columns: Ints, selected: Support) -> Any:
    terms = spec.terms.term_of[columns]
    cases = [np.isin(terms, selected), np.isin(terms, spec.included)]
    return np.select(cases, ["selected", "always in"], "left out")


def plot_coefficients(
    fit: Fit, ax: Axes | None, *, alpha: float, standardized: bool, max_rows: int
) -> Axes:
    max_rows = checks.whole(max_rows, "max_rows", 1)
    spec, estimate, columns = fit.spec, fit.estimate, fit.estimate.own_columns
    table = coefficients.tidy(fit, alpha).iloc[int(spec.terms.intercept) :]
    sd = estimate.sd[np.searchsorted(estimate.mode.columns, columns)]
    shown = np.sort(_highest(np.abs(table["estimate"].to_numpy()) * sd, max_rows))
    note = f"with {percent(1 - alpha)} interval\nconditional on the selected model"
    return _intervals(
        ax,
        table.iloc[shown],
        sd[shown] if checks.flag(standardized, "standardized") else None,
        _groups(spec, columns[shown], estimate.support),
        note + canvas.part(len(shown), len(columns), "largest"),
    )


def plot_posterior_coefficients(
    average: Average,
    draws: Draws,
    ax: Axes | None,
    *,
    alpha: float,
    standardized: bool,
    max_rows: int,
) -> Axes:
    max_rows = checks.whole(max_rows, "max_rows", 1)
    spec, sd = average.fit.spec, average.sd
    table = coefficients.tidy_average(average, draws, alpha).iloc[int(spec.terms.intercept) :]
    shown = np.sort(_highest(np.abs(table["estimate"].to_numpy()) * sd, max_rows))
    note = f"with {percent(1 - alpha)} interval\naveraged over models"
    return _intervals(
        ax,
        table.iloc[shown],
        sd[shown] if checks.flag(standardized, "standardized") else None,
        _groups(spec, shown, average.fit.estimate.support),
        note + canvas.part(len(shown), len(table), "largest"),
    )


def plot_models(
    average: Average, models: list[RankedModel], ax: Axes | None, max_rows: int
) -> Axes:
    max_rows = checks.whole(max_rows, "max_rows", 1)
    spec = average.fit.spec
    used = np.array(sorted({t for model in models for t in model.support}), dtype=np.intp)
    shown = used[_highest(average.probabilities[used], max_rows)]
    ax, handles = canvas.axes(ax, len(shown) + 1), []
    member = np.array([np.isin(shown, model.support) for model in models])
    own = np.array([model.support == average.fit.estimate.support for model in models])
    for which, colour, label in (
        (own, canvas.RED, "in the selected model"),
        (~own, canvas.BLUE, "in another model" if own.any() else "in the model"),
    ):
        x, y = np.nonzero(member & which[:, None])
        if len(x):
            handles.append(ax.bar(x, 0.84, 0.9, y - 0.42, color=colour, label=label))
    if not len(shown):
        canvas.say(ax, "These models have no terms to choose")
    names = [canvas.label(spec.terms.names[t]) for t in shown]
    canvas.name_rows(ax, names)
    ticks = range(0, len(models), 1 + len(models) // 41)
    shares = [f"{models[k].probability:#.2g}" for k in ticks]
    characters = len(shares) * (1 + max(map(len, shares))) + max(map(len, names), default=0)
    crowded = 0.62 * canvas.small_font() * characters > canvas.points(ax)[0]
    ax.set_xticks(ticks, shares, fontsize="small", rotation=90 if crowded else 0)
    ax.tick_params(axis="x", length=0)
    ax.set_xlim(-0.55, len(models) - 0.45)
    label = "Models, by posterior probability"
    ax.set_xlabel(label + canvas.part(len(shown), len(used), "leading terms"))
    canvas.legend(ax, handles)
    return ax

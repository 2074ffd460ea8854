"""Plots with one row for each term: its probability, and the top models that have it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..records.fit import Fit, Support
from ..records.posterior import Average, RankedModel
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


PROBABILITY = "Posterior inclusion probability"
SHARE = "Share of subsamples that select the term"

_SET_ROWS = 5  # the members of one credible set that are sure of a row


def _highest(values: Floats, max_rows: int) -> Ints:
    return np.argsort(-values, kind="stable")[:max_rows]


def _certainty(values: Floats, notable: np.ndarray, max_rows: int) -> float:
    """The probability from which terms share one row, so that the doubtful ones have room."""
    if notable.sum() <= max_rows or max_rows < 2:
        return np.inf
    for level in (0.99, 0.95, 0.9):
        if np.sum(notable & (values < level)) < max_rows:
            break
    return level if np.sum(values >= level) > 1 else np.inf


def _mark_sets(ax: Axes, shown: Ints, values: Floats, sets: Sequence[Support], first: int) -> None:
    """Shade the rows of each set, and name it there. `first` is the row of `shown[0]`."""
    for number, members in enumerate(sets):
        rows = np.flatnonzero(np.isin(shown, members))
        if len(members) == 1 or not len(rows):
            continue
        for run in np.split(rows, 1 + np.flatnonzero(np.diff(rows) > 1)):
            low, high = first + run[0] - 0.45, first + run[-1] + 0.45
            ax.axhspan(low, high, color=canvas.colour(4), alpha=0.18, lw=0, zorder=0)
            words = f"set {number + 1}"
            if len(rows) < len(members):
                words += f" ({len(rows):,} of its {len(members):,} terms)"
            colour = "white" if values[shown[run[-1]]] > 0.9 else canvas.DARK
            ax.text(0.99, high - 0.45, words, ha="right", va="center", size="small", color=colour)


def plot_inclusion(
    fit: Fit,
    values: Floats,
    ax: Axes | None,
    *,
    max_rows: int,
    what: str,
    sets: Sequence[Support] = (),
) -> Axes:
    """`sets` are the credible sets, in the order that numbers them."""
    spec, terms = fit.spec, np.arange(len(values))
    free, selected = ~np.isin(terms, spec.included), np.isin(terms, fit.estimate.support)
    # A selected term is shown however improbable it is, and so are the leaders of each set.
    wanted, pooled = selected.copy(), values.copy()
    for members in map(np.array, sets):
        wanted[members[_highest(values[members], _SET_ROWS)]] = True
        if free.sum() > max_rows:  # a set's terms stay together
            pooled[members] = values[members].max() + 1e-12 * members[0] * (len(members) > 1)
    level = _certainty(values[free], (wanted | (values >= 0.2))[free], max_rows)
    certain, others = terms[free & (values >= level)], terms[free & (values < level)]
    first = int(len(certain) > 0)
    shown = others[_highest((values + wanted)[others], max_rows - first)]
    shown = shown[np.lexsort((shown, -values[shown], -pooled[shown]))]
    ax, handles = canvas.axes(ax, first + len(shown) + 1), []
    names = [f"{len(certain):,} terms at {level:g} or more"] * first
    if first:
        ax.barh(0, values[certain].mean(), 0.7, color=canvas.DARK)
    for own, colour, label in ((True, canvas.BLUE, "selected"), (False, canvas.GREY, "left out")):
        rows = np.flatnonzero(selected[shown] == own)
        if len(rows):
            bars = ax.barh(first + rows, values[shown[rows]], 0.7, color=colour, label=label)
            handles.append(bars)
    if free.any():
        ax.axvline(0.5, color=canvas.DARK, lw=0.8, ls=":")
    else:
        canvas.say(ax, "No terms to choose from")
    canvas.name_rows(ax, names + [spec.terms.names[t] for t in shown])
    _mark_sets(ax, shown, values, sets, first)
    if ax.texts and free.any():
        what += "\nshaded: a 95% credible set, of which at least one term belongs"
    part = canvas.part(len(certain) + len(shown), int(free.sum()), "leading terms")
    ax.set(xlim=(0, 1), xlabel=what + part)
    canvas.legend(ax, handles)
    return ax


def plot_models(
    average: Average, models: list[RankedModel], ax: Axes | None, max_rows: int
) -> Axes:
    max_rows = checks.whole(max_rows, "max_rows", 1)
    spec = average.fit.spec
    used = np.array(sorted({t for model in models for t in model.support}), dtype=np.intp)
    used = used[_highest(average.probabilities[used], len(used))]
    member = np.array([np.isin(used, model.support) for model in models])
    names, shared = [canvas.label(spec.terms.names[t]) for t in used], member.all(axis=0)
    hidden = max(len(used) - max_rows, 0)
    if hidden and max_rows > 1 and shared.sum() > 1:  # the differences are what is worth seeing
        names = [f"{shared.sum():,} terms in all of these", *np.array(names)[~shared].tolist()]
        member = np.column_stack([np.ones(len(models), dtype=bool), member[:, ~shared]])
        hidden = max(len(names) - max_rows, 0)
    names, member = names[:max_rows], member[:, :max_rows]
    ax, handles = canvas.axes(ax, len(names) + 1), []
    own = np.array([model.support == average.fit.estimate.support for model in models])
    for which, colour, label in (
        (own, canvas.RED, "in the selected model"),
        (~own, canvas.BLUE, "in another model" if own.any() else "in the model"),
    ):
        x, y = np.nonzero(member & which[:, None])
        if len(x):
            handles.append(ax.bar(x, 0.84, 0.9, y - 0.42, color=colour, label=label))
    if not names:
        canvas.say(ax, "These models have no terms to choose")
    canvas.name_rows(ax, names)
    ticks = range(0, len(models), 1 + len(models) // 41)
    shares = [f"{models[k].probability:#.2g}" for k in ticks]
    characters = len(shares) * (1 + max(map(len, shares))) + max(map(len, names), default=0)
    crowded = 0.62 * canvas.small_font() * characters > canvas.points(ax)[0]
    ax.set_xticks(ticks, shares, fontsize="small", rotation=90 if crowded else 0)
    ax.tick_params(axis="x", length=0)
    ax.set_xlim(-0.55, len(models) - 0.45)
    label = "Models, by posterior probability"
    ax.set_xlabel(label + canvas.part(len(used) - hidden, len(used), "leading terms"))
    canvas.legend(ax, handles)
    return ax

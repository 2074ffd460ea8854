"""Plots of what a model predicts: the response along a variable, and survival over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..records.fit import ModelSpec
from ..text import percent
from . import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", ":", "-.")
_NAMED = 14  # the most curves that a legend names
_BANDED = 4  # the most survival curves whose bands can be told apart


def _mean_label(spec: ModelSpec) -> str:
    response, kind = canvas.label(spec.response), spec.family.response
    if kind == "survival":
        return "Relative risk"
    if spec.event is not None:
        return f"Probability that {response} = {canvas.label(spec.event)}"
    return f"Probability of {response}" if kind in ("binary", "classes") else f"Mean of {response}"


def _style(k: int) -> dict[str, Any]:
    return {"color": canvas.colour(k), "ls": _DASHES[k // len(canvas.PALETTE) % len(_DASHES)]}


def _along_number(ax: Axes, part: pd.DataFrame, k: int) -> Any:
    x = part["value"].to_numpy()
    ax.fill_between(
        x, part["conf_low"], part["conf_high"], color=canvas.colour(k), alpha=0.18, lw=0
    )
    return ax.plot(x, part["estimate"], lw=1.8, **_style(k))[0]


def _by_level(ax: Axes, part: pd.DataFrame, k: int, count: int) -> Any:
    y = part["value"].cat.codes.to_numpy() + 0.7 * ((k + 0.5) / count - 0.5)
    ax.hlines(y, part["conf_low"], part["conf_high"], color=canvas.colour(k), lw=1.7)
    return ax.plot(part["estimate"], y, "o", color=canvas.colour(k), ms=5)[0]


def plot_effect(
    spec: ModelSpec, curve: pd.DataFrame, ax: Axes | None, *, names: tuple[Any, Any], alpha: float
) -> Axes:
    """`curve` is from `margins.curve`, and `names` are those of its variable and its `by`."""
    variable, by = (canvas.label(str(name)) for name in names)
    keys = [key for key in ("class", "by") if key in curve]
    parts = list(curve.groupby(keys, observed=True, sort=False)) if keys else [((), curve)]
    is_factor = isinstance(curve["value"].dtype, pd.CategoricalDtype)
    levels = list(map(str, curve["value"].cat.categories)) if is_factor else []
    height = round(len(levels) * (1 + 0.4 * (len(parts) - 1))) + 2
    ax, handles = canvas.axes(ax, height if is_factor else None), []
    for k, (values, part) in enumerate(parts):
        line = _by_level(ax, part, k, len(parts)) if is_factor else _along_number(ax, part, k)
        words = (
            f"{by} = {v}" if key == "by" else str(v) for key, v in zip(keys, values, strict=True)
        )
        line.set_label(", ".join(words))
        handles.append(line)
    mean = f"{_mean_label(spec)}\nwith {percent(1 - alpha)} interval"
    if is_factor:
        canvas.name_rows(ax, levels)
    elif curve["value"].dtype.kind == "M":
        canvas.date_axis(ax)
    ax.set_xlabel(mean if is_factor else variable, **canvas.LITERAL)
    ax.set_ylabel(variable if is_factor else mean, **canvas.LITERAL)
    canvas.legend(ax, handles if keys and len(handles) <= 2 * _NAMED else [])
    return ax


def plot_survival(found: pd.DataFrame, ax: Axes | None, *, at_means: bool = False) -> Axes:
    """`found` is as `predict_survival` gives it, with or without intervals."""
    ax, handles, banded = canvas.axes(ax), [], found.columns.nlevels > 1
    curves = found["mean"] if banded else found
    times = curves.columns.to_numpy(dtype=np.float64)
    for k in range(len(curves) if banded and len(curves) <= _BANDED else 0):
        ends = found["lower"].iloc[k], found["upper"].iloc[k]
        ax.fill_between(times, *ends, step="post", color=canvas.colour(k), alpha=0.18, lw=0)
    if len(curves) > _NAMED:
        ax.step(times, curves.to_numpy().T, where="post", color=canvas.BLUE, lw=0.7, alpha=0.3)
    else:
        for k, (name, values) in enumerate(curves.iterrows()):
            handles += ax.step(times, values, where="post", lw=1.6, label=str(name), **_style(k))
    label = "Probability of survival" + ", at the columns' means" * at_means
    ax.set(xlabel="Time", ylabel=label, ylim=(0, 1.02))
    ax.set_yticks(np.linspace(0, 1, 6))
    ax.margins(x=0.01)
    canvas.legend(ax, handles if len(handles) > 1 else [])
    return ax

"""The accuracy benchmark as a dot plot: a row of two panels for each family."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from accuracy_report import TITLES, means, overall
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator

# Okabe and Ito's colours. Shapes tell the methods apart without them, and only ours are filled.
STYLES = {
    "bavamio": {"color": "#0072B2", "marker": "o", "zorder": 4},
    "bavamio-averaged": {"color": "#D55E00", "marker": "D", "zorder": 4, "markersize": 5.5},
    "abess": {"color": "#009E73", "marker": "^", "fillstyle": "none"},
    "L0Learn": {"color": "#CC79A7", "marker": "s", "fillstyle": "none"},
    "MCP": {"color": "#E69F00", "marker": "v", "fillstyle": "none"},
    "lasso": {"color": "#000000", "marker": "x"},
    "lasso-1se": {"color": "#777777", "marker": "+"},
}
OVERALL = "all scenarios"


@rc_context({"font.size": 10, "lines.markersize": 6.5, "lines.markeredgewidth": 1.2})
def draw(results: dict[str, pd.DataFrame], file: Path) -> None:
    figure = Figure(figsize=(9, 0.6 + 3.4 * len(results)), layout="constrained")
    panels = figure.subplots(len(results), 2, sharex="col", sharey="row", squeeze=False)
    for (left, right), (family, runs) in zip(panels, results.items(), strict=True):
        f1, error = (means(runs, name).drop("noise", errors="ignore") for name in ("f1", "error"))
        f1.loc[OVERALL], error.loc[OVERALL] = overall(runs)
        _dots(left, f1, f"{TITLES[family]}: selection")
        _dots(right, error.div(error.min(axis=1), axis=0), f"{TITLES[family]}: prediction")
        left.get_yticklabels()[-1].set_fontweight("bold")
    left.set(xlabel="F1 of the selected columns (higher is better)", xlim=(-0.03, 1.03))
    right.set(xlabel="excess test error over the best (lower is better)", xscale="log")
    right.xaxis.set_major_locator(FixedLocator([1, 2, 5, 10, 20, 50, 100]))
    right.xaxis.set_minor_locator(NullLocator())
    right.xaxis.set_major_formatter("{x:g}")
    handles, labels = panels[0, 0].get_legend_handles_labels()
    layout = {"ncols": len(labels), "handletextpad": 0.1, "columnspacing": 1.2, "frameon": False}
    figure.legend(handles, labels, loc="outside upper center", **layout)
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=150)


def _dots(ax: Axes, table: pd.DataFrame, title: str) -> None:
    """A band for each scenario, in which the methods are staggered so that ties show."""
    rows = np.arange(len(table))
    for method, shift in zip(table, np.linspace(-0.27, 0.27, table.shape[1]), strict=True):
        ax.plot(table[method], rows + shift, linestyle="none", label=method, **STYLES[method])
    for row in rows[::-2]:
        ax.axhspan(row - 0.5, row + 0.5, color="#f1f1f1", linewidth=0, zorder=0)
    ax.set_title(title, loc="left", fontsize=11)
    ax.set_yticks(rows, table.index)
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.grid(axis="x", color="#d8d8d8", linewidth=0.6)
    ax.tick_params(length=0, labelbottom=True)
    ax.spines[:].set_visible(False)

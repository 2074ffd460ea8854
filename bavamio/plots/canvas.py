"""What all the plots share: axes, colours and names. matplotlib is imported on first use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..extras import require
from ..text import clipped, visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under colour blindness; their yellow is too faint.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = PALETTE[:2]
GREY, DARK = "#B8B8B8", "#444444"


def check(ax: Axes | None) -> None:
    require("matplotlib", "matplotlib", "plot", "Plotting")
    from matplotlib.axes import Axes

    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")


def axes(ax: Axes | None, rows: int | None = None) -> Axes:
    """The caller's axes, or new ones: tall enough for so many named rows, if that is given."""
    check(ax)
    if ax is None:
        from matplotlib import pyplot

        height = 4.2 if rows is None else min(max(1.4 + 0.24 * rows, 2.2), 100.0)
        ax = pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def label(name: str) -> str:
    return clipped(visible(name), 36)


# Keywords for text that holds a name, so that `$a$` and `a_b` are not typeset as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """One named row at each of y = 0, 1, ..., from the top."""
    ax.set_yticks(range(len(names)), [label(name) for name in names], **LITERAL)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def points(ax: Axes) -> tuple[float, float]:
    """The width and the height of the axes."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def small_font() -> float:
    from matplotlib.font_manager import FontProperties

    return FontProperties(size="small").get_size_in_points()


def legend(ax: Axes, handles: Sequence[Any]) -> float:
    """In a strip added at the top, clear of the data and of any title; returns its share."""
    if not handles:
        return 0.0
    share, (bottom, top) = min(2.2 * small_font() / points(ax)[1], 0.3), ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share))
    ax.legend(
        handles=handles,
        loc="upper left",
        ncols=len(handles),
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.4,
        edgecolor="none",
        framealpha=1,
    )
    return share


def say(ax: Axes, message: str) -> None:
    """Explain an empty plot."""
    ax.text(
        0.5,
        0.5,
        message,
        transform=ax.transAxes,
        ha="center",
        va="center",
        color=DARK,
        backgroundcolor=ax.get_facecolor(),
    )


def part(shown: int, total: int, which: str) -> str:
    """For an axis label, when a plot leaves some out."""
    return f"\n(the {shown:,} {which} of {total:,})" if shown < total else ""

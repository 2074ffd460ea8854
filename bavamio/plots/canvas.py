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
    return clipped(visible(name), 44)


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


def colour(k: int) -> str:
    return PALETTE[k % len(PALETTE)]


def legend(ax: Axes, handles: Sequence[Any]) -> float:
    """In a strip added at the top, clear of the data and of any title; returns its share."""
    if not handles:
        return 0.0
    names, size = [label(handle.get_label()) for handle in handles], small_font()
    # Row labels take their room from the axes only when the figure is laid out.
    longest = max((len(tick.get_text()) for tick in ax.get_yticklabels()), default=0)
    width = points(ax)[0] - 0.4 * size * longest
    widths = [size * (0.56 * len(name) + 4.2) for name in names]
    across = len(names) if sum(widths) <= width else max(int(width / max(widths)), 1)
    lines = -(-len(names) // across)
    share, (bottom, top) = min((0.7 + 1.5 * lines) * size / points(ax)[1], 0.5), ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share))
    box = ax.legend(
        handles,
        [" "] * len(names),  # matplotlib would drop a name that starts with an underscore
        loc="upper left",
        ncols=across,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.4,
        edgecolor="none",
        framealpha=1,
    )
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set(text=name, **LITERAL)
    return share


def size_axis(ax: Axes, included: bool) -> None:
    """The horizontal axis counts terms."""
    from matplotlib.ticker import MaxNLocator

    ax.set_xlabel("Number of terms" + " besides those included" * included)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def ratio_axis(ax: Axes, low: float, high: float) -> None:
    """The horizontal axis is logarithmic, and is marked in plain numbers."""
    from matplotlib import ticker

    ax.set_xscale("log")
    if high < 5 * low:
        ax.xaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    elif high < 2000 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=12))
    ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:.10g}"))
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def date_axis(ax: Axes) -> None:
    from matplotlib.dates import ConciseDateFormatter

    ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator()))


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

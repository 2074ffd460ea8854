"""Pieces that many error messages share."""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

_PLAIN_NAME = re.compile(r"[^\W\d][\w.]*")


def shorten(text: str, width: int = 60) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def listing(items: Sequence[Any], limit: int = 6) -> str:
    """The first few items, quoted, and how many more there are."""
    shown = ", ".join(shorten(repr(item)) for item in islice(items, limit))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def backticked(name: str) -> str:
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


def typed(name: str) -> str:
    """A column's name as it is written in a formula."""
    return name if _PLAIN_NAME.fullmatch(name) else backticked(name)


def nearest(name: str, names: Iterable[str], cutoff: float = 0.5) -> str:
    """A sentence that offers the closest name, or nothing when none is close."""
    folded = {other.casefold(): other for other in islice(names, 100_000)}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""

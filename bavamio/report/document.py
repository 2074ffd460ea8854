"""The one table model behind every format of a summary. All its strings are plain text."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Facts:
    """Labelled sentences."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Each row is a name followed by numbers."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Notes:
    """Short paragraphs."""

    lines: Sequence[str]


Block: TypeAlias = Facts | Table | Notes

# Controls, direction overrides, lone surrogates and line separators would break or reorder a row.
_UNPRINTABLE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_JOINERS = "\u200c\u200d"  # part of the spelling of some scripts


def visible(text: str) -> str:
    """The text on one line, with what cannot be seen written as Python escapes it."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in _UNPRINTABLE and char not in _JOINERS
        else char
        for char in text
    )


def clipped(text: str, width: int) -> str:
    """Cut from the middle, since names that share a start often differ at the end."""
    if len(text) <= width:
        return text
    tail = (width - 3) // 3
    return f"{text[: width - 3 - tail]}...{text[-tail:]}"

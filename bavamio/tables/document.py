"""The one table model behind every format of a summary. All its strings are plain text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias


@dataclass(frozen=True)
class Facts:
    """Labelled sentences."""

    rows: Sequence[tuple[str, str]]


class Row(NamedTuple):
    """A name followed by numbers."""

    cells: Sequence[str]
    nested: bool = False  # indented under an earlier row, as a level is under its factor


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Row]
    footer: Sequence[Row] = ()  # set apart, below the others


@dataclass(frozen=True)
class Notes:
    """Short paragraphs."""

    lines: Sequence[str]


Block: TypeAlias = Facts | Table | Notes

"""The one table model behind every format of a summary. All its strings are plain text."""

from __future__ import annotations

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

"""A summary as plain text."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable, Sequence

from ..text import visible
from .document import Block, Facts, Row, Table

_LINE = 80


def _width(text: str) -> int:
    """In the cells of a terminal, where an accent takes none and an ideograph two."""
    return sum(
        1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
        if unicodedata.category(char) not in ("Mn", "Me", "Cf")
    )


def aligned(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    """Cells padded to their column's width: names to the left, numbers to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return [
        [
            " " * (width - _width(cell)) + cell if j else cell + " " * (width - _width(cell))
            for j, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        for row in rows
    ]


def indented(row: Row, indent: str, escape: Callable[[str], str]) -> list[str]:
    name, *numbers = map(escape, row.cells)
    return [indent * row.nested + name, *numbers]


def _wrapped(text: str, label: str = "") -> list[str]:
    return textwrap.wrap(
        visible(text),
        _LINE,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _lines(block: Block) -> list[str]:
    if isinstance(block, Facts):
        width = max(len(label) for label, _ in block.rows) + 2
        return [
            line for label, fact in block.rows for line in _wrapped(fact, f"{label}:".ljust(width))
        ]
    if isinstance(block, Table):
        rows = [Row(block.header), *block.rows, *block.footer]
        cells = aligned([indented(row, "  ", visible) for row in rows])
        lines = ["  ".join(row).rstrip() for row in cells]
        if block.footer:
            lines.insert(-len(block.footer), "-" * max(map(_width, lines)))
        return [*_wrapped(f"{block.caption}:"), *lines]
    return [line for note in block.lines for line in _wrapped(note, "- ")]


def render(title: str, blocks: Sequence[Block]) -> str:
    return "\n\n".join([title, *("\n".join(_lines(block)) for block in blocks)])

"""A summary as HTML and as Markdown."""

from __future__ import annotations

import html
import re
from collections.abc import Sequence

from ..text import visible
from .document import Block, Facts, Row, Table
from .text import aligned, indented

_TABLE = "border-collapse:collapse;margin:0.8em 0;table-layout:auto"
_CELL = "padding:0.15em 0.6em;vertical-align:top"
_WORDS = f"{_CELL};text-align:left;white-space:pre-wrap;overflow-wrap:anywhere"
_NUMBER = f"{_CELL};text-align:right;white-space:nowrap;font-variant-numeric:tabular-nums"
_RULE = "border-top:1px solid;border-bottom:1px solid"


def _html(text: str) -> str:
    return html.escape(visible(text))


def _html_row(row: Row, tag: str) -> str:
    first = f"{_WORDS};padding-left:1.8em" if row.nested else _WORDS
    parts = (
        f'<{tag} style="{_NUMBER if j else first}">{_html(cell)}</{tag}>'
        for j, cell in enumerate(row.cells)
    )
    return f"<tr>{''.join(parts)}</tr>"


def _html_block(block: Block) -> list[str]:
    if isinstance(block, Facts):
        rows = [
            f'<tr><th scope="row" style="{_CELL};text-align:left;white-space:nowrap">'
            f'{_html(label)}</th><td style="{_WORDS}">{_html(fact)}</td></tr>'
            for label, fact in block.rows
        ]
        return [f'<table style="{_TABLE}">', *rows, "</table>"]
    if isinstance(block, Table):
        footer = "".join(_html_row(row, "td") for row in block.footer)
        return [
            f'<p style="margin:1em 0 0"><em>{_html(block.caption)}</em></p>',
            f'<table style="{_TABLE};margin-top:0.3em;{_RULE}">',
            f'<thead style="{_RULE}">{_html_row(Row(block.header), "th")}</thead>',
            "<tbody>",
            *(_html_row(row, "td") for row in block.rows),
            "</tbody>",
            *([f'<tfoot style="{_RULE}">{footer}</tfoot>'] if footer else []),
            "</table>",
        ]
    return [f'<p style="margin:0.3em 0;font-size:90%">{_html(note)}</p>' for note in block.lines]


def render_html(title: str, blocks: Sequence[Block]) -> str:
    # These classes keep a notebook's MathJax away from dollar signs in names.
    lines = [
        '<div class="bavamio-summary tex2jax_ignore mathjax_ignore" style="max-width:52em">',
        f"<p><strong>{_html(title)}</strong></p>",
        *(line for block in blocks for line in _html_block(block)),
        "</div>",
    ]
    # As character references, accents survive a page that declares no encoding.
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def _markdown(text: str) -> str:
    # Every dialect reads entities, but not all of them honour a backslash before < or &.
    text = html.escape(visible(text), quote=False)
    return re.sub(r"[\\`*_\[\]|$~^@]", r"\\\g<0>", text)


def _markdown_block(block: Block) -> str:
    if isinstance(block, Facts):
        return "\n".join(f"- **{label}:** {_markdown(fact)}" for label, fact in block.rows)
    if isinstance(block, Table):
        every = [Row(block.header), *block.rows, *block.footer]
        header, *rows = aligned([indented(row, "&emsp;", _markdown) for row in every])
        dashes = ["-" * max(len(cell) - 1, 2) for cell in header]
        rule = [f":{dashes[0]}", *(f"{own}:" for own in dashes[1:])]
        lines = (f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        return "\n".join([f"*{_markdown(block.caption)}*", "", *lines])
    return "\n\n".join(map(_markdown, block.lines))


def render_markdown(title: str, blocks: Sequence[Block]) -> str:
    return "\n\n".join([f"**{_markdown(title)}**", *map(_markdown_block, blocks)]) + "\n"

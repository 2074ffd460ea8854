"""A summary as users hold it."""

from __future__ import annotations

from collections.abc import Iterable

from . import latex, markup, text
from .document import Block, Notes, Table


def _has_content(block: Block) -> bool:
    if isinstance(block, Table):
        return bool(block.rows or block.footer)
    return bool(block.lines if isinstance(block, Notes) else block.rows)


class Summary:
    """A report that prints as text, shows as HTML in a notebook, and converts for documents."""

    def __init__(self, title: str, blocks: Iterable[Block]) -> None:
        self._title = title
        self._blocks = list(filter(_has_content, blocks))

    def as_text(self) -> str:
        """Plain text for a fixed-width font."""
        return text.render(self._title, self._blocks)

    def as_html(self) -> str:
        """An HTML fragment, which needs no style sheet."""
        return markup.render_html(self._title, self._blocks)

    def as_latex(self) -> str:
        r"""A LaTeX fragment, which needs ``\usepackage{booktabs}``."""
        return latex.render(self._title, self._blocks)

    def as_markdown(self) -> str:
        """Markdown with pipe tables, as GitHub, Quarto and pandoc read it."""
        return markup.render_markdown(self._title, self._blocks)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()

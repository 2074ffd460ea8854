"""A summary as LaTeX that needs booktabs alone, under any engine and font encoding."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from ..text import visible
from .document import Block, Facts, Row, Table

_LONG = 20  # a word of more characters may be broken
_PAGE = 40  # rows of one tabular, which cannot break across pages

_TEXT = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # or the line break before them reads them
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "œ": r"\oe{}",
    "Œ": r"\OE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "ı": r"\i{}",
    "°": r"\textdegree{}",
    "€": r"\texteuro{}",
    "£": r"\pounds{}",
    "¥": r"\textyen{}",
    "§": r"\S{}",
    "‰": r"\textperthousand{}",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "‘": r"\textquoteleft{}",
    "’": r"\textquoteright{}",
    "“": r"\textquotedblleft{}",
    "”": r"\textquotedblright{}",
    "…": r"\dots{}",
    "\xa0": "~",
    "¿": r"\textquestiondown{}",
    "¡": r"\textexclamdown{}",
    "½": r"\textonehalf{}",
}
_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P - Sigma T Upsilon Phi X Psi Omega"
_MATH = {
    **{
        chr(first + k): "\\" + name if len(name) > 1 else rf"\mathrm{{{name}}}"
        for first, names in ((ord("α"), _GREEK), (ord("Α"), _CAPITALS))
        for k, name in enumerate(names.split())
    },
    **{char: f"{{}}^{k}" for k, char in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{char: f"{{}}_{k}" for k, char in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "~": r"\sim",
    "\u00b5": r"\mu",
    "±": r"\pm",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "−": "-",
    "⁻": "{}^-",
    "⁺": "{}^+",
    "→": r"\rightarrow",
    "∞": r"\infty",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0304": "=",
    "\u0306": "u",
    "\u0307": ".",
    "\u0308": '"',
    "\u030a": "r",
    "\u030b": "H",
    "\u030c": "v",
    "\u0323": "d",
    "\u0326": "textcommabelow",
    "\u0327": "c",
}


def _glyph(char: str) -> str | None:
    """What draws a character in the standard fonts, if anything does."""
    if char in _TEXT:
        return _TEXT[char]
    if char in _MATH:
        return rf"\ensuremath{{{_MATH[char]}}}"
    if char.isascii():
        return char
    base, *marks = list(unicodedata.normalize("NFD", char))
    drawn = _glyph(base) if len(marks) == 1 and marks[0] in _ACCENTS else None
    return None if drawn is None else f"\\{_ACCENTS[marks[0]]}{{{drawn}}}"


def _word(word: str) -> str:
    pieces: list[str] = []
    for known, run in groupby(word, lambda char: _glyph(char) is not None):
        if known:
            pieces += (_glyph(char) or "" for char in run)
        else:
            # pdfLaTeX stops at a character that it has no font for; Unicode engines do not.
            chars = "".join(run)
            codes = r"\allowbreak".join(f"{{[U+{ord(char):04X}]}}" for char in chars)
            pieces.append(rf"\ifdefined\Umathcode{{}}{chars}\else{codes}\fi{{}}")
    if len(word) > _LONG:
        pieces[7::8] = [piece + r"\allowbreak{}" for piece in pieces[7::8]]
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(pieces))  # no ligatures


def escape(text: str) -> str:
    words = unicodedata.normalize("NFC", visible(text)).split(" ")
    return re.sub(r"(?<= ) ", r"\\ ", " ".join(map(_word, words)))


def _number(cell: str) -> str:
    return re.sub(r"(?<![^ (])-(?=\d)", "$-$", escape(cell))


def _cell(text: str, share: float) -> str:
    """Text that wraps if it may be wider than this share of the line, of about 75 characters."""
    if sum(8 if _glyph(char) is None else 1 for char in text) <= 75 * share:
        return escape(text)
    return rf"\parbox[t]{{{share}\linewidth}}{{\raggedright\strut {escape(text)}\strut}}"


def _row(row: Row, share: float) -> str:
    name = r"\quad{}" * row.nested + _cell(row.cells[0], share)
    return " & ".join([name, *map(_number, row.cells[1:])]) + r" \\"


def _tabular(table: Table, rows: Sequence[Row], footer: Sequence[Row]) -> list[str]:
    share = 0.27 if len(table.header) > 3 else 0.55
    return [
        rf"\begin{{tabular}}{{@{{}}l{'r' * (len(table.header) - 1)}@{{}}}}",
        r"\toprule",
        _row(Row(table.header), share),
        r"\midrule",
        *(_row(row, share) for row in rows),
        *([r"\midrule", *(_row(row, share) for row in footer)] if footer else []),
        r"\bottomrule",
        r"\end{tabular}\par",
    ]


def _lines(block: Block) -> list[str]:
    if isinstance(block, Facts):
        return [
            r"\begin{tabular}{@{}ll@{}}",
            *(rf"{escape(label)} & {_cell(fact, 0.72)} \\" for label, fact in block.rows),
            r"\end{tabular}",
        ]
    if isinstance(block, Table):
        lines = [rf"\emph{{{escape(block.caption)}}}\par\nopagebreak\smallskip"]
        starts = range(0, len(block.rows) or 1, _PAGE)
        for start in starts:
            footer = block.footer if start == starts[-1] else ()
            lines += _tabular(block, block.rows[start : start + _PAGE], footer)
        return lines
    return [rf"{{\footnotesize {escape(note)}\par}}" for note in block.lines]


def render(title: str, blocks: Sequence[Block]) -> str:
    parts = [rf"\textbf{{{escape(title)}}}", *("\n".join(_lines(block)) for block in blocks)]
    body = "\n\\par\\medskip\n".join(parts)
    lines = [r"% Needs \usepackage{booktabs}", r"\begin{flushleft}\small", body, r"\end{flushleft}"]
    return "\n".join(lines) + "\n"

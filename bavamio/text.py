"""Users' text and numbers, made fit to show."""

import re
import unicodedata

# Controls, direction overrides, lone surrogates and line separators would break or reorder a row.
_UNPRINTABLE = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_JOINERS = "\u200c\u200d"  # part of the spelling of some scripts
_QUOTED_OR_SIGN = re.compile(r"""([`"'])(?:\\.|(?!\1)[^\\])*\1|[-+()]""")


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


def clipped_formula(formula: str, width: int) -> str:
    """On one line; if that is too long, with whole terms left out of the middle."""
    line = " ".join(part.strip() for part in formula.strip().splitlines())
    if len(line) <= width:
        return line
    depth, signs = 0, []
    for token in _QUOTED_OR_SIGN.finditer(line):
        depth += (token[0] == "(") - (token[0] == ")")
        if token[0] in ("+", "-") and not depth:
            signs.append(token.start())
    end = max((at for at in signs if at <= 2 * width // 3), default=min(signs, default=0))
    start = min((at for at in signs if at >= len(line) - width // 3), default=max(signs, default=0))
    if start - end < 10:
        return line
    return f"{line[:end].rstrip()} + ... {line[start:]}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"

"""Users' text and numbers, made fit to show."""

import unicodedata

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


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"

"""R's regular expressions, put into Python's dialect."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Collection

from ...messages import listing

_CLASSES: dict[str, Callable[[str], bool]] = {
    "alpha": str.isalpha,
    "digit": lambda c: c in "0123456789",
    "alnum": lambda c: c.isalpha() or c.isdecimal(),
    "upper": str.isupper,
    "lower": str.islower,
    "space": lambda c: c.isspace() and c not in "\xa0\u2007\u202f",
    "blank": lambda c: c in " \t",
    "punct": lambda c: unicodedata.category(c)[0] in "PS",
    "xdigit": lambda c: c in "0123456789abcdefABCDEF",
    "cntrl": lambda c: unicodedata.category(c) == "Cc",
    "print": str.isprintable,
    "graph": lambda c: c.isprintable() and c != " ",
}
_NO_CHARACTER = "\ud800"  # half of a surrogate pair, which keeps a class from being empty
# Where R's default engine reads a piece differently from Perl and Python.
_POSIX_PIECES = {"\\<": r"\b(?=\w)", "\\>": r"\b(?<=\w)", "$": r"\Z", ".": r"[\s\S]"}


def _class(name: str, alphabet: Collection[str]) -> str:
    if name not in _CLASSES:
        raise ValueError(f"there is no class [:{name}:]; there are {listing(list(_CLASSES), 12)}")
    return re.escape("".join(filter(_CLASSES[name], alphabet))) + _NO_CHARACTER


def translated(pattern: str, alphabet: Collection[str], *, perl: bool) -> str:
    """The pattern for Python's `re`, good for texts made of the characters in `alphabet`."""
    # Inside brackets a backslash is itself, unless perl = TRUE.
    member = r"\[:\w+:\]|" + (r"\\.|" if perl else "") + r"[^\]]"

    def bracket(opening: str, body: str) -> str:
        parts: list[str] = re.findall(rf"{member}|\]", body, re.DOTALL)
        for i, part in enumerate(parts):
            if part.startswith("[:"):
                parts[i] = _class(part[2:-2], alphabet)
            elif len(part) == 1 and (part != "-" or i in (0, len(parts) - 1)):
                parts[i] = re.escape(part)
        return f"{opening}{''.join(parts)}]"

    def piece(match: re.Match[str]) -> str:
        if match[1]:
            return bracket(match[1], match[2])
        return match[0] if perl else _POSIX_PIECES.get(match[0], match[0])

    return re.sub(rf"(\[\^?+)(\]?+(?:{member})*+)\]|\\.|.", piece, pattern, flags=re.DOTALL)

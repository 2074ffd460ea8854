"""R's functions of text. They work on a column's levels, once each."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...frames.values import Factor, as_factor, logical, relabelled, varies
from .arguments import flag, whole
from .operators import constant, items, spelling


def _as_text(x: Any) -> Any:
    if not varies(x):
        return constant([spelling(entry) for entry in items(x)])
    factor = as_factor(x)
    return relabelled(factor.codes, [spelling(level) for level in factor.levels])


def _paste(x: Any, *others: Any, sep: Any = " ") -> Any:
    parts = [_as_text(part) for part in (x, *others)]
    glue = spelling(items((sep,))[0])
    if not any(map(varies, parts)):
        lists = [items(part) for part in parts]
        count = max(map(len, lists))
        return constant([glue.join(p[i % len(p)] for p in lists if p) for i in range(count)])
    if any(isinstance(part, tuple) for part in parts):
        raise ValueError("a vector cannot be recycled. Paste columns and single values")
    rows = next(len(part.codes) for part in parts if varies(part))
    cells = [
        np.where(part.codes < 0, "NA", part.labels()) if varies(part) else [part] * rows
        for part in parts
    ]
    codes, names = pd.factorize(np.array(list(map(glue.join, zip(*cells, strict=True))), object))
    return relabelled(codes, names.tolist())


def _on_text(x: Any, change: Callable[[str], str]) -> Factor:
    factor = as_factor(x)
    return relabelled(factor.codes, [change(spelling(level)) for level in factor.levels])


def _substr(x: Any, start: Any, stop: Any) -> Factor:
    span = slice(max(whole(start, "start", 0) - 1, 0), whole(stop, "stop", 0))
    return _on_text(x, lambda text: text[span])


def _grepl(pattern: Any, x: Any, ignore_case: Any = False, fixed: Any = False) -> Factor:
    text, factor = spelling(items((pattern,))[0]), as_factor(x)
    try:
        flags = re.IGNORECASE if flag(ignore_case, "ignore.case") else 0
        compiled = re.compile(re.escape(text) if flag(fixed, "fixed") else text, flags)
    except re.error as error:
        raise ValueError(f"the pattern cannot be read ({error}). Pass fixed = TRUE") from None
    # False for a missing value, as in R.
    return logical(factor.lookup([bool(compiled.search(spelling(k))) for k in factor.levels], 0.0))


def _nchar(x: Any) -> Any:
    factor = as_factor(x)
    return factor.lookup([len(spelling(level)) for level in factor.levels])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.character": _as_text,
    "paste": _paste,
    "paste0": lambda x, *others: _paste(x, *others, sep=""),
    "tolower": lambda x: _on_text(x, str.lower),
    "toupper": lambda x: _on_text(x, str.upper),
    "trimws": lambda x: _on_text(x, str.strip),
    "substr": _substr,
    "grepl": _grepl,
    "nchar": _nchar,
}

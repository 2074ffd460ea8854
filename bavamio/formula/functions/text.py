"""R's functions of text. They work on a column's levels, once each."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...frames.values import Factor, as_factor, logical, relabelled, varies
from .arguments import choice, column, flag
from .operators import constant, elementwise, items, spelling
from .patterns import translated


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


def on_text(x: Any, change: Callable[[str], str]) -> Any:
    if not varies(x):
        return constant([change(spelling(entry)) for entry in items(x)])
    factor = as_factor(x)
    return relabelled(factor.codes, [change(spelling(level)) for level in factor.levels])


def _substr(x: Any, start: Any, stop: Any) -> Factor:
    factor = as_factor(x)
    texts = list(map(spelling, factor.levels))
    # Each row's level, start and stop. Fractions are cut off, as in R.
    zeros = np.zeros(len(factor.codes))
    ends = [column(elementwise(np.add, end, zeros)) for end in (start, stop)]
    cells = np.column_stack([factor.codes, *ends])
    cells[~np.isfinite(cells).all(axis=1)] = -1
    distinct, codes = np.unique(cells.clip(-1, 2**31).astype(np.int64), axis=0, return_inverse=True)
    parts = [
        None if k < 0 else texts[k][max(first - 1, 0) : max(last, 0)]
        for k, first, last in distinct.tolist()
    ]
    return relabelled(codes.ravel(), parts)


def _trimws(x: Any, which: Any = "both") -> Any:
    sides = {"both": str.strip, "left": str.lstrip, "right": str.rstrip}
    strip = sides[choice(which, "which", list(sides))]
    return on_text(x, lambda own: strip(own, " \t\r\n"))


def _grepl(
    pattern: Any, x: Any, ignore_case: Any = False, perl: Any = False, fixed: Any = False
) -> Factor:
    source, factor = spelling(items((pattern,))[0]), as_factor(x)
    texts = list(map(spelling, factor.levels))
    flags = re.IGNORECASE if flag(ignore_case, "ignore.case") else re.NOFLAG
    if flag(fixed, "fixed"):
        source = re.escape(source)
    elif flag(perl, "perl"):  # whose classes, such as \w, hold only ASCII
        source, flags = translated(source, list(map(chr, range(128))), perl=True), flags or re.ASCII
    else:
        source = translated(source, set("".join(texts)), perl=False)
    try:
        compiled = re.compile(source, flags)
    except re.error as error:
        raise ValueError(
            f"the pattern cannot be read ({error.msg}). To match it as it is, pass fixed = TRUE"
        ) from None
    # False for a missing value, as in R.
    return logical(factor.lookup([bool(compiled.search(own)) for own in texts], 0.0))


def _nchar(x: Any, type: Any = "chars") -> Any:
    factor, in_bytes = as_factor(x), choice(type, "type", ("chars", "bytes")) == "bytes"
    texts = map(spelling, factor.levels)
    return factor.lookup([len(own.encode(errors="replace") if in_bytes else own) for own in texts])


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "as.character": _as_text,
    "paste": _paste,
    "paste0": lambda x, *others: _paste(x, *others, sep=""),
    "tolower": lambda x: on_text(x, str.lower),
    "toupper": lambda x: on_text(x, str.upper),
    "trimws": _trimws,
    "substr": _substr,
    "grepl": _grepl,
    "nchar": _nchar,
}

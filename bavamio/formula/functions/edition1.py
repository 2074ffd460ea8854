"""The functions whose values have changed, as a model saved in format version 1 knew them.

Its coefficients belong to the columns that these made, so it goes on predicting with them.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...frames.values import Factor, as_factor, as_level, logical
from .conversions import FUNCTIONS as CONVERSIONS
from .maths import FUNCTIONS as MATHS
from .operators import elementwise, number_in, spelling
from .text import on_text


def in_full(value: Any, *, as_text: bool) -> Any:
    """Numbers as labels with all their digits, not 15."""
    if not isinstance(value, np.ndarray):
        return value
    codes, numbers = pd.factorize(value, sort=True)
    levels = tuple(map(as_level, numbers.tolist()))
    return Factor(codes.astype(np.intp), tuple(map(str, levels)) if as_text else levels, "text")


def _grepl(pattern: Any, x: Any, ignore_case: Any = False, fixed: Any = False) -> Factor:
    source, factor = spelling(pattern), as_factor(x)
    try:
        search = re.compile(re.escape(source) if fixed else source, re.I * bool(ignore_case)).search
    except re.error as error:
        raise ValueError(f"the pattern cannot be read ({error})") from None
    return logical(factor.lookup([bool(search(spelling(k))) for k in factor.levels], 0.0))


def _as_date(x: Any) -> Any:
    if isinstance(x, Factor):
        used = set(x.used())
        x = x.lookup([number_in(str(level)) if level in used else np.nan for level in x.levels])
    return elementwise(np.floor, number_in(x) if isinstance(x, str) else x)


def _add_na(x: Any) -> Factor:
    factor = as_factor(x)
    levels = tuple(dict.fromkeys((*factor.levels, "NA")))
    codes = np.where(factor.codes < 0, levels.index("NA"), factor.codes)
    return Factor(codes, levels, "factor" if factor.kind == "logical" else factor.kind)


def _fill(x: Any, value: Any) -> Any:
    return CONVERSIONS["ifelse"](MATHS["is.na"](x), value, x)


def _round(x: Any, digits: Any = 0, decimals: Any = None) -> Any:
    places = min(int(digits if decimals is None else decimals), 300)
    return elementwise(lambda a: np.round(a, places), x)


def _signif(x: Any, digits: Any = 6) -> Any:
    places = min(int(digits), 17) - 1
    return elementwise(np.vectorize(lambda a: float(f"{a:.{places}e}"), otypes=[float]), x)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "round": _round,
    "signif": _signif,
    "grepl": _grepl,
    "trimws": lambda x: on_text(x, str.strip),
    "as.Date": _as_date,
    "addNA": _add_na,
    **dict.fromkeys(["coalesce", ".fillna"], _fill),
}

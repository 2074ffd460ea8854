"""The parts of a date, by its own clock: R's year(x) and weekdays(x), and pandas' x.dt.year."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Factor, relabelled
from .operators import describe


def _instants(when: pd.Series) -> pd.DatetimeIndex:
    if isinstance(when.dtype, pd.PeriodDtype):
        when = when.dt.to_timestamp()
    try:
        return pd.DatetimeIndex(when)
    except (TypeError, ValueError):
        raise ValueError(
            f"{when.name!r} must hold dates in one time zone. Convert it with pandas.to_datetime"
        ) from None


def _part(name: str) -> Callable[..., Floats]:
    return lambda when: np.asarray(getattr(_instants(when), name), dtype=np.float64)


def _text(labels: pd.Index) -> Factor:
    codes, names = pd.factorize(labels)
    return relabelled(codes, names.tolist())


def _format(when: pd.Series, format: Any = "%Y-%m-%d") -> Factor:
    if not isinstance(format, str):
        raise ValueError(f"the format must be text such as '%m', not {describe(format)}")
    return _text(_instants(when).strftime(format))


_SHARED = ("year", "quarter", "month", "day", "hour", "minute")
# A parameter called `when` is handed the column itself.
FUNCTIONS: dict[str, Any] = {
    **{name: _part(name) for name in _SHARED},
    **{f".dt.{name}": _part(name) for name in (*_SHARED, "day_of_week", "day_of_year")},
    **dict.fromkeys([".dt.dayofweek", ".dt.weekday"], _part("day_of_week")),
    ".dt.dayofyear": _part("day_of_year"),
    "mday": _part("day"),
    "yday": _part("day_of_year"),
    "wday": lambda when: (_part("day_of_week")(when) + 1) % 7 + 1,  # Sunday is 1
    "weekdays": lambda when: _text(_instants(when).day_name()),
    "months": lambda when: _text(_instants(when).month_name()),
    "format": _format,
}

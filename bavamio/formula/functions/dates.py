"""Dates from text and as text, and their parts, each by the date's own clock."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from ...frames.values import Factor, relabelled
from ...messages import listing
from .arguments import Call, flag, text, whole
from .operators import constant, elementwise, items, number_in, spelling

_EPOCH = datetime.date(1970, 1, 1)
_USUAL_FORMATS = ("%Y-%m-%d", "%Y/%m/%d")
_SHORTHANDS = {"%F": "%Y-%m-%d", "%T": "%H:%M:%S", "%D": "%m/%d/%y", "%e": "%d", "%h": "%b"}
_DAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS: tuple[str, ...] = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
)
_MONTHS += ("October", "November", "December")
_SURPLUS = "unconverted data remains: "


def _day_in(label: str, formats: Sequence[str]) -> float:
    """By the first format that fits. As in R, whatever follows the date is ignored."""
    for own in formats:
        try:
            return (datetime.datetime.strptime(label.strip(), own).date() - _EPOCH).days
        except (ValueError, re.error) as error:
            if str(error).startswith(_SURPLUS):
                return _day_in(label.strip().removesuffix(str(error)[len(_SURPLUS) :]), [own])
    return np.nan


def _as_date(
    x: Any, format: Any = None, tryFormats: Any = _USUAL_FORMATS, *, origin: Any = 0
) -> Any:
    """Days since 1970."""
    labels = x.used() if isinstance(x, Factor) else x if isinstance(x, tuple) else (x,)
    if isinstance(x, Factor) and not labels:
        return np.full(len(x.codes), np.nan)
    if not any(isinstance(label, str) for label in labels):
        if isinstance(format, str) and "%" in format:
            raise ValueError("a format is for text. Write as.Date(as.character(x), format)")
        start = origin if format is None else format  # for numbers, R's second argument
        start = number_in(start) if isinstance(start, str) else start
        return elementwise(lambda days, zero: np.floor(days + zero), x, start)
    given = items(tryFormats if format is None else format)
    formats = [
        re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), text(own, "the format"))
        for own in given
    ]
    days = {label: _day_in(spelling(label), formats) for label in labels}
    unread = [label for label, day in days.items() if np.isnan(day)]
    # Among dates, text that is none becomes missing, as in R.
    if unread and (len(unread) == len(days) or not isinstance(x, Factor)):
        raise ValueError(
            f"{listing(unread, 3)} cannot be read as {' or '.join(formats)}. "
            "Pass the format, as in as.Date(x, '%d/%m/%Y')"
        )
    if isinstance(x, Factor):
        return x.lookup([days.get(level, np.nan) for level in x.levels])
    return constant([days[label] for label in labels])


def from_days(days: Floats) -> pd.Series:
    if (np.abs(days) > 1e7).any():
        raise ValueError("some dates are more than 25,000 years from 1970. Check their origin")
    return pd.Series(np.round(days * 86400).astype("timedelta64[s]") + np.datetime64(0, "s"))


def as_text(call: Call, when: pd.Series) -> Factor:
    """As R writes dates: with the time of day if any row of the fit has one."""
    instants = _instants(when).tz_localize(None)
    timed = call.learn(lambda: bool((instants > instants.normalize()).any()))
    return _format(when, "%Y-%m-%d %H:%M:%S" if timed else "%Y-%m-%d")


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


def _format(when: pd.Series, format: Any = "%Y-%m-%d") -> Factor:
    codes, instants = pd.factorize(_instants(when))
    return relabelled(codes, instants.strftime(text(format, "the format")).tolist())


def _named(numbers: Floats, names: Sequence[str], *, short: bool, kind: str) -> Factor:
    """Months or weekdays by their English names, from numbers that start at 1."""
    codes = np.nan_to_num(numbers - 1, nan=-1).astype(np.intp)
    labels = tuple(name[:3] if short else name for name in names)
    return relabelled(codes, labels) if kind == "text" else Factor(codes, labels, kind)


def _month(when: pd.Series, label: Any = False, abbr: Any = True) -> Any:
    numbers = _part("month")(when)
    if not flag(label, "label"):
        return numbers
    return _named(numbers, _MONTHS, short=flag(abbr, "abbr"), kind="ordered")


def _wday(when: pd.Series, label: Any = False, abbr: Any = True, week_start: Any = 7) -> Any:
    """As in lubridate: the week starts on Sunday, or on Monday with week_start = 1."""
    first = (whole(week_start, "week_start", 1) - 1) % 7
    numbers = (_part("day_of_week")(when) - first) % 7 + 1
    if not flag(label, "label"):
        return numbers
    return _named(numbers, _DAYS[first:] + _DAYS[:first], short=flag(abbr, "abbr"), kind="ordered")


def _weekdays(when: pd.Series, abbreviate: Any = False) -> Factor:
    numbers = _part("day_of_week")(when) + 1
    return _named(numbers, _DAYS, short=flag(abbreviate, "abbreviate"), kind="text")


def _months(when: pd.Series, abbreviate: Any = False) -> Factor:
    return _named(_part("month")(when), _MONTHS, short=flag(abbreviate, "abbreviate"), kind="text")


_SHARED = ("year", "quarter", "month", "day", "hour", "minute", "second")
# A parameter called `when` is handed the column itself.
FUNCTIONS: dict[str, Any] = {
    **{name: _part(name) for name in _SHARED},
    **{f".dt.{name}": _part(name) for name in (*_SHARED, "day_of_week", "day_of_year")},
    **dict.fromkeys([".dt.dayofweek", ".dt.weekday"], _part("day_of_week")),
    ".dt.dayofyear": _part("day_of_year"),
    "mday": _part("day"),
    "yday": _part("day_of_year"),
    "month": _month,
    "wday": _wday,
    **dict.fromkeys(["weekdays", ".dt.day_name"], _weekdays),
    **dict.fromkeys(["months", ".dt.month_name"], _months),
    "as.Date": _as_date,
    ".dt.strftime": _format,
    "format": _format,
}

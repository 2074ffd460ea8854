"""Dates and durations in whatever form they come, ISO text among them."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from .values import Factor, days, is_missing

# The year comes first, so there is one reading.
_ISO = re.compile(
    r"\d{4}([-/])\d{1,2}\1\d{1,2}"
    r"(?:[T ]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?)?"
)


def iso_instants(value: Factor) -> Any:
    """Text as instants, a blank as missing; None unless every label is a date, year first."""
    if value.kind != "text" or not any(_ISO.fullmatch(str(k).strip()) for k in value.levels[-1:]):
        return None
    texts = [str(level).strip() for level in value.levels]
    if not all(_ISO.fullmatch(text) for text in texts if text):
        return None
    spelt = [text.replace("/", "-").replace("UTC", "Z").replace(" Z", "Z") for text in texts]
    zones = {re.sub(r"^[^:]*(?:[:.]\d+)*\s?", "", text) for text in spelt if text}
    try:
        # Times in one zone keep its clock; a mixture is put in UTC.
        instants = pd.to_datetime(spelt, format="ISO8601", utc=len(zones) > 1)
    except ValueError:  # 2021-02-30
        return None
    return instants.array.take(value.codes, allow_fill=True)


def iso_days(value: Floats | Factor) -> Floats | None:
    instants = iso_instants(value) if isinstance(value, Factor) else None
    return None if instants is None else days(instants)


def as_times(column: pd.Series, value: Floats | Factor) -> Any:
    """A column of times as pandas' own array of them, with its time zone. `value` is as read."""
    if is_missing(value).all():
        return pd.DatetimeIndex([None] * len(column)).array
    if isinstance(value, Factor):
        return iso_instants(value)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp().array
    if column.dtype.kind == "m" or isinstance(
        column.dropna().iloc[0], datetime.timedelta | np.timedelta64
    ):
        return pd.TimedeltaIndex(column).array
    try:
        return pd.DatetimeIndex(column).array
    except (TypeError, ValueError):  # several time zones
        return pd.DatetimeIndex(pd.to_datetime(column, utc=True)).array


def fill_times(times: Any, day: float) -> Any:
    """The times, with this number of days where one is missing."""
    fill: Any = np.timedelta64(round(day * 86_400e6), "us")
    if times.dtype.kind == "M":
        fill = pd.Timestamp(np.datetime64(0, "us") + fill)
        fill = fill if times.tz is None else fill.tz_localize("UTC").tz_convert(times.tz)
    return (times if times.unit == "ns" else times.as_unit("us")).fillna(fill)

"""The data of a fit, to and from the `data` part of a saved model."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..records.design import Moments, Rows
from .archive import Reader
from .matrices import matrix_from_dict, matrix_to_dict

_BY_ROW = ("weights", "trials", "offset")


def _label(value: Any) -> Any:
    """A label as JSON has it; one of any other type becomes its text."""
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)


def _level_to_dict(index: pd.Index) -> dict[str, Any]:
    state: dict[str, Any] = {"name": _label(index.name)}
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.RangeIndex):
        return state | {"range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.PeriodIndex):
        return state | {"values": index.asi8, "period": index.freqstr}
    if isinstance(index, pd.DatetimeIndex) and index.tz is not None:
        zone = getattr(index.tz, "key", None) or getattr(index.tz, "zone", None)
        if zone is None:
            zone = (index.tz.utcoffset(None) or datetime.timedelta()).total_seconds()
        return state | {"values": index.tz_convert(None).to_numpy(), "zone": zone}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biufmM":
        return state | {"values": index.to_numpy()}
    return state | {"labels": [_label(value) for value in index]}


def _level_from_dict(file: Reader, state: dict[str, Any], count: int) -> pd.Index:
    if "range" in state:
        index = pd.RangeIndex(*state["range"])
    elif "labels" in state:
        index = pd.Index(state["labels"])
    else:
        index = pd.Index(file.array(state["values"], "biufmM", count))
    if "period" in state:
        index = pd.PeriodIndex.from_ordinals(index.to_numpy(), freq=state["period"])
    if "zone" in state:
        zone = state["zone"]
        if not isinstance(zone, str):
            zone = datetime.timezone(datetime.timedelta(seconds=zone))
        index = index.tz_localize("UTC").tz_convert(zone)
    if len(index) != count:
        raise ValueError("the row labels do not match the rows")
    return index.rename(state["name"])


def data_to_dict(data: Rows | Moments) -> dict[str, Any]:
    if isinstance(data, Moments):
        return {
            "kind": "moments",
            "count": data.count,
            "weight": data.weight,
            "log_weight": data.log_weight,
            "mean": data.mean,
            "cross": data.cross,
        }
    index = data.index
    return {
        "kind": "rows",
        "X": matrix_to_dict(data.X),
        "y": data.y,
        **{name: getattr(data, name) for name in _BY_ROW},
        "positions": data.positions,
        "index": [_level_to_dict(index.get_level_values(k)) for k in range(index.nlevels)],
    }


def data_from_dict(
    file: Reader, state: dict[str, Any], count: int, n_given: int, width: int
) -> Rows | Moments:
    if state["kind"] == "moments":
        return Moments(
            int(state["count"]),
            float(state["weight"]),
            float(state["log_weight"]),
            file.floats(state["mean"], width + 1),
            file.floats(state["cross"], width + 1, width + 1),
        )
    levels = [_level_from_dict(file, level, count) for level in state["index"]]
    return Rows(
        X=matrix_from_dict(file, state["X"], count, width),
        y=file.floats(state["y"], count),
        index=levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels),
        positions=file.places(state["positions"], n_given, count),
        **{k: None if state[k] is None else file.floats(state[k], count) for k in _BY_ROW},
    )

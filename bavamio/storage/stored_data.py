"""The data of a fit, to and from the `data` part of a saved model."""

from __future__ import annotations

import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Matrix
from ..frames.matrices import as_matrix
from ..records.design import Moments, Rows, Stream, Times
from ..records.fit import ModelSpec
from . import entries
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


def _variable_to_dict(name: str, values: Any) -> dict[str, Any]:
    if isinstance(values, np.ndarray):
        return {"name": name, "numbers": values}
    if not isinstance(values, pd.Categorical):
        return _level_to_dict(pd.Index(values, name=name))
    return {
        "name": name,
        "codes": values.codes,
        "levels": [_label(level) for level in values.categories],
        "ordered": values.ordered,
    }


def _variable_from_dict(file: Reader, state: dict[str, Any], count: int) -> Any:
    if "numbers" in state:
        return file.array(state["numbers"], "biuf", count)
    if "codes" not in state:
        return _level_from_dict(file, state, count).array
    codes, levels = file.array(state["codes"], "i", count), pd.Index(state["levels"], dtype=object)
    return pd.Categorical.from_codes(codes, levels, bool(state["ordered"]))


def _times_from_dict(file: Reader, state: dict[str, Any], count: int, spec: ModelSpec) -> Times:
    start, strata = state["start"], state["strata"]
    return Times(
        stop=file.floats(state["stop"], count),
        start=None if start is None else file.floats(start, count),
        strata=None if strata is None else file.places(strata, len(spec.coder.strata), count),
    )


def data_to_dict(data: Rows | Moments) -> dict[str, Any]:
    if isinstance(data, Stream):
        raise ValueError(
            "A GLM of a Dask DataFrame reads its rows again when it needs them, so they cannot be "
            "saved with it. Save without data=True."
        )
    if isinstance(data, Moments):
        return {
            "kind": "moments",
            "count": data.count,
            "weight": data.weight,
            "log_weight": data.log_weight,
            "mean": data.mean,
            "cross": data.cross,
            "root": data.root,
        }
    index, times = data.index, data.times
    return {
        "kind": "rows",
        "X": matrix_to_dict(data.X),
        "y": data.y,
        **{name: getattr(data, name) for name in _BY_ROW},
        "positions": data.positions,
        "index": [_level_to_dict(index.get_level_values(k)) for k in range(index.nlevels)],
        "times": times and {"stop": times.stop, "start": times.start, "strata": times.strata},
        "variables": [_variable_to_dict(name, values) for name, values in data.raw.items()],
        "filled": None if data.filled is None else matrix_to_dict(data.filled.astype(np.float64)),
    }


def _design_matrix(file: Reader, state: Any, count: int, width: int) -> Matrix:
    """A dense one keeps a narrow type."""
    if isinstance(state, str):
        return as_matrix(file.array(state, "fiu", count, width), state, narrow=True)
    return matrix_from_dict(file, state, count, width)


def data_from_dict(
    file: Reader, state: dict[str, Any], spec: ModelSpec, count: int
) -> Rows | Moments:
    width = len(spec.terms.columns)
    if state["kind"] == "moments":
        return Moments(
            int(state["count"]),
            float(state["weight"]),
            float(state["log_weight"]),
            file.floats(state["mean"], width + 1),
            file.floats(state["cross"], width + 1, width + 1),
            None if state.get("root") is None else file.floats(state["root"], None, width + 1),
        )
    levels = [_level_from_dict(file, level, count) for level in state["index"]]
    times, filled, y = state.get("times"), state.get("filled"), file.floats(state["y"], count)
    # The kernels trust a class's code, and that a survival model has times.
    if spec.family.classes and not np.isin(y, range(len(spec.family.classes))).all():
        raise ValueError("its response is not among its classes")
    if (times is not None) != (spec.family.response == "survival"):
        raise ValueError("its response does not suit its family")
    return Rows(
        X=_design_matrix(file, state["X"], count, width),
        y=y,
        index=levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels),
        positions=file.places(state["positions"], spec.n_given, count),
        times=None if times is None else _times_from_dict(file, times, count, spec),
        raw={
            entries.text(own["name"]): _variable_from_dict(file, own, count)
            for own in state.get("variables", ())
        },
        filled=None if filled is None else matrix_from_dict(file, filled, count, width) != 0,
        **{k: None if state[k] is None else file.floats(state[k], count) for k in _BY_ROW},
    )

"""Surv() and strata(), as in R's package survival."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...arrays import Floats
from ...exceptions import DataWarning, warn
from ...frames.damage import not_numbers
from ...frames.values import Block, Factor, Mask, as_factor, varies
from ...messages import counted, listing
from .arguments import Call, column, flag, number, text
from .operators import describe, spelling


class Survival(Block):
    """A censored time. Its columns are the time and the status, after the entry time if any."""

    @property
    def entry(self) -> Floats | None:
        return self.values[:, 0] if len(self.suffixes) == 3 else None

    @property
    def time(self) -> Floats:
        return self.values[:, -2]

    @property
    def status(self) -> Floats:
        """1 for an event, and 0 for a censored time."""
        return self.values[:, -1]


def _has_text(value: Any) -> bool:
    return isinstance(value, Factor) and any(isinstance(level, str) for level in value.used())


def _refuse(bad: Mask, problem: str, example: Callable[[int], str]) -> None:
    if bad.any():
        raise ValueError(
            f"{problem} in {counted(int(bad.sum()), 'row')}, such as "
            f"{example(int(bad.argmax()))}. Correct or drop those rows"
        )


def _times(value: Any, name: str) -> Floats:
    if _has_text(value):
        raise ValueError(not_numbers(name, value))
    if isinstance(value, Factor) and value.kind == "logical":
        raise ValueError(f"{name} is true or false. The times come first, and the status last")
    times = column(value)
    _refuse(np.isinf(times), f"{name} is infinite", lambda i: f"{times[i]:g}")
    _refuse(times < 0, f"{name} is negative", lambda i: f"{times[i]:g}")
    return times


def _distinct(codes: Floats) -> list[float]:
    return list(map(float, np.unique(codes[~np.isnan(codes)])))


def _events(status: Any) -> Floats:
    """R's codings: 0 and 1, 1 and 2, or false and true. The larger is the event."""
    if _has_text(status):
        raise ValueError(
            f"the status has the labels {listing(status.used(), 6)}. Say which is the event, "
            f"as in status == {status.used()[-1]!r}"
        )
    codes = column(status)
    seen = _distinct(codes)
    if set(seen) <= {0, 1}:
        return codes
    if set(seen) <= {1, 2}:
        return codes - 1
    raise ValueError(
        "the status must be coded 0 and 1, 1 and 2, or false and true, but has the values "
        f"{listing([int(k) if k % 1 == 0 else k for k in seen], 6)}. It comes after the times; "
        f"say which value is the event, as in status == {seen[-1]:g}"
    )


def survival(time: Any, status: Any, entry: Any = None) -> Survival:
    """The response from columns. Its errors are clauses, for the caller to say where."""
    if entry is None:
        values = np.column_stack([_times(time, "the time"), _events(status)])
        return Survival(values, ("[time]", "[status]"))
    start, stop = _times(entry, "the start"), _times(time, "the stop")
    _refuse(stop < start, "the stop is before the start", lambda i: f"{start[i]:g} to {stop[i]:g}")
    if (empty := stop == start).any():
        warn(
            f"The stop equals the start in {counted(int(empty.sum()), 'row')}. Never being at "
            "risk, they count as missing, as in R. To keep them, add a little to their stop.",
            DataWarning,
        )
    values = np.column_stack([np.where(empty, np.nan, start), stop, _events(status)])
    return Survival(values, ("[start]", "[stop]", "[status]"))


def _inside(call: Call, value: Any) -> Any:
    """Missing outside `subset`, so that those rows may hold anything."""
    if call.chosen is None or not isinstance(value, np.ndarray):
        return value
    return np.where(call.chosen, value, np.nan)


def _surv(
    call: Call, time: Any, time2: Any = None, event: Any = None, type: Any = None, origin: Any = 0
) -> Survival:
    # As in R, the second of two arguments is the status, whichever name it has.
    given = [value for value in (time, time2, event) if value is not None]
    rows = next((len(column(v)) for v in given if varies(v) and not _has_text(v)), None)
    if rows is None:
        raise ValueError(f"the time must be a column of numbers, not {describe(time)}")
    kind = "counting" if len(given) == 3 else "right"
    if type is not None and not (text(type, "type") and kind.startswith(type)):
        raise ValueError(
            f"type = {type!r} is not supported with these arguments. Write Surv(time, status) "
            "for right censoring, or Surv(start, stop, status) for late entry"
        )
    given = [v if varies(v) else np.full(rows, number(v, "a fixed argument")) for v in given]
    *times, status = given if len(given) > 1 else (given[0], np.ones(rows))
    if shift := number(origin, "origin"):
        times = [column(own) - shift for own in times]
    # Some of the rows, or new ones, may all have the status 1, which alone would mean an event.
    one_or_two = not _has_text(status) and set(_distinct(column(status))) <= {1, 2}
    if call.learn(lambda: one_or_two and 2 in column(status), from_rows=False) and one_or_two:
        status = column(status) - 1
    *entry, stop, status = (_inside(call, value) for value in (*times, status))
    return survival(stop, status, *entry)


def _strata(
    call: Call, x: Any, *others: Any, na_group: Any = False, shortlabel: Any = None, sep: Any = ", "
) -> Factor:
    """One level for each combination that occurs, with the first variable changing slowest."""
    values = (x, *others)
    if not all(varies(value) and not isinstance(value, Block) for value in values):
        raise ValueError("each argument must be one column; its name goes without quotes")
    if shortlabel is None:
        shortlabel = call.learn(
            lambda: all(isinstance(v, Factor) and v.kind != "logical" for v in values)
        )
    prefixes = ["" if flag(shortlabel, "shortlabel") else f"{name}=" for name in call.arguments]
    factors = list(map(as_factor, values))
    cells = np.column_stack([factor.codes for factor in factors])
    known = np.asarray((cells >= 0).all(axis=1) | flag(na_group, "na.group"))
    sizes = np.array([len(factor.levels) + 1 for factor in factors], dtype=np.intp)
    cells = cells[known] % sizes  # so that a missing value comes last
    groups = np.zeros(len(cells), dtype=np.intp)
    for own, size in zip(cells.T, sizes, strict=True):
        groups = np.unique(groups * size + own, return_inverse=True)[1]
    labels = [[*map(spelling, factor.levels), "NA"] for factor in factors]
    levels = tuple(
        text(sep, "sep").join(p + own[k] for p, own, k in zip(prefixes, labels, cell, strict=True))
        for cell in cells[np.unique(groups, return_index=True)[1]].tolist()
    )
    if len(set(levels)) < len(levels):
        raise ValueError("two strata have the same name. Pass another sep, or recode the levels")
    codes = np.full(len(known), -1, dtype=np.intp)
    codes[known] = groups
    return Factor(codes, levels, "factor")


FUNCTIONS: dict[str, Callable[..., Any]] = {"Surv": _surv, "strata": _strata}

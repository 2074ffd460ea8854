"""What goes with each row (response, weight, offset), and which rows a fit can use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Matrix
from ..exceptions import DataWarning, warn
from ..frames.damage import check_levels, not_numbers
from ..frames.matrices import check_finite
from ..frames.table import Table, as_numbers, read_vector
from ..frames.values import Block, Factor, Mask, Varying, is_missing, take
from ..messages import counted, listing
from ..records.design import Rows

# For each of "weights", "offset" and "exposure" that a fit had: its column, or None for a vector.
Sources = Mapping[str, str | None]


def sources_of(given: Mapping[str, Any]) -> dict[str, str | None]:
    return {k: v if isinstance(v, str) else None for k, v in given.items() if v is not None}


def sources_from_dict(state: Mapping[str, Any]) -> dict[str, str | None]:
    for argument, source in state.items():
        if argument not in ("weights", "offset", "exposure") or not isinstance(source, str | None):
            raise ValueError(f"{argument!r} cannot come from {source!r}")
    return dict(state)


def read_extras(table: Table, given: Mapping[str, Any]) -> dict[str, Floats]:
    """Those of the weights, offset and exposure that were given, as vectors."""
    extras = {}
    for argument, source in given.items():
        if isinstance(source, str):
            try:
                extras[argument] = table.numbers(source)
            except ValueError as error:
                raise ValueError(f"{argument}={source!r}: {error}") from None
        elif isinstance(source, Real):
            extras[argument] = np.full(table.rows, float(source))
        elif source is not None:
            extras[argument] = as_numbers(read_vector(source, table, argument), argument)
    if "weights" in extras:
        _refuse(extras["weights"] < 0, extras["weights"], "weights must not be negative")
    return extras


def _refuse(bad: Mask, values: Floats, rule: str) -> None:
    if bad.any():
        raise ValueError(
            f"{rule}, but {values[bad][0]:g} is among the values "
            f"({counted(int(bad.sum()), 'such row')}). Correct or drop those rows."
        )


def total_offset(extras: Mapping[str, Floats], terms: Sequence[Floats] = ()) -> Floats | None:
    """Every offset and the log exposure, summed."""
    for argument, values in extras.items():
        check_finite(values, argument)
    parts = [*terms]
    if "offset" in extras:
        parts.append(extras["offset"])
    if "exposure" in extras:
        _refuse(extras["exposure"] <= 0, extras["exposure"], "exposure must be positive")
        parts.append(np.log(extras["exposure"]))
    return np.sum(parts, axis=0) if parts else None


def new_extras(table: Table, sources: Sources, given: Mapping[str, Any]) -> dict[str, Floats]:
    """The weights, offset and exposure of new rows, from wherever the fit had them."""
    given = dict(given)
    for argument in ("offset", "exposure"):
        if given[argument] is not None and argument not in sources:
            raise ValueError(
                f"{argument}= was passed, but the model was fitted without that argument. "
                "Leave it out; an offset() term is read from the new data."
            )
        if given[argument] is None and argument in sources:
            if sources[argument] is None:
                raise ValueError(
                    f"The model was fitted with a vector as {argument}, so predicting needs "
                    f"{argument}= too, with one value for each new row."
                )
            given[argument] = sources[argument]
    column = sources.get("weights")
    if given["weights"] is None and column is not None and column in table:
        given["weights"] = column
    return read_extras(table, given)


@dataclass(frozen=True)
class Sifted:
    """Which rows have no value for what, and which have no weight."""

    gaps: Mapping[str, Mask]  # only for what has any
    missing: Mask
    keep: Mask


def sift(
    response: tuple[str, Varying], extras: Mapping[str, Floats], gaps: Mapping[str, Mask]
) -> Sifted:
    name, value = response
    missing = is_missing(value)
    gaps = {**gaps, **{f"{k}=": np.isnan(v) for k, v in extras.items()}, name: missing}
    gaps = {label: mask for label, mask in gaps.items() if mask.any()}
    for mask in gaps.values():
        missing = missing | mask
    keep = ~missing
    if "weights" in extras:
        keep &= extras["weights"] != 0
    if isinstance(value, Block):
        keep &= (value.values != 0).any(axis=1)
    return Sifted(gaps, missing, keep)


def check_missing_rule(missing: Any) -> None:
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}.")


def report_drop(gaps: Mapping[str, int], given: int, missing: int, kept: int, rule: str) -> None:
    """Refuse or warn, by how many rows go and why."""
    if not given:
        raise ValueError("The data has no rows. Check how it was read or filtered.")
    if (missing and rule == "raise") or missing > given / 2:
        worst = sorted(gaps, key=lambda label: -gaps[label])
        shown = ", ".join(f"{label!r} ({gaps[label]:,})" for label in worst[:8])
        shown += f" and {len(worst) - 8:,} more" if len(worst) > 8 else ""
        facts = f"{missing:,} of {given:,} rows have a missing value, in {shown}."
        if rule == "raise":
            raise ValueError(f"{facts} Fill or drop them, or pass missing='drop'.")
        remedy = (
            "Fill those columns (fillna) or drop them from the data, as with "
            "data.dropna(axis=1, thresh=int(0.9 * len(data)))."
        )
        remedy += " Subtracting a column in the formula does not bring its rows back."
        if gaps[worst[0]] == given:
            remedy += " A column that is all empty can come from a separator at each line's end:"
            remedy += " see usecols= and index_col=False in read_csv."
        if missing == given:
            raise ValueError(f"No row is complete: {facts} {remedy}")
        warn(f"{facts} They are dropped. {remedy}", DataWarning)
    if not kept:
        raise ValueError("Every complete row has zero weight or no trials, so none can be fitted.")


def settle(sifted: Sifted, rule: str) -> Ints:
    """The places of the rows to fit."""
    positions = np.flatnonzero(sifted.keep)
    given = len(sifted.keep)
    if len(positions) < given or not given:
        gaps = {label: int(mask.sum()) for label, mask in sifted.gaps.items()}
        report_drop(gaps, given, int(sifted.missing.sum()), len(positions), rule)
    return positions


def check_response(name: str, value: Varying, binomial: bool) -> None:
    """Refuse a response of the wrong type, before any predictor is judged."""
    if isinstance(value, Block):
        width = value.values.shape[1]
        if width != 2 or not binomial:
            raise ValueError(
                f"The response {name!r} has {width} columns. Fit one response at a time; only "
                "the binomial family takes two columns, the successes and the failures."
            )
    elif isinstance(value, Factor) and value.kind != "logical" and not binomial:
        message = not_numbers(f"The response {name!r}", value)
        if len(value.used()) == 2:
            message += " For a two-level response, use logit() or the binomial family."
        elif not any(isinstance(level, str) for level in value.levels):
            message = f"The response {name!r} is categorical. Convert it with .astype(float)."
        raise ValueError(message)


def code_response(name: str, value: Varying) -> tuple[Floats, Floats | None, str | None]:
    """A complete response as y, its trials and its event."""
    what = f"The response {name!r}"
    if isinstance(value, Block):
        check_finite(value.values, what)
        least = value.values.min(axis=1)
        _refuse(least < 0, least, f"{what} counts successes and failures, which cannot be negative")
        trials = value.values.sum(axis=1)
        return value.values[:, 0] / trials, trials, None
    if not isinstance(value, Factor):
        check_finite(value, what)
        return np.ascontiguousarray(value), None, None
    if value.kind == "logical":
        return value.codes.astype(np.float64), None, "True"
    levels = value.used()
    if len(levels) > 2:
        check_levels(name, value)
        raise ValueError(
            f"{what} has {len(levels):,} levels ({listing(levels)}), but a binomial response has "
            f"two. Name the event, as in I({name} == {levels[-1]!r}), or keep two of the levels."
        )
    if len(levels) < 2:
        raise ValueError(f"{what} has one class only, {listing(levels)}; a fit needs rows of both.")
    event = levels[1]
    y = (value.codes == value.levels.index(event)).astype(np.float64)
    return y, None, None if levels == (0, 1) else str(event)


def gather(
    X: Matrix,
    response: tuple[str, Varying],
    extras: Mapping[str, Floats],
    offsets: Sequence[Floats],
    table: Table,
    positions: Ints,
) -> tuple[Rows, str | None]:
    """The rows to fit and the event modelled. X and the offset terms hold those rows already."""
    name, value = response
    index = table.index
    if len(positions) < table.rows:
        value, index = take(value, positions), index[positions]
        extras = {argument: values[positions] for argument, values in extras.items()}
    y, trials, event = code_response(name, value)
    offset = total_offset(extras, offsets)
    weights = np.ascontiguousarray(extras["weights"]) if "weights" in extras else None
    return Rows(X, y, weights, trials, offset, index, positions), event

"""What goes with each row (response, weight, offset), and which rows a fit can use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ..arrays import Floats, Ints, Matrix
from ..exceptions import DataWarning, warn
from ..formula.evaluate import fit_expression, replay, rows_where
from ..formula.functions.survival import Survival
from ..formula.recipe import Recipe
from ..formula.syntax import parse_expression
from ..frames.matrices import check_finite
from ..frames.table import Table, as_numbers, library_of, read_vector
from ..frames.values import (
    Block,
    Factor,
    Level,
    Mask,
    Varying,
    as_factor,
    conform,
    is_missing,
    take,
)
from ..messages import counted, listing
from ..records.design import Account, Rows
from .reading import with_iso_dates
from .responses import CodedResponse, Response, check_kind, code_response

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


def refuse_class_offset(what: str) -> None:
    raise ValueError(
        f"{what} would shift every class alike, and so change nothing. "
        "Leave it out, or enter it as a term named in include=."
    )


def read_subset(subset: Any, table: Table, env: Mapping[str, Any]) -> Mask | None:
    """The rows inside `subset`. As in R, a missing answer leaves the row out."""
    if subset is None:
        return None
    if isinstance(subset, str):
        try:
            node = parse_expression(subset)
        except ValueError as error:
            raise ValueError(f"subset={subset!r}: {error}") from None
        chosen = with_iso_dates(node, table, lambda own: rows_where(subset, own, env))
    else:
        value = read_vector(subset, table, "subset")
        if not (isinstance(value, Factor) and value.kind == "logical"):
            raise TypeError(
                "subset must be true or false for each row, or a condition such as 'age >= 18', "
                f"but has the values {listing(as_factor(value).used(), 3)}. Compare them with "
                "something, or pick rows by position with data.iloc."
            )
        chosen = value.codes == 1
    if not chosen.any():
        shown = f"={subset!r}" if isinstance(subset, str) else ""
        raise ValueError(f"subset{shown} is true in none of the {table.rows:,} rows. Widen it.")
    return chosen


def _rows_inside(partition: Any, recipe: Recipe) -> Any:
    return partition[as_factor(replay(recipe, Table.of(partition), True)).codes == 1]


def dask_subset(data: Any, subset: Any, missing: str, env: Mapping[str, Any]) -> Any:
    """A Dask DataFrame's rows inside `subset`, still to be computed."""
    if missing == "impute":
        raise ValueError(
            "missing='impute' needs medians, which one pass over a Dask DataFrame cannot give. "
            "Fill the gaps first with data.fillna, or fit data that are in memory."
        )
    if subset is None:
        return data
    if library_of(subset) in ("dask", "dask_expr"):
        return data[subset]
    if not isinstance(subset, str):
        raise TypeError(
            "With a Dask DataFrame, subset must be a condition such as 'age >= 18' or a Dask "
            f"Series, not {type(subset).__name__}."
        )
    # Dask's made-up rows show the columns' types.
    sample = Table.of(data._meta_nonempty)
    rows_where(subset, sample, env)
    recipe = fit_expression(parse_expression(subset), sample, env, streaming=True)[1]
    return data.map_partitions(_rows_inside, recipe, meta=data._meta)


@dataclass(frozen=True)
class Sifted:
    """Of the rows inside `subset`, which have no value for what, and which can be fitted."""

    gaps: Mapping[str, Mask]  # only for what has any
    missing: Mask
    keep: Mask
    chosen: int  # the rows inside `subset`
    costly: int  # the rows that lack nothing but a predictor


def sift(
    response: tuple[str, Varying],
    extras: Mapping[str, Floats],
    gaps: Mapping[str, Mask],
    *,
    needed: Mapping[str, Mask] | None = None,
    chosen: Mask | None = None,
) -> Sifted:
    """`gaps` are the predictors'. `needed` are those that no imputing fills, as an offset's."""
    name, value = response
    lacking = is_missing(value)
    needed = {**(needed or {}), **{f"{k}=": np.isnan(v) for k, v in extras.items()}, name: lacking}
    inside = np.ones(len(lacking), dtype=bool) if chosen is None else chosen
    found = {label: mask & inside for label, mask in gaps.items()}
    for label, mask in needed.items():
        lacking = lacking | mask
        found[label] = (mask & inside) | found.get(label, False)
    found = {label: mask for label, mask in found.items() if mask.any()}
    missing = np.zeros(len(lacking), dtype=bool)
    for mask in found.values():
        missing |= mask
    keep = inside & ~missing
    if "weights" in extras:
        keep &= extras["weights"] != 0
    if isinstance(value, Block) and not isinstance(value, Survival):
        keep &= (value.values != 0).any(axis=1)
    return Sifted(found, missing, keep, int(inside.sum()), int(np.sum(missing & ~lacking)))


def check_missing_rule(missing: Any) -> None:
    if not isinstance(missing, str) or missing not in ("drop", "raise", "impute"):
        raise ValueError(f"missing must be 'drop', 'raise' or 'impute', not {missing!r}.")


def _largest_first(counts: Mapping[str, int]) -> dict[str, int]:
    return {name: counts[name] for name in sorted(counts, key=lambda k: -counts[k]) if counts[name]}


def report_drop(
    gaps: Mapping[str, int], given: int, missing: int, kept: int, rule: str, costly: int = 0
) -> None:
    """Refuse or warn, by how many rows go and why. `costly` rows lack only a predictor."""
    if not given:
        raise ValueError("The data has no rows. Check how it was read or filtered.")
    if (missing and rule == "raise") or missing > given / 2 or costly > given / 10:
        worst = list(_largest_first(gaps))
        shown = ", ".join(f"{label!r} ({gaps[label]:,})" for label in worst[:8])
        shown += f" and {len(worst) - 8:,} more" if len(worst) > 8 else ""
        facts = f"{missing:,} of {given:,} rows have a missing value, in {shown}."
        if rule == "raise":
            raise ValueError(f"{facts} Fill or drop them, or pass missing='drop' or 'impute'.")
        remedy = "Check how the data were read, or fill those cells."
        if costly:
            remedy = (
                "Pass missing='impute' to keep every row that has its response, or drop those "
                "columns from the data, as with data.dropna(axis=1, thresh=int(0.9 * len(data))). "
                "Subtracting a column in the formula does not bring its rows back."
            )
        if missing == given:
            raise ValueError(f"No row is complete: {facts} {remedy}")
        warn(f"{facts} They are dropped. {remedy}", DataWarning)
    if not kept:
        raise ValueError("Every complete row has zero weight or no trials, so none can be fitted.")


def settle(sifted: Sifted, rule: str) -> Ints:
    """The places of the rows to fit."""
    positions = np.flatnonzero(sifted.keep)
    if len(positions) < sifted.chosen or not sifted.chosen:
        gaps = {label: int(mask.sum()) for label, mask in sifted.gaps.items()}
        missing = int(sifted.missing.sum())
        report_drop(gaps, sifted.chosen, missing, len(positions), rule, sifted.costly)
    return positions


def account(sifted: Sifted, imputed: Mapping[str, Any], left_out: Mapping[str, str]) -> Account:
    """`imputed` has each column's gaps, as a mask over the rows given or as a count."""
    cells = {k: v if isinstance(v, int) else int(v[sifted.keep].sum()) for k, v in imputed.items()}
    return Account(
        excluded=len(sifted.keep) - sifted.chosen,
        gaps=_largest_first({label: int(mask.sum()) for label, mask in sifted.gaps.items()}),
        imputed=_largest_first(cells),
        left_out=dict(left_out),
    )


def check_response(name: str, value: Varying, binomial: bool) -> None:
    check_kind(Response(name, value, "binary" if binomial else "number"))


def gather(
    X: Matrix,
    response: Response | tuple[str, Varying],
    extras: Mapping[str, Floats],
    offsets: Sequence[Floats],
    table: Table,
    positions: Ints,
) -> tuple[Rows, CodedResponse]:
    """The rows to fit, with no vector of the caller's. X and the offsets hold them already."""
    response = Response(*response)
    if response.kind == "classes" and "offset" in extras:
        refuse_class_offset("offset=")
    index = table.index[positions] if len(positions) < table.rows else table.index.copy(deep=True)
    extras = {argument: values[positions] for argument, values in extras.items()}
    coded = code_response(response._replace(value=take(response.value, positions)))
    fitted = Rows(
        X=X,
        y=coded.y,
        weights=extras.get("weights"),
        trials=coded.trials,
        offset=total_offset(extras, offsets),
        index=index,
        positions=positions,
        times=coded.times,
    )
    return fitted, coded


def stratified(fitted: Rows, strata: Factor | None) -> tuple[Rows, tuple[Level, ...]]:
    """The rows with their strata, from a label for each row given, and the labels in use."""
    if strata is None or fitted.times is None:
        return fitted, ()
    strata = take(strata, fitted.positions)
    times = replace(fitted.times, strata=conform(strata, strata.used(), None))
    return replace(fitted, times=times), strata.used()

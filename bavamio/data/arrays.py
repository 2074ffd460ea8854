"""A design from a response and a matrix of predictors, as OLS and GLM take them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, Matrix
from ..exceptions import DataWarning, warn
from ..formula.functions.contrasts import coding_for
from ..formula.functions.survival import survival
from ..frames import damage, matrices
from ..frames.dates import iso_days
from ..frames.table import Table, check_aligned, frame_to_floats, is_frame, library_of, read_vector
from ..frames.values import Block, Factor, Mask, Varying, as_factor, is_missing, take
from ..messages import listing
from ..records.design import Design
from . import rows
from .array_coder import ArrayCoder
from .base import raw_column
from .inspection import Inspection
from .levels import level_counts, with_missing_level
from .medians import column_medians, gap_cells, marked, with_cells
from .naming import Numbered
from .responses import Response, check_kind


def _read_frame(table: Table) -> tuple[Matrix, dict[int, Factor], list[int]]:
    """A frame's numeric columns as a block, its factors, and the places of its dates."""
    table.require_unique()
    frame = table.frame
    dtypes = frame.dtypes.tolist()
    if dtypes and all(isinstance(d, pd.SparseDtype) and d.fill_value == 0 for d in dtypes):
        return matrices.as_matrix(frame.sparse.to_coo(), "exog"), {}, []
    others = [j for j, dtype in enumerate(dtypes) if dtype.kind not in "iufb"]
    if not others:
        return matrices.contiguous(frame_to_floats(frame)), {}, []
    read = {j: table.column(table.names[j]) for j in others}
    times = [
        j for j, (value, kind) in read.items() if kind == "time" or iso_days(value) is not None
    ]
    factors = {
        j: value
        for j, (value, kind) in read.items()
        if isinstance(value, Factor) and kind != "logical" and j not in times
    }
    numeric = [j for j in range(len(dtypes)) if j not in factors]
    undated = [k for k, j in enumerate(numeric) if j not in times]
    X = np.empty((table.rows, len(numeric)), order="F")
    X[:, undated] = table.block([table.names[numeric[k]] for k in undated])
    for j in times:
        X[:, numeric.index(j)] = table.numbers(table.names[j], "time")
    return X, factors, times


def _read_endog(endog: Any, table: Table) -> tuple[str, Varying]:
    if isinstance(endog, str):
        raise TypeError(
            f"endog must hold the response's values, not the text {endog!r}. "
            "For a formula, use ols() or glm()."
        )
    if table.labels is None and isinstance(endog, pd.Series | pd.DataFrame):
        check_aligned(endog, table, "endog")
        table.labels = endog.index
    if isinstance(endog, pd.DataFrame) and endog.shape[1] == 1:
        endog = endog.iloc[:, 0]
    nested = isinstance(endog, list | tuple) and len(endog) > 0 and np.ndim(endog[0]) > 0
    if nested or (len(getattr(endog, "shape", ())) == 2 and not matrices.is_sparse(endog)):
        check_aligned(endog, table, "endog")
        if np.size(endog[0] if nested else np.asarray(endog)[:1]) != 1:
            return "y", Block.numbered(matrices.as_matrix(endog, "endog"))
    name = getattr(endog, "name", None)
    return "y" if name is None or name == "" else str(name), read_vector(endog, table, "endog")


def _read_groups(
    groups: Any, table: Table, inputs: Sequence[str], ones: int | None
) -> list[str] | None:
    """A label for each of the inputs; one for the column of ones may be there or not."""
    width = len(inputs)
    if groups is None:
        return None
    if isinstance(groups, pd.Series) and set(map(str, groups.index)) == set(table.names):
        groups = groups.to_dict()
    if isinstance(groups, Mapping):
        given = {str(name): label for name, label in groups.items()}
        for name in given:
            if name not in table:
                raise ValueError(f"groups: {table.absent(name)}")
        groups = [given.get(name, name) for name in inputs]
    if isinstance(groups, str) or not hasattr(groups, "__len__"):
        raise TypeError(f"groups must give each column of exog a label, but is {groups!r}.")
    labels = list(groups)
    if ones is not None and len(labels) == width + 1:
        del labels[ones]
    if len(labels) != width:
        raise ValueError(
            f"groups has {len(labels):,} labels, but exog has {width:,} columns. "
            "Give each column one label; columns that share a label enter together."
        )
    if pd.Series(labels, dtype=object).isna().any() or any(isinstance(x, list) for x in labels):
        raise ValueError("groups has a missing value or a list. Give each column one label.")
    return list(map(str, labels))


def _drop(names: Sequence[str]) -> str:
    return f"drop it with exog.drop(columns={list(names)!r})"


def _by_row(given: Any, table: Table, argument: str) -> Any:
    """A vector, or the column of exog that it names."""
    if not isinstance(given, str):
        return read_vector(given, table, argument)
    try:
        return table.column(given)[0]
    except ValueError as error:
        raise ValueError(f"{argument}={given!r}: {error}") from None


def _read_times(time: Varying, status: Any, entry: Any, table: Table) -> Varying:
    """Without a status, every time is an event."""
    status = np.ones(table.rows) if status is None else _by_row(status, table, "status")
    start = None if entry is None else _by_row(entry, table, "entry")
    try:
        return survival(time, status, start)
    except ValueError as error:
        raise ValueError(f"In time, status and entry: {str(error).rstrip('.')}.") from None


@dataclass(frozen=True, eq=False)
class _Inputs:
    """The columns of exog, other than one of ones."""

    names: Sequence[str]
    numbers: Matrix
    factors: dict[int, Factor]
    times: list[int]
    ones: int | None

    @property
    def numeric(self) -> Ints:
        """The inputs that `numbers` holds."""
        return np.delete(np.arange(len(self.names)), list(self.factors))

    @property
    def numeric_names(self) -> Sequence[str]:
        return [self.names[j] for j in self.numeric] if self.factors else self.names


def _read_inputs(X: Matrix, table: Table, reserved: Sequence[Any]) -> _Inputs:
    """From a matrix, or else from the table's columns that have no other job."""
    factors: dict[int, Factor] = {}
    times: list[int] = []
    if X is None:
        if taken := [name for name in reserved if isinstance(name, str)]:
            table = Table.of(table.frame.loc[:, ~np.isin(table.names, taken)], "exog")
        X, factors, times = _read_frame(table)
    names = table.names
    ones = matrices.ones_column(X)
    if ones is not None:
        X = matrices.take_columns(X, np.delete(np.arange(X.shape[1]), ones))
        if table.frame is not None:
            place = ones = [j for j in range(len(names)) if j not in factors][ones]
            names = names[:place] + names[place + 1 :]
            factors = {j - (j > place): factor for j, factor in factors.items()}
            times = [j - (j > place) for j in times]
    return _Inputs(Numbered(X.shape[1]) if table.frame is None else names, X, factors, times, ones)


def _inspect(inputs: _Inputs, table: Table, keep: Mask, clean: bool) -> None:
    inspection = Inspection(table.chosen, _drop)
    for j, factor in inputs.factors.items():
        inspection.labels(inputs.names[j], factor, named=False, optional=False)
    if not clean and isinstance(inputs.numbers, np.ndarray):
        inspection.refuse_infinite(inputs.numbers, inputs.numeric_names, keep)
    inspection.report()
    if "Unnamed: 0" in table and "Unnamed: 0" in inputs.numeric_names:
        damage.check_ids(["Unnamed: 0"], table.numbers, lambda _: "drop it from exog")


def _imputed(X: Matrix, inputs: _Inputs) -> tuple[Matrix, Floats, tuple[Ints, Ints]]:
    """The numbers with their gaps filled, each input's median, and the gaps by row and input."""
    own, (places, columns) = column_medians(X), gap_cells(X)
    empty = np.flatnonzero(np.bincount(columns) == X.shape[0])
    if len(empty):
        names = inputs.numeric_names
        warn(
            f"exog has no value in {listing([names[j] for j in empty.tolist()])}. "
            "Such a column is filled with zeros, and cannot be selected.",
            DataWarning,
        )
    medians = np.zeros(len(inputs.names))
    medians[inputs.numeric] = own
    return with_cells(X, places, columns, own[columns]), medians, (places, inputs.numeric[columns])


def from_arrays(
    endog: Any,
    exog: Any,
    *,
    response: str = "number",
    binomial: bool = False,
    intercept: bool = True,
    groups: Any = None,
    weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    status: Any = None,
    entry: Any = None,
    strata: Any = None,
    subset: Any = None,
    missing: str = "drop",
) -> Design:
    """The design for a response and a matrix. A clean array is read once and not copied.

    For a "survival" response `endog` is the time, with `status`, `entry` and `strata`.
    """
    response = "binary" if binomial else response
    rows.check_missing_rule(missing)
    if not isinstance(intercept, bool | np.bool_):
        raise TypeError(f"intercept must be True or False, not {intercept!r}.")
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    elif library_of(exog) == "polars" and not is_frame(exog):
        exog = exog.to_frame(exog.name or "x1")
    if is_frame(exog):
        X, table = None, Table.of(exog, "exog")
    else:
        X = matrices.as_matrix(exog, "exog", narrow=True)
        X = X[:, None] if X.ndim == 1 else X
        table = Table(None, X.shape[0], None, "exog")
    name, value = _read_endog(endog, table)
    if response == "survival":
        value = _read_times(value, status, entry, table)
    outcome = Response(name, value, response)
    check_kind(outcome)
    given = {"weights": weights, "offset": offset, "exposure": exposure}
    extras = rows.read_extras(table, given)
    stratum = None if strata is None else as_factor(_by_row(strata, table, "strata"))
    table.chosen = rows.read_subset(subset, table, {})
    inputs = _read_inputs(X, table, (status, entry, strata))

    X, names, impute = inputs.numbers, inputs.names, missing == "impute"
    clean = matrices.surely_finite(X)
    gaps = {} if clean or impute else matrices.gaps_in(X, inputs.numeric_names)
    gaps.update({names[j]: is_missing(factor) for j, factor in inputs.factors.items()})
    needed = {} if stratum is None else {"strata=": is_missing(stratum)}
    sifted = rows.sift(
        (name, value), extras, {} if impute else gaps, needed=needed, chosen=table.chosen
    )
    _inspect(inputs, table, sifted.keep, clean)
    positions = rows.settle(sifted, missing)
    X = matrices.take_rows(X, positions)
    medians, cells = None, (positions[:0], positions[:0])
    if impute:
        X, medians, cells = _imputed(X, inputs)
    if not clean:
        matrices.check_no_infinity(X, inputs.numeric_names)

    factors = {j: with_missing_level(take(f, positions)) for j, f in inputs.factors.items()}
    codings = {j: coding_for(f, f.used(), names[j]) for j, f in factors.items()}
    imputed = {names[j]: n for j, n in Counter(cells[1].tolist()).items()}
    coder = ArrayCoder(
        inputs=names,
        ones=inputs.ones,
        groups=_read_groups(groups, table, names, inputs.ones),
        factors=codings,
        times=tuple(inputs.times),
        intercept=bool(intercept) or inputs.ones is not None or response == "survival",
        sources=rows.sources_of(given),
        medians=medians,
        strata_column=strata if isinstance(strata, str) else None,
        account=rows.account(sifted, {**imputed, **gaps} if impute else {}, {}),
        counts={j: level_counts(f, codings[j]) for j, f in factors.items()},
    )
    X = coder.spread(range(len(names)), X, factors)
    fitted, coded = rows.gather(X, outcome, extras, (), table, positions)
    fitted, labels = rows.stratified(fitted, stratum)
    kinds = {**dict.fromkeys(factors, "factor"), **dict.fromkeys(inputs.times, "time")}
    fitted = replace(
        fitted,
        raw={names[j]: raw_column(table, names[j], kind, positions) for j, kind in kinds.items()},
        filled=marked(cells[0], coder.starts[cells[1]], X.shape) if impute else None,
    )
    terms = coder.terms()
    return Design(
        terms=replace(terms, intercept=False) if response == "survival" else terms,
        coder=replace(coder, classes=coded.classes, strata=labels),
        data=fitted,
        formula=None,
        response=name,
        event=coded.event,
        n_given=table.rows,
        n_missing=int(np.count_nonzero(sifted.missing)),
        source=table.snapshot(),
    )

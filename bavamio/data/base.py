"""What the coders of formulas and of arrays both keep."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..arrays import Floats, Ints
from ..formula.functions.contrasts import Coding
from ..frames.table import Table, is_frame, read_vector
from ..frames.values import Factor, Level, as_factor, conform, stored_levels
from ..records.design import Account, Rows
from .levels import Coded, code_levels


@dataclass(frozen=True, eq=False, kw_only=True)
class BaseCoder(ABC):
    account: Account = field(default_factory=Account)
    classes: tuple[Level, ...] = ()
    strata: tuple[Level, ...] = ()
    # The fit's rows at each level, by factor. Without them, levels count alike in an average.
    counts: Mapping[int, tuple[int, ...]] = field(default_factory=dict)

    @property
    @abstractmethod
    def imputes(self) -> bool: ...

    @abstractmethod
    def _strata_in(self, table: Table) -> Floats | Factor:
        """The labels of new rows' strata, from wherever the fit had them."""

    def strata_of(self, data: Any, strata: Any = None) -> Ints:
        if is_frame(data) or isinstance(data, pd.Series):
            table = Table.of(data, "newdata")
        else:
            shape = np.shape(data)
            table = Table(None, shape[0] if len(shape) == 2 else 1, None, "newdata")
        if not self.strata:
            if strata is not None:
                raise ValueError("strata= was passed, but the model has no strata. Leave it out.")
            return np.zeros(table.rows, dtype=np.intp)
        if strata is None:
            labels = self._strata_in(table)
        elif isinstance(strata, str) and strata in table:
            labels = table.column(strata)[0]
        else:
            each = [strata] * table.rows if np.ndim(strata) == 0 else strata
            labels = read_vector(each, table, "strata")
        return conform(labels, self.strata, "The stratum")

    def _coded(self, key: int, value: Any, coding: Coding, what: str, unseen: str) -> Coded:
        counts = self.counts.get(key)
        return code_levels(value, coding, what, counts=counts, unseen=unseen, impute=self.imputes)

    def _shared_state(self) -> dict[str, Any]:
        state = {
            "account": {part: own for part, own in asdict(self.account).items() if own},
            "classes": list(self.classes),
            "strata": list(self.strata),
            "counts": [[key, *counts] for key, counts in self.counts.items()],
        }
        return {part: own for part, own in state.items() if own}


def shared_from_dict(state: Mapping[str, Any], codings: Mapping[int, Coding]) -> dict[str, Any]:
    """The fields of `BaseCoder`. Files of the first format have none of them."""

    def count(number: Any) -> int:
        return checks.whole(number, "a count", 0)

    counts = {key: tuple(map(count, own)) for key, *own in state.get("counts", ())}
    if any(len(own) != len(codings[key].levels) or not any(own) for key, own in counts.items()):
        raise ValueError("a factor's counts do not match its levels")
    told = state.get("account", {})
    account = Account(
        excluded=count(told.get("excluded", 0)),
        gaps={str(name): count(n) for name, n in told.get("gaps", {}).items()},
        imputed={str(name): count(n) for name, n in told.get("imputed", {}).items()},
        left_out={str(name): str(why) for name, why in told.get("left_out", {}).items()},
    )
    classes, strata = (stored_levels(state.get(part, ())) for part in ("classes", "strata"))
    return {"account": account, "classes": classes, "strata": strata, "counts": counts}


def raw_column(table: Table, name: str, kind: str, positions: Ints) -> Any:
    """A copy of these rows of a column, for `Rows.raw`."""
    if kind == "time":
        return table.instants(name).array[positions]
    value = table.column(name)[0]
    if isinstance(value, Factor):
        return categorical(value.codes[positions], value.levels, value.kind == "ordered")
    given = table.series(name)
    whole = isinstance(given.dtype, np.dtype) and given.dtype.kind in "iu"
    return (given.to_numpy() if whole else value)[positions]


def categorical(codes: Ints, levels: Sequence[Level], ordered: bool = False) -> Any:
    return pd.Categorical.from_codes(codes, pd.Index(list(levels), dtype=object), ordered)


def held(rows: Rows, name: str, column: int | None) -> Any:
    """A variable in the fit's rows. `column` is where X has it as it is, if anywhere."""
    if name in rows.raw:
        return rows.raw[name].copy()
    if column is None:
        raise ValueError(
            f"These results do not hold the values of {name!r}. "
            "Fit the model again, with it as a column of the data."
        )
    values = rows.X[:, [column]]
    values = values if isinstance(values, np.ndarray) else values.toarray()
    return np.array(values[:, 0], dtype=np.float64)


def reference_first(value: Any, codes: Ints, reference: int) -> Any:
    """Labels or numbers as a categorical, in the order of the levels that `codes` gives them."""
    factor = as_factor(value)
    known = (factor.codes >= 0) & (codes >= 0)
    own, first = np.unique(factor.codes[known], return_index=True)
    places = codes[known][first]
    levels = [factor.levels[i] for i in own[np.lexsort((places, places != reference))]]
    return categorical(conform(factor, levels, None), levels)


def read_labels(source: Table, labels: Any, argument: str) -> Ints:
    """A code for each row of `Design.source`, -1 if missing, from a column's name or a vector."""
    if not isinstance(labels, str):
        return as_factor(read_vector(labels, source, argument)).codes
    try:
        return as_factor(source.column(labels)[0]).codes
    except ValueError as error:
        raise ValueError(f"{argument}={labels!r}: {error}") from None

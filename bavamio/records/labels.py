"""Arrays over some columns or terms, laid out over all of them under their names."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .design import INTERCEPT
from .fit import ModelSpec


def column_index(spec: ModelSpec) -> pd.Index:
    return pd.Index([INTERCEPT] * spec.terms.intercept + list(spec.terms.columns))


def spread(spec: ModelSpec, columns: Ints, values: Floats) -> Floats:
    """Rows for the intercept and these columns, among zeros for all the others."""
    full = np.zeros((1 + len(spec.terms.columns), *values.shape[1:]))
    full[0], full[1 + columns] = values[0], values[1:]
    return full[0 if spec.terms.intercept else 1 :]


def by_column(spec: ModelSpec, columns: Ints, values: Floats) -> pd.Series:
    return pd.Series(spread(spec, columns, values), index=column_index(spec))


def by_term(spec: ModelSpec, values: Floats, name: str) -> pd.Series:
    return pd.Series(values, index=pd.Index(list(spec.terms.names)), name=name)


def term_names(spec: ModelSpec, support: Iterable[int]) -> list[str]:
    """These terms and the included ones, in formula order."""
    return [spec.terms.names[t] for t in sorted({*support, *spec.included})]

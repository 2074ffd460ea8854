"""Any kind of data frame behind one interface, with its columns known by text names."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..messages import listing, nearest
from .damage import check_blank, misread_file, not_numbers
from .dates import as_times, iso_days
from .values import Factor, Mask, is_missing, read_column


class AbsentColumn(ValueError):
    """The data has no column of that name."""


def library_of(data: Any) -> str:
    """The package that an object's type comes from, found without importing anything."""
    return type(data).__module__.partition(".")[0]


def is_frame(data: Any) -> bool:
    """Whether the data has named columns."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if isinstance(data, list):
        return bool(data) and isinstance(data[0], Mapping)
    if isinstance(data, Mapping):
        return library_of(data) != "scipy"  # a sparse matrix in DOK format is a dict
    return hasattr(type(data), "columns")


def _from_polars(data: Any) -> pd.DataFrame:
    data = data.lazy().collect()
    types = {name: str(dtype) for name, dtype in data.schema.items()}
    # A polars Categorical has no order of its own, so it is text. Arrow has no 128-bit integers.
    casts: dict[str, type] = {name: str for name in types if types[name].startswith("Categorical")}
    casts |= {name: float for name in types if types[name].endswith("Int128")}
    data = data.cast(casts)
    try:
        frame: pd.DataFrame = data.to_pandas()
    except ImportError:  # without pyarrow
        frame = pd.DataFrame(data.to_dict(as_series=False))
    for name, dtype in data.schema.items():
        if types[name].startswith("Enum"):
            frame[name] = pd.Categorical(frame[name], dtype.categories.to_list(), ordered=False)
    return frame


def _native(vector: Any) -> Any:
    """A vector of polars' or Arrow's as one of pandas', so that categories keep their order."""
    if library_of(vector) == "polars":
        vector = _from_polars(vector if is_frame(vector) else vector.to_frame())
    elif library_of(vector) == "pyarrow" and hasattr(vector, "to_pandas"):
        vector = pd.DataFrame(vector.to_pandas())
    else:
        return vector
    return vector.iloc[:, 0].array if vector.shape[1] == 1 else vector.to_numpy()


def _as_frame(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):  # one row, as from frame.iloc[0]
        return data.to_frame().T
    if library_of(data) == "dask":
        raise TypeError(
            f"{argument} cannot be a Dask collection here. Call .compute() on it, "
            "or work on each partition with map_partitions."
        )
    if not is_frame(data):
        raise TypeError(
            f"{argument} must be a data frame or a dict of columns, not {type(data).__name__}. "
            "Read a file with pandas.read_csv; fit arrays with OLS or GLM."
        )
    if library_of(data) == "polars":
        return _from_polars(data)
    if hasattr(data, "to_pandas"):
        return pd.DataFrame(data.to_pandas())
    if isinstance(data, Mapping):
        data = {name: _native(column) for name, column in data.items()}
        shapes = {name: np.shape(column) for name, column in data.items()}
        sizes = set(shapes.values()) - {()}
        if not sizes:
            return pd.DataFrame([data])
        if len(sizes) > 1 or len(min(sizes)) > 1:
            examples = [
                f"{name}: {shape}" for shape, name in {s: n for n, s in shapes.items()}.items()
            ]
            raise ValueError(
                f"The columns of {argument} must be vectors of one length; "
                f"their shapes include {listing(examples)}."
            )
    return pd.DataFrame(data)


class Table:
    """Rows with named columns. An array is a table with rows and no named column."""

    def __init__(
        self, frame: pd.DataFrame | None, rows: int, labels: pd.Index | None, argument: str
    ) -> None:
        self.frame: Any = frame
        self.rows = rows
        self.labels = labels  # None when the rows came without any
        self.argument = argument
        self.chosen: Mask | None = None  # the rows inside `subset`, if one was given
        self._read: dict[str, tuple[Floats | Factor, str]] = {}

    @classmethod
    def of(cls, data: Any, argument: str = "data") -> Table:
        frame = _as_frame(data, argument)
        check_blank(frame, argument)
        labelled = frame is data or not frame.index.equals(pd.RangeIndex(len(frame)))
        return cls(frame, len(frame), frame.index if labelled else None, argument)

    @property
    def index(self) -> pd.Index:
        return pd.RangeIndex(self.rows) if self.labels is None else self.labels

    @cached_property
    def names(self) -> list[str]:
        return [] if self.frame is None else list(map(str, self.frame.columns.tolist()))

    @cached_property
    def places(self) -> dict[str, int]:
        return dict(zip(self.names, range(len(self.names)), strict=True))

    @cached_property
    def numeric(self) -> Mask:
        """Which columns have a dtype of numbers, and so can be read as one block."""
        return np.array([dtype.kind in "iuf" for dtype in self.frame.dtypes.tolist()], dtype=bool)

    @cached_property
    def _repeated(self) -> list[str]:
        if len(self.places) == len(self.names):
            return []
        return [name for name, count in Counter(self.names).items() if count > 1]

    def __contains__(self, name: str) -> bool:
        return name in self.places

    def require_unique(self, among: Sequence[str] | None = None) -> None:
        repeated = [name for name in self._repeated if among is None or name in among]
        if repeated:
            raise ValueError(
                f"{self.argument} has more than one column named {listing(repeated)}. "
                "Rename or drop the duplicates."
            )

    def absent(self, name: str) -> ValueError:
        if self.frame is None:
            return ValueError(
                f"{self.argument} has no named columns, so {name!r} cannot be read from it. "
                "Pass the values themselves."
            )
        return AbsentColumn(
            f"{self.argument} has no column {name!r}.{nearest(name, self.names)} "
            f"Its columns are {listing(self.names, 12) or 'none'}.{misread_file(name, self.frame)}"
        )

    def series(self, name: str) -> pd.Series:
        if name not in self.places:
            raise self.absent(name)
        self.require_unique([name])
        column: pd.Series = self.frame.iloc[:, self.places[name]]
        return column

    def column(self, name: str) -> tuple[Floats | Factor, str]:
        """A column's value and kind."""
        if name not in self._read:
            self._read[name] = read_column(self.series(name), name)
        return self._read[name]

    def instants(self, name: str) -> pd.Series:
        """A column of times, be they text or objects, with one of pandas' dtypes for them."""
        self.numbers(name, "time")
        return pd.Series(as_times(self.series(name), self.column(name)[0]), self.index, name=name)

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        """The same rows, with these columns in place of their namesakes or beside them."""
        frame = self.frame.copy(deep=False).set_axis(self.names, axis=1)
        for name, values in columns.items():
            frame[name] = values
        table = Table(frame, self.rows, self.labels, self.argument)
        table.chosen = self.chosen
        return table

    def with_dates(self, names: Iterable[str]) -> Table | None:
        """With those of these columns that are ISO text as dates; None if there are none."""
        texts = [name for name in names if name in self and not self.numeric[self.places[name]]]
        dated = [name for name in texts if iso_days(self.column(name)[0]) is not None]
        return self.with_columns({k: self.instants(k).array for k in dated}) if dated else None

    def snapshot(self) -> Table:
        """The table as it is now, whatever its owner does to the frame later."""
        shared = self.frame is None or int(pd.__version__.partition(".")[0]) >= 3  # copy on write
        frame = None if self.frame is None else self.frame.copy(deep=not shared)
        return Table(frame, self.rows, self.labels, self.argument)

    def assume_text(self, name: str) -> None:
        """In a table of no rows, where nothing else shows that a column will hold text."""
        self._read[name] = Factor(np.empty(0, dtype=np.intp), (), "text"), "text"

    def numbers(self, name: str, kind: str = "number") -> Floats:
        """A column that has to be numbers, or has to be times."""
        value, found = self.column(name)
        if kind == "time" and (read := iso_days(value)) is not None:
            return read
        if (found == "time") != (kind == "time") and not is_missing(value).all():
            was = "dates or durations" if kind == "time" else "numbers"
            raise ValueError(
                f"Column {name!r} must hold {was}, but has dtype {self.series(name).dtype}. "
                "Convert it, as with pandas.to_datetime or pandas.to_numeric."
            )
        return as_numbers(value, f"Column {name!r}")

    def block(self, names: Sequence[str]) -> Floats:
        """Numeric columns side by side, read together: pandas is slow one column at a time."""
        if not names:
            return np.empty((self.rows, 0))
        try:
            places = np.array([self.places[name] for name in names])
        except KeyError as error:
            raise self.absent(error.args[0]) from None
        self.require_unique(names)
        plain = self.numeric[places]
        if plain.all():
            return frame_to_floats(self.frame.iloc[:, places])
        out = np.empty((self.rows, len(names)), order="F")
        out[:, plain] = frame_to_floats(self.frame.iloc[:, places[plain]])
        for j in np.flatnonzero(~plain).tolist():
            out[:, j] = self.numbers(names[j])
        return out


def frame_to_floats(frame: pd.DataFrame) -> Floats:
    """A numeric frame's values, in memory of their own: the frame may be edited later."""
    try:
        values = frame.to_numpy(dtype=np.float64)
    except (TypeError, ValueError):  # pandas.NA
        values = frame.astype(np.float64).to_numpy()
    # A view is of one block, so the first column tells.
    view = values.shape[1] < 2 or np.may_share_memory(values, frame.iloc[:, 0].to_numpy())
    return values.copy(order="K") if view else values


def as_numbers(value: Floats | Factor, what: str) -> Floats:
    """Numbers, from numbers, booleans or categories that are numbers."""
    if not isinstance(value, Factor):
        return value
    if any(isinstance(level, str) for level in value.used()):
        raise ValueError(not_numbers(what, value))
    numbers: Floats = value.lookup([np.nan if isinstance(k, str) else k for k in value.levels])
    return numbers


def as_series(vector: Any, table: Table, what: str) -> pd.Series:
    """One value for each of the table's rows, from a vector passed beside it."""
    vector = _native(vector)
    if isinstance(vector, pd.DataFrame) and vector.shape[1] == 1:
        vector = vector.iloc[:, 0]
    if isinstance(vector, pd.Series):
        check_aligned(vector, table, what)
        return vector
    if isinstance(vector, np.ma.MaskedArray):
        vector = vector.tolist()  # None where masked
    if not isinstance(vector, pd.api.extensions.ExtensionArray | pd.Index):
        # NumPy would turn the NaN in a list of strings into the text "nan".
        vector = np.asarray(vector, dtype=object if isinstance(vector, list | tuple) else None)
        if vector.ndim == 2 and vector.shape[1] == 1:
            vector = vector[:, 0]
        if vector.ndim != 1:
            raise ValueError(f"{what} must be a vector, but has shape {vector.shape}.")
    check_aligned(vector, table, what)
    return pd.Series(vector, copy=False)


def check_aligned(vector: Any, table: Table, what: str) -> None:
    if len(vector) != table.rows:
        raise ValueError(
            f"{what} has {len(vector):,} values, but {table.argument} has {table.rows:,} rows. "
            "Pass one value for each row."
        )
    if not isinstance(vector, pd.Series | pd.DataFrame) or table.labels is None:
        return
    if not vector.index.equals(table.labels):
        raise ValueError(
            f"The index of {what} differs from that of {table.argument}. Match them by label "
            f"with .loc[{table.argument}.index], or by position with .to_numpy()."
        )


def read_vector(vector: Any, table: Table, what: str) -> Floats | Factor:
    if type(vector) is np.ndarray and vector.shape == (table.rows,) and vector.dtype.kind in "iuf":
        return np.ascontiguousarray(vector, dtype=np.float64)
    return read_column(as_series(vector, table, what), what)[0]

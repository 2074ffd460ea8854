"""An expression's value: at the fit, where it writes its recipe, and from the recipe after."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, warn
from ..frames.table import Table, is_frame
from ..frames.values import Factor, Mask, Varying, as_factor, conform, is_missing, varies
from ..messages import counted, listing, shorten
from . import borrowed
from .borrowed import ABSENT
from .functions import dates, edition1, vocabulary
from .functions.arguments import Call
from .functions.contrasts import Contrast
from .functions.operators import BINARY, UNARY, describe
from .functions.survival import Survival
from .limits import MAX_CONSTANTS
from .recipe import Recipe
from .syntax import Node, parse_expression


def fit_expression(
    node: Node, table: Table, env: Mapping[str, Any], streaming: bool = False
) -> tuple[Varying, Recipe]:
    fit = _Fit(table, Recipe(node.raw), env, streaming=streaming)
    value = fit.rows_of(node)
    undefined = is_missing(value) & ~fit.gaps
    if isinstance(value, Survival):  # Surv() has its own warning for an interval of no length
        undefined &= np.isnan(value.time + value.status)
    if table.chosen is not None:
        undefined &= table.chosen
    if undefined.any() and not asks_for_gaps(node):
        warn_of_undefined(node.text, int(undefined.sum()))
    return value, fit.recipe


def asks_for_gaps(node: Node) -> bool:
    return bool({"NA", "np.nan"} & set(node.names()))


def warn_of_undefined(text: str, count: int) -> None:
    warn(
        f"{shorten(text)} is undefined in {counted(count, 'row')}, as for the log of a negative "
        "number or a value outside the breaks. They count as missing.",
        DataWarning,
    )


def rows_where(condition: str, table: Table, env: Mapping[str, Any]) -> Mask:
    """The rows that `subset=` asks for. As in R, a missing answer leaves the row out."""
    try:
        node = parse_expression(condition)
        value = _Fit(table, Recipe(node.raw), env, streaming=False).rows_of(node)
    except ValueError as error:
        raise ValueError(f"subset={shorten(condition)!r}: {error}") from error.__cause__
    if not (isinstance(value, Factor) and value.kind == "logical"):
        raise ValueError(
            f"subset={shorten(condition)!r} must be true or false for each row. "
            "Make it a comparison, as in \"age >= 18 & sex == 'f'\"."
        )
    return np.asarray(value.codes == 1)


def replay(recipe: Recipe, table: Table, streaming: bool = False) -> Varying:
    evaluator = _Replay(table, recipe, streaming)
    try:
        return evaluator.rows_of(recipe.node())
    except (LookupError, AttributeError, ZeroDivisionError, _WrongType) as error:
        raise ValueError(
            f"What the model stored for {shorten(recipe.expression)} is damaged. Fit it again."
        ) from error


class _WrongType(TypeError):
    """One of our functions was handed something that no formula can give it."""


class _Evaluator(ABC):
    fitting: bool

    def __init__(self, table: Table, recipe: Recipe, streaming: bool) -> None:
        self.table = table
        self.recipe = recipe
        self.streaming = streaming

    @abstractmethod
    def variable(self, node: Node, setting: bool) -> Any:
        """The value of a name, or of owner$name."""

    @abstractmethod
    def own_function(self, name: str) -> Any:
        """The caller's function of this name, or None."""

    def rows_of(self, node: Node) -> Varying:
        with np.errstate(all="ignore"):
            value = self.value(node)
        if varies(value):
            return value
        if node.name is not None and not isinstance(value, tuple):
            raise self.table.absent(node.name)
        found = f"{len(value):,} values" if isinstance(value, tuple) else f"just {describe(value)}"
        raise ValueError(
            f"{shorten(node.text)} has {found}, but a variable needs one for each row of "
            f"{self.table.argument}. Make it a column; column names go in backticks, not quotes."
        )

    def value(self, node: Node, setting: bool = False) -> Any:
        if node.kind == "literal":
            return node.value
        if node.kind == "group":
            return self.value(node.args[0], setting)
        if setting and node.kind == "name" and node.value in ("T", "F"):
            return vocabulary.DEFAULTS[node.value]
        if not self.fitting and node.raw in self.recipe.constants:
            return self.recipe.constants[node.raw]
        if node.kind == "name" and ".dt." in node.value and not self.is_variable(node.value):
            owner, _, part = node.value.rpartition(".dt.")
            if self.is_variable(owner):
                return self.call(
                    replace(
                        node,
                        kind="call",
                        value=f".dt.{part}",
                        args=(Node.named(owner),),
                        tags=(None,),
                    )
                )
        if node.name is not None or (node.kind == "operator" and node.value == "$"):
            return self.variable(node, setting)
        if node.kind == "call":
            held = dict(self.recipe.borrowed)
            result = self.call(node)
            if self.fitting and node.raw in self.recipe.constants:
                self.recipe.borrowed = held  # the functions that made a constant are not needed
            return result
        if node.kind == "sum":
            total = self.value(node.args[0])
            for sign, arg in zip(node.tags[1:], node.args[1:], strict=True):
                total = self.guarded(node, BINARY[str(sign)], total, self.value(arg))
            return total
        operator = (UNARY if len(node.args) == 1 else BINARY).get(node.value)
        if operator is None:
            raise ValueError(
                f"In {shorten(node.text)}: the operator {node.value} is not supported. "
                "Compute the value as a column of the data."
            )
        fixed_set = node.value == "%in%"
        args = [self.value(arg, fixed_set and i == 1) for i, arg in enumerate(node.args)]
        return self.guarded(node, operator, *args)

    def guarded(self, node: Node, function: Callable[..., Any], *args: Any, **named: Any) -> Any:
        """The function's result. Its errors are clauses, and get the expression put before them."""
        try:
            return function(*args, **named)
        except ValueError as error:
            message = f"In {shorten(node.text)}: {str(error).rstrip('.')}."
            raise ValueError(message) from error.__cause__
        except TypeError as error:
            if self.fitting:
                raise
            raise _WrongType from error

    def call(self, node: Node) -> Any:
        args, keywords = node.args, node.tags
        loose = [arg for arg, keyword in zip(args, keywords, strict=True) if keyword is None]
        call = Call(
            node.raw,
            self.recipe.learnt,
            fitting=self.fitting,
            streaming=self.streaming,
            arguments=tuple(arg.name or arg.text for arg in loose),
            chosen=self.table.chosen,
        )
        own = self.own_function(node.value)
        function = (
            vocabulary.known_function(node.value) if own is None else vocabulary.from_ufunc(own)
        )
        if function is None and own is not None:
            return self.remember(node, self.call_own(node, own, call))
        owner, method = vocabulary.method_call(node.value)
        if function is None and self.is_variable(owner):  # x.mean()
            function = vocabulary.known_function(method)
            args, keywords = (Node.named(owner), *args), (None, *keywords)
        if self.recipe.edition == 1 and own is None:
            function = edition1.FUNCTIONS.get(
                method if args is not node.args else node.value, function
            )
        if function is None:
            raise ValueError(f"In {shorten(node.text)}: {vocabulary.unknown_function(node.value)}")
        bound = self.guarded(node, vocabulary.bind, function, call, args, keywords)
        for name, arg in bound.arguments.items():
            if isinstance(arg, tuple):
                bound.arguments[name] = tuple(self.argument(node, call, part) for part in arg)
            elif isinstance(arg, dict):
                bound.arguments[name] = {key: self.value(part) for key, part in arg.items()}
            elif name in vocabulary.WORDS and arg.kind == "name":
                bound.arguments[name] = arg.value
            elif name == "when":
                bound.arguments[name] = self.dates(node, arg)
            elif name in vocabulary.SETTINGS:
                bound.arguments[name] = self.value(arg, setting=True)
            elif name != "call":
                bound.arguments[name] = self.argument(node, call, arg)
        result = self.guarded(node, function, *bound.args, **bound.kwargs)
        from_rows = any(map(varies, (*bound.args, *bound.kwargs.values())))
        return self.remember(node, result) if from_rows else result

    def argument(self, node: Node, call: Call, arg: Node) -> Any:
        """The value of `arg`, but dates as text if the function that `node` calls wants text."""
        value = self.value(arg)
        if node.value not in vocabulary.OF_LABELS or not varies(value):
            return value
        if self.recipe.edition == 1:
            return edition1.in_full(value, as_text=node.value in vocabulary.OF_TEXT)
        place = call.part(arg.raw)
        if not (self.is_date(arg) if self.fitting else place.text in self.recipe.learnt):
            return value
        return self.guarded(node, dates.as_text, place, self.dates(node, arg))

    def is_date(self, node: Node) -> bool:
        """Whether a value, once it has been read, is dates and not just numbers of days."""
        if node.kind == "group" or (node.is_call("I") and node.args):
            return self.is_date(node.args[0])
        if node.kind == "sum":  # a date plus some days is a date; a difference of two is not
            signs = [s for s, arg in zip(node.tags, node.args, strict=True) if self.is_date(arg)]
            return signs == ["+"]
        if node.name is None or self.recipe.inputs.get(node.name) != "time":
            return node.is_call("as.Date")
        return node.name in self.table and self.table.instants(node.name).dtype.kind != "m"

    def dates(self, call: Node, node: Node) -> pd.Series:
        """A column is taken as it is in the data, since its days have lost the time zone."""
        value = self.value(node)
        if not (isinstance(value, np.ndarray) and self.is_date(node)):
            raise ValueError(
                f"In {shorten(call.text)}: {shorten(node.text)} must be a column of dates. "
                "Convert it with as.Date() or pandas.to_datetime."
            )
        if node.name is not None:
            return self.table.instants(node.name)
        made: pd.Series = self.guarded(call, dates.from_days, value)
        return made

    def is_variable(self, name: str) -> bool:
        return name in self.recipe.inputs or name in self.recipe.constants

    def remember(self, node: Node, value: Any) -> Any:
        if self.fitting and not varies(value):
            if isinstance(value, Contrast) or borrowed.as_constant(value) is ABSENT:
                raise ValueError(f"In {shorten(node.text)}: fixed values are needed, not a column.")
            self.recipe.constants[node.raw] = value
        return value

    def call_own(self, node: Node, function: Callable[..., Any], call: Call) -> Any:
        if self.streaming:
            raise ValueError(
                f"In {shorten(node.text)}: your own functions cannot be streamed from a Dask "
                "DataFrame. Compute the value as a column first, as with map_partitions."
            )
        values = [self.value(arg) for arg in node.args]
        args = [self.for_caller(arg, value) for arg, value in zip(node.args, values, strict=True)]
        invocation = borrowed.Invocation(function, args, node.tags, list(map(varies, values)))
        result = self.guarded(node, invocation.run)
        if not (borrowed.is_vector(result) and len(result) == self.table.rows):
            if self.fitting and (value := borrowed.as_constant(result)) is not ABSENT:
                return value
            raise ValueError(
                f"In {shorten(node.text)}: the function must return one value for each row, "
                f"but returned {shorten(repr(result))}."
            )
        value = self.guarded(node, invocation.rows_of, result, self.table)
        if not call.learn(lambda: invocation.is_row_by_row(value)):
            call.across_rows()
        return value

    def for_caller(self, node: Node, value: Any) -> Any:
        """Dates and whole numbers reach the caller's function as they are in the data."""
        if isinstance(value, _Object):
            return value.held
        if node.name in self.recipe.inputs and node.name in self.table:
            column = self.table.series(node.name)
            if self.recipe.inputs[node.name] == "time":
                as_text = self.table.column(node.name)[1] != "time"
                return (self.table.instants(node.name) if as_text else column).copy()
            if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iu":
                return column.astype(np.int64)
        return (
            list(value) if isinstance(value, tuple) else borrowed.to_pandas(value, self.table.index)
        )


class _Fit(_Evaluator):
    fitting = True

    def __init__(self, table: Table, recipe: Recipe, env: Mapping[str, Any], streaming: bool):
        super().__init__(table, recipe, streaming)
        self.env = env
        self.gaps: Mask = np.zeros(table.rows, dtype=bool)  # the rows that lack an input

    def is_variable(self, name: str) -> bool:
        return name in self.table or borrowed.is_vector(self.env.get(name))

    def own_function(self, name: str) -> Any:
        if self.is_variable(name.rpartition(".")[0]) or name.startswith("."):
            return None
        found = borrowed.look_up(name, self.env)
        if not callable(found) or (
            vocabulary.known_function(name) and not borrowed.hides_ours(name, found)
        ):
            return None
        self.recipe.borrowed[name] = found
        return found

    def read(self, name: str, value: Varying, kind: str) -> Varying:
        self.recipe.inputs[name] = kind
        if isinstance(value, Factor) and kind in ("factor", "ordered"):
            self.recipe.levels[name] = value.levels
        self.gaps = self.gaps | is_missing(value)
        return value

    def variable(self, node: Node, setting: bool) -> Any:
        name = node.name
        if name is not None and name in self.table:
            return self.read(name, *self.table.column(name))
        if node.kind == "name" and name in vocabulary.RESERVED:
            return vocabulary.RESERVED[name]
        field = _field(node)
        if name is None:
            owner = borrowed.look_up(node.args[0].name or "", self.env)
            found = borrowed.member(owner, field)
            if found is ABSENT:
                raise ValueError(
                    f"{shorten(node.text)} is not among your variables. "
                    f"For a column of the data, write only its name, {field!r}."
                )
        else:
            found = borrowed.look_up(name, self.env)
            owner = self.env.get(name.partition(".")[0]) if "." in name else None
            if found is ABSENT or borrowed.is_code(found):
                if name in vocabulary.DEFAULTS:
                    return vocabulary.DEFAULTS[name]
                raise self.table.absent(name)
        size = len(found) if borrowed.is_vector(found) else None
        if size == self.table.rows and not (setting or self.streaming):
            value, kind = borrowed.as_rows(found, self.table, shorten(node.text))
            if (
                is_frame(owner)
                and field in self.table
                and _same(value, self.table.column(field)[0])
            ):
                return self.read(field, value, kind)  # data$x is x
            return self.read(name or node.raw, value, kind)
        if size is not None and size > MAX_CONSTANTS:
            raise ValueError(
                f"{shorten(node.text)} has {size:,} values, which is not one for each row. "
                "Make it a column of the data."
            )
        value = borrowed.as_constant(found)
        if value is ABSENT:
            self.recipe.borrowed[name or node.raw] = found
            return _Object(found)
        self.recipe.constants[node.raw] = value
        return value


class _Replay(_Evaluator):
    fitting = False

    def own_function(self, name: str) -> Any:
        found = self.recipe.borrowed.get(name)
        return found if callable(found) else None

    def variable(self, node: Node, setting: bool) -> Any:
        name = node.name or node.raw
        if name in self.recipe.inputs:
            return self.read(name)
        if name in self.recipe.borrowed:
            return _Object(self.recipe.borrowed[name])
        for known in (vocabulary.RESERVED, vocabulary.DEFAULTS):
            if name in known:
                return known[name]
        return self.read(_field(node))

    def read(self, name: str) -> Varying:
        """A column as the kind of value that it was at the fit."""
        kind, what = self.recipe.inputs[name], f"Column {name!r}"
        if kind == "matrix":
            raise ValueError(
                f"The fit took {name!r} from a matrix outside the data, so it cannot be read from "
                "new data. Put its columns in the data frame, and fit again."
            )
        if kind in ("number", "time"):
            return self.table.numbers(name, kind)
        value = self.table.column(name)[0]
        factor = as_factor(value)
        if kind == "text":
            if not isinstance(value, Factor) and factor.levels:
                raise ValueError(
                    f"{what} held text in the fit, but now has numbers such as "
                    f"{listing(factor.levels, 3)}. Pass the labels, not numbers."
                )
            return replace(factor, kind=kind)
        levels = (False, True) if kind == "logical" else tuple(self.recipe.levels[name])
        if kind == "factor" and isinstance(value, Factor):
            # A new level may do no harm, as in g == "a"; where it does, it is refused there.
            levels = tuple(dict.fromkeys((*levels, *factor.used())))
        return Factor(conform(value, levels, what), levels, kind)


class _Object:
    """Something of the caller's that only the caller's functions can use, such as a dict."""

    def __init__(self, held: Any) -> None:
        self.held = held

    def __repr__(self) -> str:
        return f"a {type(self.held).__name__}"


def _field(node: Node) -> str:
    """The x of data$x, data["x"] and data.x."""
    return str(node.args[1].value) if node.name is None else node.name.partition(".")[2]


def _same(a: Varying, b: Varying) -> bool:
    if isinstance(a, Factor) and isinstance(b, Factor):
        return a.levels == b.levels and np.array_equal(a.codes, b.codes)
    plain = isinstance(a, np.ndarray) and isinstance(b, np.ndarray)
    return plain and np.array_equal(np.asarray(a), np.asarray(b), equal_nan=True)

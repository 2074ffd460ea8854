"""What the functions of a formula share: a place to learn in, and checks on their arguments.

Their errors are clauses, which the evaluator puts after the text of the call.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Floats
from ...exceptions import warn
from ...frames.values import Block, Mask, varies
from ...messages import counted, listing
from .operators import describe, floats


@dataclass(frozen=True)
class Call:
    """One call in a formula. A function that needs it names its first parameter `call`."""

    text: str
    learnt: dict[str, Any]  # by the text of the call
    fitting: bool
    streaming: bool
    arguments: tuple[str, ...] = ()  # those without a keyword, as typed
    chosen: Mask | None = None  # the rows inside `subset`, if one was given

    def need_rows(self) -> None:
        if self.streaming:
            raise ValueError(
                "this depends on all the rows at once, so it cannot be streamed from a Dask "
                "DataFrame. Give it fixed values (levels, breaks, knots, a centre), compute it "
                "as a column first, or call .compute() on the data"
            )

    def learn(self, compute: Callable[[], Any], *, from_rows: bool = True) -> Any:
        """Plain data that is computed at the fit and recalled ever after."""
        if self.fitting:
            if from_rows:
                self.need_rows()
            self.learnt[self.text] = compute()
        return self.learnt[self.text]

    def part(self, name: str) -> Call:
        """A place for a second thing to learn."""
        return replace(self, text=f"{self.text} {name}")

    def across_rows(self) -> None:
        """Say that a row's value depends on the other rows, in a way that cannot be learnt."""
        self.need_rows()
        if not self.fitting:
            warn(
                f"{self.text} depends on all the rows it is given, so it is computed afresh from "
                "the new data and may not mean what it did in the fit. Make it a column instead."
            )


def column(value: Any) -> Floats:
    """One number for each row."""
    if isinstance(value, Block) and value.values.shape[1] == 1:
        return value.values[:, 0]
    if isinstance(value, Block) or not varies(value):
        raise ValueError(f"a single column is needed, not {describe(value)}")
    return floats(value)


def observed(x: Floats) -> Floats:
    """The values to learn from."""
    if count := int(np.isinf(x).sum()):
        raise ValueError(
            f"its argument is infinite in {counted(count, 'row')}. Drop those rows, or use a "
            "transform that stays finite, such as log1p for log"
        )
    x = x[~np.isnan(x)]
    if not len(x):
        raise ValueError("its argument is missing in every row. Fill it, or leave it out")
    return x


def number(value: Any, name: str) -> float:
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{name} must be one finite number, not {describe(value)}")
    return float(value)


def whole(value: Any, name: str, least: int) -> int:
    if number(value, name) % 1 or not least <= value < 2**31:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def flag(value: Any, name: str) -> bool:
    if not isinstance(value, int) or value not in (0, 1):
        raise ValueError(f"{name} must be TRUE or FALSE, not {describe(value)}")
    return bool(value)


def text(value: Any, name: str) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be one piece of text in quotes, not {describe(value)}")
    return value


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """As in R, any unique start of an option will do."""
    matches = [option for option in options if option.startswith(text(value, name))]
    if value not in matches and len(matches) != 1:
        raise ValueError(f"{name} must be one of {listing(options, 12)}, not {value!r}")
    return value if value in matches else matches[0]


def fixed(value: Any, name: str) -> Floats:
    """A vector of numbers that does not vary by row."""
    if varies(value) or np.isnan(numbers := np.atleast_1d(floats(value))).any():
        raise ValueError(f"{name} must be fixed numbers, as in c(1, 2), not {describe(value)}")
    return numbers


def either(*spellings: Any) -> Any:
    """The value of an argument that R and Python name differently."""
    return next((value for value in spellings if value is not None), None)

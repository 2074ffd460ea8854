"""A response as numbers, by the kind that its family takes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..formula.functions.survival import Survival
from ..frames.damage import check_levels, not_numbers
from ..frames.matrices import check_finite
from ..frames.values import Block, Factor, Level, Varying, as_factor, conform
from ..messages import counted, listing
from ..records.design import Times

# Two numbers that can only be labels. The larger is the event.
_BINARY_CODES = ((1, 2), (-1, 1))


class Response(NamedTuple):
    name: str
    value: Varying
    kind: str = "number"  # or "binary", "classes", "survival": a family's `response`

    @property
    def what(self) -> str:
        return f"The response {self.name!r}"


class CodedResponse(NamedTuple):
    y: Floats
    trials: Floats | None = None
    event: str | None = None  # the level that y counts, unless the levels are 0 and 1
    classes: tuple[Level, ...] = ()
    times: Times | None = None


def check_kind(response: Response) -> None:
    """Refuse a response of the wrong type, before any predictor is judged."""
    what, value, kind = response.what, response.value, response.kind
    if isinstance(value, Survival) != (kind == "survival"):
        raise ValueError(
            f"{what} is not a censored time. Write it as Surv(time, status)."
            if kind == "survival"
            else f"{what} is a censored time. Fit it with coxph()."
        )
    if kind == "survival":
        return
    if isinstance(value, Block):
        width = value.values.shape[1]
        if kind == "classes":
            raise ValueError(f"{what} has {width} columns. Pass one column of class labels.")
        if width != 2 or kind != "binary":
            raise ValueError(
                f"{what} has {width} columns. Fit one response at a time; only "
                "the binomial family takes two columns, the successes and the failures."
            )
    elif isinstance(value, Factor) and value.kind != "logical" and kind == "number":
        message = not_numbers(what, value)
        if len(value.used()) == 2:
            message += " For a two-level response, use logit() or the binomial family."
        elif not any(isinstance(level, str) for level in value.levels):
            message = f"{what} is categorical. Convert it with .astype(float), or use mnlogit()."
        elif "stored as text" not in message:
            message += " For several classes, use mnlogit()."
        raise ValueError(message)


def code_response(response: Response) -> CodedResponse:
    """A complete response, in memory of its own."""
    value = response.value
    if isinstance(value, Survival):
        return _censored(response, value)
    if isinstance(value, Block):
        return _shares(response, value.values)
    if not isinstance(value, Factor):
        check_finite(value, response.what)
    if response.kind == "classes":
        return _classes(response, as_factor(value))
    if isinstance(value, Factor):
        return _two_levels(response, value)
    if response.kind == "binary" and _are_labels(value):
        return _two_levels(response, as_factor(value))
    return CodedResponse(np.array(value, dtype=np.float64))


def _are_labels(y: Floats) -> bool:
    """Whether numbers for a binomial model are two codes, or a few classes, and so no shares."""
    if not len(y) or (y.min() >= 0 and y.max() <= 1) or np.any(y % 1):
        return False
    seen = tuple(np.unique(y))
    return seen in _BINARY_CODES or 3 <= len(seen) <= 10


def _censored(response: Response, value: Survival) -> CodedResponse:
    if not value.status.any():
        raise ValueError(
            f"{response.what} has no events: all {len(value.status):,} times are censored. "
            "Check the status, in which 1 or true marks an event."
        )
    start = None if value.entry is None else value.entry.copy()
    return CodedResponse(value.status.copy(), times=Times(value.time.copy(), start))


def _shares(response: Response, counts: Floats) -> CodedResponse:
    check_finite(counts, response.what)
    if (negative := (counts < 0).any(axis=1)).any():
        raise ValueError(
            f"{response.what} counts successes and failures, which cannot be negative, but "
            f"{counts[negative].min():g} is among the values "
            f"({counted(int(negative.sum()), 'such row')}). Correct or drop those rows."
        )
    trials = counts.sum(axis=1)
    return CodedResponse(counts[:, 0] / trials, trials)


def _check_several(response: Response, levels: tuple[Level, ...]) -> None:
    if len(levels) < 2:
        raise ValueError(
            f"{response.what} has one class only, {listing(levels)}; a fit needs rows of another."
        )


def _two_levels(response: Response, value: Factor) -> CodedResponse:
    if value.kind == "logical":
        return CodedResponse(value.codes.astype(np.float64), event="True")
    name, levels = response.name, value.used()
    _check_several(response, levels)
    if len(levels) > 2:
        check_levels(name, value)
        counts = "" if isinstance(levels[0], str) else " Counts need cbind(successes, failures)."
        raise ValueError(
            f"{response.what} has {len(levels):,} levels ({listing(levels)}), but a binomial "
            "response must lie between 0 and 1, or have two levels. Name the event, as in "
            f"I({name} == {levels[-1]!r}), or fit all the classes with mnlogit().{counts}"
        )
    y = (value.codes == value.levels.index(levels[1])).astype(np.float64)
    return CodedResponse(y, event=None if levels == (0, 1) else str(levels[1]))


def _classes(response: Response, value: Factor) -> CodedResponse:
    levels = value.used()
    _check_several(response, levels)
    check_levels(response.name, value)
    lone = [level for level, n in zip(value.levels, value.counts(), strict=True) if n == 1]
    if lone:
        remedy = "Merge such a class with another, or drop its row."
        if any(isinstance(level, float) for level in levels):
            remedy = "If the response is a quantity, use ols()."
        raise ValueError(
            f"{response.what} has only one row of the class {listing(lone)}, and each class needs "
            f"two or more. {remedy}"
        )
    return CodedResponse(conform(value, levels, None).astype(np.float64), classes=levels)

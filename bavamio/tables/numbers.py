"""Numbers as a summary prints them."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats

_WIDEST = 9  # digits of a number in a column with shared decimals


def significant(value: float, digits: int = 4) -> str:
    """Without an exponent where the whole number is as short."""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}" if abs(value) < 1e12 else significant(value, 6)


def optional(value: float, decimals: int) -> str:
    """Blank for a measure that the model does not have."""
    return "" if math.isnan(value) else fixed(value, decimals)


def probability(value: float) -> str:
    return "<0.001" if 0 < value < 0.0005 else f"{value:.3f}"


def share(value: float) -> str:
    """One model's probability, which among very many models is tiny even for the best."""
    return f"{value:#.2g}" if 0 < value < 0.01 else probability(value)


def p_value(value: float) -> str:
    return "" if math.isnan(value) else "<0.001" if value < 0.001 else f"{value:.3f}"


def ratios(logs: Floats, errors: Floats) -> list[list[str]]:
    """Rows of ratios, from their logarithms and the standard errors of those.

    Two decimals are the custom; a ratio near one with a narrow interval gets more.
    """
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        values, needed = np.exp(logs), np.nan_to_num(-np.floor(np.log10(errors)), posinf=0.0)
    needed = np.clip(needed, 2, 12).astype(int)
    if needed.max(initial=0) <= 4:
        needed[:] = needed.max(initial=0)
    return [
        [fixed(value, decimals) if 0.1 <= value < 1000 else _far_from_one(value) for value in row]
        for row, decimals in zip(values, needed.tolist(), strict=True)
    ]


def _far_from_one(ratio: float) -> str:
    return f"{ratio:#.2g}" if 1e-4 <= ratio < 1 else significant(ratio, 2)


def estimates(values: Floats, errors: Floats) -> list[list[str]]:
    """Rows of numbers, each precise enough to show its row's standard error.

    As in R, they share their decimals unless the rows' scales lie too far apart.
    """
    finite = np.abs(values[np.isfinite(values)])
    smallest = errors[errors > 0].min(initial=np.inf)
    if math.isfinite(smallest):
        decimals = max(2 - math.floor(math.log10(smallest)), 0)
        if decimals + len(f"{finite.max(initial=0.0):.0f}") <= _WIDEST and decimals <= 6:
            return [[fixed(value, decimals) for value in row] for row in values]
    return [[_beside(value, e) for value in row] for row, e in zip(values, errors, strict=True)]


def _beside(value: float, error: float) -> str:
    if not (0 < error < abs(value) < math.inf):
        return significant(value)
    digits = math.ceil(math.log10(abs(value)) - math.log10(error)) + 2
    return significant(value, min(max(digits, 4), 13))

"""A coder from the plain data that it was stored as. Nothing in that data is run or imported."""

from collections.abc import Mapping
from typing import Any

from ..formula.recipe import FunctionNeeded
from ..records.design import Coder
from .array_coder import ArrayCoder
from .coder import FormulaCoder


def coder_from_dict(state: Any, functions: Mapping[str, Any] | None = None) -> Coder:
    """The inverse of `Coder.to_dict`. `functions` are the caller's own that the formula used."""
    if functions is not None and not isinstance(functions, Mapping):
        raise TypeError(
            f"functions must be a dict such as {{'f': f}}, not {type(functions).__name__}."
        )
    try:
        if state["kind"] == "arrays":
            return ArrayCoder.from_dict(state)
        if state["kind"] == "formula":
            return FormulaCoder.from_dict(state, functions or {})
        raise ValueError(f"its kind is {state['kind']!r}")
    except FunctionNeeded:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as e:
        problem = f"it lacks {e}" if isinstance(e, KeyError) else str(e).rstrip(".")
        raise ValueError(
            f"The stored description of the model's columns is damaged: {problem}. "
            "Save the model again."
        ) from None

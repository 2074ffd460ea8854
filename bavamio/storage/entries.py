"""Small entries of a saved model's document, checked as they are read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from ..records.fit import Support

State = Mapping[str, Any]


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"it has {value!r} in place of a name")
    return value


def support(state: Any, names: Sequence[str]) -> Support:
    return tuple(map(range(len(names)).index, state))


def optional(convert: Any, value: Any) -> Any:
    return None if value is None else convert(value)

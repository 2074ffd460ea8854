"""An expression and all that it took from the fit: enough to compute it again for new rows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..frames.values import stored_levels
from .functions.vocabulary import known_function, method_call
from .syntax import Node, parse_expression

_KINDS = ("number", "time", "logical", "text", "factor", "ordered", "matrix")


@dataclass(eq=False)
class Recipe:
    """Apart from the expression, each entry is under the text that it stands for."""

    expression: str
    inputs: dict[str, str] = field(default_factory=dict)  # the kind of each column read
    levels: dict[str, Any] = field(default_factory=dict)  # of the columns that were categorical
    constants: dict[str, Any] = field(default_factory=dict)  # summaries, the caller's numbers
    learnt: dict[str, Any] = field(default_factory=dict)  # knots, breaks, means
    borrowed: dict[str, Any] = field(default_factory=dict)  # the caller's functions and objects
    edition: int = 2  # of the functions; see functions/edition1.py

    def node(self) -> Node:
        return parse_expression(self.expression)

    def to_dict(self) -> dict[str, Any]:
        state = {
            "expression": self.expression,
            "inputs": dict(self.inputs),
            **{
                part: {text: _to_json(value) for text, value in getattr(self, part).items()}
                for part in ("levels", "constants", "learnt")
            },
            "functions": list(self.borrowed),
            "edition": self.edition if self.edition > 1 else None,
        }
        return {part: value for part, value in state.items() if value}

    @classmethod
    def from_dict(cls, state: Mapping[str, Any], functions: Mapping[str, Any]) -> Recipe:
        levels, constants, learnt = (
            {text: _from_json(value) for text, value in state.get(part, {}).items()}
            for part in ("levels", "constants", "learnt")
        )
        inputs = dict(state.get("inputs", {}))
        for name, kind in inputs.items():
            if kind not in _KINDS or (kind in ("factor", "ordered")) != (name in levels):
                raise ValueError(f"the column {name!r} has the kind {kind!r}")
        levels = {name: stored_levels(own) for name, own in levels.items()}
        borrowed = {name: _passed(name, functions) for name in state.get("functions", ())}
        if not isinstance(state["expression"], str):
            raise ValueError("an expression is not text")
        if (edition := state.get("edition", 1)) not in (1, 2):
            raise ValueError(f"its functions are of the unknown edition {edition!r}")
        recipe = cls(
            state["expression"],
            inputs=inputs,
            levels=levels,
            constants=constants,
            learnt=learnt,
            borrowed=borrowed,
            edition=edition,
        )
        recipe._check_calls(recipe.node())
        return recipe

    def _check_calls(self, node: Node) -> None:
        if node.raw in self.constants:
            return
        if node.kind == "call" and node.name is None:
            method = method_call(node.value)[1]
            if not (node.value in self.borrowed or any(map(known_function, (node.value, method)))):
                raise ValueError(f"it calls {node.value!r}, which is not a formula function")
        for arg in node.args:
            self._check_calls(arg)


class FunctionNeeded(ValueError):
    """A stored model uses a function that the caller has not passed."""


def _passed(name: str, functions: Mapping[str, Any]) -> Any:
    for key in (name, name.rpartition(".")[2]):
        if key in functions:
            return functions[key]
    raise FunctionNeeded(
        f"The model's formula uses {name!r}, which is your own and is not stored in the file. "
        f"Pass it: bavamio.load(path, functions={{{name!r}: {name}}})."
    )


def _to_json(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _to_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_to_json(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}  # JSON has no infinity
    return value


def _from_json(value: Any) -> Any:
    if isinstance(value, dict):
        if set(value) == {"float"}:
            return float(value["float"])
        return {key: _from_json(entry) for key, entry in value.items()}
    return tuple(map(_from_json, value)) if isinstance(value, list | tuple) else value

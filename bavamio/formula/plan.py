"""What a formula asks of a table: its response, variables, terms, offsets and strata."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from ..exceptions import warn
from ..frames.table import Table, is_frame
from ..messages import shorten
from .algebra import Expansion, Term
from .functions.vocabulary import RESERVED, known_function
from .syntax import FormulaSyntaxError, Node, parse, quoting_hint


def check_formula(formula: Any) -> None:
    if not isinstance(formula, str):
        remedy = "The formula comes first." if is_frame(formula) else "Fit arrays with OLS or GLM."
        raise TypeError(
            f"formula must be text such as 'y ~ x + z', not {type(formula).__name__}. {remedy}"
        )


def _columns_in(node: Node, table: Table) -> Iterator[str]:
    """The columns that an expression reads: the y of log(y), data$y, data.y and y.astype(int)."""
    if node.kind == "operator" and node.value == "$":
        yield str(node.args[1].value)
    elif node.name in table.places:
        yield str(node.name)
    elif node.name is not None:
        if node.name not in RESERVED and "." in node.name:
            owner = node.name.partition(".dt.")[0]
            yield owner if owner in table else node.name.partition(".")[2]
    else:
        if node.kind == "call" and "." in node.value[1:] and not known_function(node.value):
            yield node.value.rpartition(".")[0]
        for arg in node.args:
            yield from _columns_in(arg, table)


def _check_surv(response: Node, right: Node) -> None:
    for own in (*response.calls("Surv"), *right.calls("Surv")):
        if own is not response:
            raise ValueError(
                f"{shorten(own.text)} must be the whole response, as in 'Surv(time, status) ~ x'. "
                "Arithmetic on the times goes inside it."
            )


class Plan:
    """Variables are numbered as they first appear, those that are only subtracted too."""

    def __init__(self, formula: str, table: Table, reserved: Iterable[str | None]) -> None:
        """`reserved` are the columns with another job, such as the weights: "." omits them."""
        self.table = table
        self.labels: list[str] = []
        self.columns: list[str | None] = []  # None for an expression
        self.nodes: dict[int, Node] = {}  # of the expressions
        self.dotted: set[int] = set()  # the variables that only "." brought in
        self._numbers: dict[Any, int] = {}
        try:
            response, right = parse(formula)
        except FormulaSyntaxError as error:
            raise FormulaSyntaxError(f"{error}{quoting_hint(formula, table.names)}") from None
        if response is None:
            raise ValueError(
                f"The formula {shorten(formula)!r} has no response. Write it as in 'y ~ x + z'."
            )
        while response.kind == "group":
            response = response.args[0]
        self.response = response
        self._not_in_dot = {*_columns_in(response, table), *reserved}
        if "strata" in formula:
            self._not_in_dot.update(*(_columns_in(own, table) for own in right.calls("strata")))
        if "Surv" in formula:
            _check_surv(response, right)
        expansion = Expansion(right, self._variable, self._dot)
        self.intercept = expansion.intercept
        self.offsets = [v for v, node in self.nodes.items() if node.is_call("offset")]
        self.strata = [v for v, node in self.nodes.items() if node.is_call("strata")]
        self.terms = self._predictors(expansion.terms)

    def _add(self, key: Any, label: str, column: str | None) -> int:
        self._numbers[key] = len(self.labels)
        self.labels.append(label)
        self.columns.append(column)
        return self._numbers[key]

    def _variable(self, node: Node) -> int:
        key = node.key()
        if key not in self._numbers:
            is_column = isinstance(key, str) and key in self.table
            v = self._add(key, node.text, key if is_column else None)
            if not is_column:
                self.nodes[v] = node
        self.dotted.discard(self._numbers[key])
        return self._numbers[key]

    def _dot(self) -> list[Term]:
        self.table.require_unique()
        names = [name for name in self.table.names if name not in self._not_in_dot]
        for name in names:
            if name not in self._numbers:
                self.dotted.add(self._add(name, name, name))
        return [(self._numbers[name],) for name in names]

    def _predictors(self, terms: list[Term]) -> list[Term]:
        for v in self.offsets:
            if (v,) not in terms:
                raise ValueError(
                    f"{shorten(self.labels[v])} must be added as a term of its own. "
                    "To subtract it, write + offset(-x)."
                )
        if self.offsets:
            terms = [term for term in terms if set(self.offsets).isdisjoint(term)]
        for v in self.strata:
            if not any(v in term for term in terms):
                raise ValueError(f"{shorten(self.labels[v])} cannot be subtracted. Leave it out.")
        if self.strata:  # they have no coefficients, but x:strata(g) is a slope for each, as in R
            terms = [term for term in terms if not set(self.strata).issuperset(term)]
        own = (self._numbers.get(self.response.key()),)
        if own[0] is not None and own in terms:
            warn(f"The response {self.response.text!r} is also on the right, and is dropped there.")
            terms = [term for term in terms if term != own]
        return terms

"""The terms of a fitted model that a name, a list of names or a right-hand side refers to."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ..messages import listing, nearest, shorten
from .algebra import Expansion, Term
from .syntax import FormulaSyntaxError, Node, parse

# Each variable's label and `Node.key()`, and the variables of each term.
Structure = tuple[Sequence[str], Sequence[Any], Sequence[Term]]


def find_terms(
    spec: Any, argument: str, names: Sequence[str], structure: Callable[[], Structure]
) -> list[int]:
    """The places in `names`, ascending. `structure` is called only if a label does not match."""
    if spec is None:
        return []
    if isinstance(spec, bool) or not isinstance(spec, str | int | Iterable):
        raise TypeError(
            f"{argument} must be a list of terms, a right-hand side such as 'age + sex', or '.', "
            f"not {shorten(repr(spec))}."
        )
    if isinstance(spec, str) and spec == ".":
        return list(range(len(names)))
    items = [str(item) for item in ([spec] if isinstance(spec, str | int) else spec)]
    place = {name: t for t, name in enumerate(names)} if items else {}
    found = {place[item] for item in items if item in place}
    others = [item for item in items if item not in place and item.strip()]
    if others:
        reader = _Reader(argument, names, structure())
        for item in others:
            found.update(reader.read(item))
    return sorted(found)


class _Reader:
    def __init__(self, argument: str, names: Sequence[str], structure: Structure) -> None:
        self.argument = argument
        self.names = names
        self.labels, keys, self.terms = structure
        self.variables = {key: v for v, key in enumerate(keys)}
        self.places = {frozenset(term): t for t, term in enumerate(self.terms)}

    def unknown(self, name: str) -> ValueError:
        return ValueError(
            f"{self.argument} names {shorten(name)!r}, which is not a term of the model."
            f"{nearest(name, self.names)} Its terms are {listing(self.names, 10) or 'none'}."
        )

    def variable(self, node: Node) -> int:
        # A column of an array may be called "log(x)", and is then known by that text.
        for key in (node.key(), node.text):
            if key in self.variables:
                return self.variables[key]
        if node.name == "Intercept":
            raise ValueError(f"{self.argument} names the intercept, which is not a term. Omit it.")
        raise self.unknown(node.name or node.text)

    def read(self, text: str) -> list[int]:
        if frozenset([self.variables.get(text)]) in self.places:  # a name without its backticks
            return [self.places[frozenset([self.variables[text]])]]
        try:
            response, right = parse(text)
        except FormulaSyntaxError:
            raise self.unknown(text) from None
        if response is not None:
            raise ValueError(f"{self.argument} takes only the part after ~, not {shorten(text)!r}.")
        if right.kind == "literal" and text.strip() == "0":
            raise self.unknown(text)
        found = []
        for term in Expansion(right, self.variable, lambda: self.terms).terms:
            if frozenset(term) not in self.places:
                raise self.unknown(":".join(self.labels[v] for v in term))
            found.append(self.places[frozenset(term)])
        return found

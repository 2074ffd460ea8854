"""Which terms are lower-order terms of which, whether by `:` or by arithmetic.

Each term is read as a monomial in its atoms, up to changes of origin and unit: I((x - 3)^2):g is
x^2 g, and I(log(x)^2 / 100) is log(x)^2. An atom is whatever is not a power, a product or such a
change. A term's parents are the terms whose monomials properly divide its own.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from math import prod
from typing import Any, NamedTuple, Protocol

from .algebra import Term, parents_of
from .functions.vocabulary import DEFAULTS, RESERVED
from .limits import check_links
from .recipe import Recipe
from .syntax import Node

Monomial = frozenset[tuple[Any, int]]  # each atom with its power; empty for a constant
Parents = dict[int, tuple[int, ...]]

# Functions that change at most the origin and the unit of their first argument.
_AFFINE = {"I", "identity", "c", "drop", "as.vector", "as.numeric", "as.double", "unclass"}
_AFFINE |= {"scale", "center", "standardize", "array", "asarray", "negative", "positive"}
_AS_OPERATORS = {"power": "^", "pow": "^", "float_power": "^", "multiply": "*", "divide": "/"}
_SPLINES = ("ns", "bs", "cr")  # each spans the straight line


class Variable(Protocol):
    """A column of the data, or an expression with the suffixes of the columns that it makes."""

    @property
    def column(self) -> str | None: ...
    @property
    def recipe(self) -> Recipe | None: ...
    @property
    def suffixes(self) -> tuple[str, ...]: ...


class Heredity(NamedTuple):
    """Only terms that have parents have an entry."""

    parents: Parents  # of every order: a parent's parents are listed too
    implied: Parents  # those of them that come from arithmetic, and not from `:` alone


def _atom(key: Any) -> Monomial:
    return frozenset([(key, 1)])


def _times(factors: Iterable[Monomial]) -> Monomial:
    powers: dict[Any, int] = {}
    for factor in factors:
        for atom, power in factor:
            powers[atom] = powers.get(atom, 0) + power
    return frozenset(powers.items())


def _raised(base: Monomial, exponent: int) -> Monomial:
    return frozenset((atom, power * exponent) for atom, power in base)


def _degree(monomial: Monomial) -> int:
    return sum(power for _, power in monomial)


class _Reader:
    """Reads one expression. Its recipe knows which of the names in it were columns."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def function(self, node: Node) -> tuple[str, tuple[Node, ...]]:
        """The operator or function without its module, and its arguments: x.pow(2) is ^ of x, 2."""
        if node.kind != "call":
            return str(node.value), node.args
        if node.value in self.recipe.borrowed and not node.value.startswith(("np.", "numpy.")):
            return f"own {node.value}", node.args
        owner, _, name = node.value.rpartition(".")
        if owner in self.recipe.inputs:
            return _AS_OPERATORS.get(name, name), (Node.named(owner), *node.args)
        name = name if owner in ("", "np", "numpy", "math") else node.value
        return _AS_OPERATORS.get(name, name), node.args

    def column(self, node: Node) -> str | None:
        """The column that this is, as x, data$x or data.x."""
        if node.name is not None:
            spellings = [node.name, node.name.partition(".")[2]]
        else:
            spellings = [node.raw, node.args[1].value] if node.value == "$" else []
        return next((name for name in spellings if name in self.recipe.inputs), None)

    def is_constant(self, node: Node) -> bool:
        if node.kind == "literal" or node.raw in self.recipe.constants:
            return True
        if node.name is not None:
            return self.column(node) is None and (node.name in RESERVED or node.name in DEFAULTS)
        name, args = self.function(node)
        return not name.startswith(("own ", "$")) and all(map(self.is_constant, args))

    def key(self, node: Node) -> Any:
        """The same for np.log(x) and log(x)."""
        if node.kind == "literal" or (node.name is not None or node.value == "$"):
            return (node.kind != "literal" and self.column(node)) or node.key()
        name, args = self.function(node)
        if node.kind == "group" or (name == "I" and args):
            return self.key(args[0])
        return (name, node.tags, *map(self.key, args))

    def exponent(self, node: Node) -> int | None:
        """The value of a positive whole number."""
        while node.kind == "group":
            node = node.args[0]
        value = node.value if node.kind == "literal" else self.recipe.constants.get(node.raw)
        whole = isinstance(value, int | float) and value >= 1 and value % 1 == 0
        return int(value or 0) if whole else None

    def monomial(self, node: Node) -> Monomial:
        if self.is_constant(node):
            return frozenset()
        if node.kind == "sum":
            parts = zip(node.tags, node.args, strict=True)
            varying = [(sign, arg) for sign, arg in parts if not self.is_constant(arg)]
            if len(varying) == 1:
                return self.monomial(varying[0][1])
            return _atom(frozenset(Counter((s, self.key(arg)) for s, arg in varying).items()))
        name, args = self.function(node)
        if node.name is not None or not args:
            return _atom(self.key(node))
        first, *others = args
        affine = node.kind == "group" or name in _AFFINE or name in ("+", "-", "/")
        if affine and all(map(self.is_constant, others)):
            return self.monomial(first)
        if name in ("[,", "[:,") and first.is_call("scale"):  # R's way to drop the matrix
            return self.monomial(first)
        if name == "*":
            return _times(map(self.monomial, args))
        if name == "square":
            return _raised(self.monomial(first), 2)
        if name == "^" and (exponent := self.exponent(args[-1])):
            return _raised(self.monomial(first), exponent)
        return _atom(self.key(node))

    def spanned(self, node: Node, suffixes: Sequence[str]) -> list[Monomial]:
        """The monomials that a polynomial or spline basis has in it."""
        name, args = self.function(node)
        if name not in ("poly", "polym", *_SPLINES):
            return []
        bases = [own for own in map(self.monomial, args) if own]
        if name in _SPLINES:
            return bases[:1]
        # A polynomial's columns are named for their powers, as in [2] or [1.0].
        powers = [list(map(int, suffix[1:-1].split("."))) for suffix in suffixes]
        return [
            _times(_raised(base, k) for base, k in zip(bases, own, strict=True) if k)
            for own in powers
            if len(own) == len(bases)
        ]


class _Monomials:
    """The terms as monomials, but for those that `:` alone relates to the others."""

    def __init__(self, terms: Sequence[Term], variables: Sequence[Variable]) -> None:
        own: dict[int, Monomial] = {}
        spans: dict[int, list[Monomial]] = {}
        for v, variable in enumerate(variables):
            if variable.recipe is not None:
                reader, node = _Reader(variable.recipe), variable.recipe.node()
                own[v] = reader.monomial(node) or _atom(v)
                if inside := reader.spanned(node, variable.suffixes):
                    spans[v] = inside

        def of_variable(v: int) -> Monomial:
            return own.get(v) or _atom(variables[v].column)

        # The atoms that are in a power, a product or a basis, or that two variables stand for.
        columns = {other.column for other in variables} if own else set()
        tangled = [m for m, count in Counter(own.values()).items() if count > 1 or _degree(m) > 1]
        atoms = {atom for m in chain(tangled, *spans.values()) for atom, _ in m}
        atoms |= {atom for m in own.values() for atom, _ in m if atom in columns}
        involved = {v for v, other in enumerate(variables) if other.column in atoms} | spans.keys()
        involved |= {v for v, m in own.items() if any(atom in atoms for atom, _ in m)}
        # A term with none of them has parents only by `:`, and is a parent only by `:`.
        self.of_term = {
            t: _times(map(of_variable, term))
            for t, term in enumerate(terms if involved else ())
            if not involved.isdisjoint(term)
        }
        # The terms that stand for each monomial. A basis stands in only where no term is just that.
        self.holders: defaultdict[Monomial, list[int]] = defaultdict(list)
        for t, monomial in self.of_term.items():
            self.holders[monomial].append(t)
        for t, term in enumerate(terms if spans else ()):
            choices = [spans.get(v) or [of_variable(v)] for v in term if t in self.of_term]
            if not spans.keys().isdisjoint(term) and prod(map(len, choices)) <= len(terms) + 1000:
                for parts in product(*choices):
                    self.holders.setdefault(_times(parts), [t])

    def divisors(self, monomial: Monomial) -> Iterator[Monomial]:
        """Those of its proper divisors that some term stands for."""
        powers = dict(monomial)
        if _divisor_count(monomial) <= len(self.holders):
            ranges = [range(power + 1) for power in powers.values()]
            found: Iterable[Monomial] = (
                frozenset(pair for pair in zip(powers, lower, strict=True) if pair[1])
                for lower in product(*ranges)
            )
        else:
            found = (m for m in self.holders if all(k <= powers.get(atom, 0) for atom, k in m))
        return (m for m in found if m != monomial and m in self.holders)


def _divisor_count(monomial: Monomial) -> int:
    return prod(power + 1 for _, power in monomial)


def heredity_of(terms: Sequence[Term], variables: Sequence[Variable]) -> Heredity:
    """Each term's parents. A parent may come after its child in the formula."""
    crossed = parents_of(terms)
    monomials = _Monomials(terms, variables)
    children = {t: own for t, own in monomials.of_term.items() if _degree(own) > 1}
    links = sum(min(_divisor_count(own), len(terms)) for own in children.values())
    check_links(links, len(children))
    parents, implied = dict(crossed), {}
    # A parent's degree is below its child's, so its own parents are known by then.
    for t in sorted(children, key=lambda t: _degree(children[t])):
        found = set(crossed.get(t, ()))
        found.update(*(parents.get(p, ()) for p in crossed.get(t, ())))
        candidates = [monomials.holders[m] for m in monomials.divisors(children[t])]
        for equals in sorted(candidates, key=lambda own: (len(own), own)):
            # Of x and scale(x) one is enough; both would make the child's model singular.
            if found.isdisjoint(equals):
                found.update((equals[0], *parents.get(equals[0], ())))
        if extra := found.difference(crossed.get(t, ())):
            parents[t], implied[t] = tuple(sorted(found)), tuple(sorted(extra))
    return Heredity(dict(sorted(parents.items())), dict(sorted(implied.items())))

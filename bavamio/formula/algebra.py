"""A right-hand side to its terms, by R's rules, with each expansion sized before it is made."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache
from itertools import chain, combinations
from math import comb

from ..exceptions import warn
from ..messages import shorten
from .limits import MAX_LINKS, MAX_TERMS, check_links, check_terms
from .syntax import Node

Term = tuple[int, ...]  # its variables, in the order typed
_TermSet = dict[Term, Term]  # by sorted variables, in the order made


def _collect(terms: Iterable[Term]) -> _TermSet:
    out: _TermSet = {}
    for term in terms:
        if len(term) > 1:
            term = tuple(dict.fromkeys(term))
            out.setdefault(tuple(sorted(term)), term)
        else:
            out[term] = term
    return out


class Expansion:
    """The terms of a right-hand side, by degree and then as typed.

    `variable` numbers each name or expression, and `dot` gives the terms that "." stands for.
    """

    def __init__(
        self, node: Node, variable: Callable[[Node], int], dot: Callable[[], Sequence[Term]]
    ) -> None:
        self._variable = variable
        self._dot = cache(dot)
        self.intercept = True
        self._most_terms(node)
        self.terms = sorted(self._expand(node, True).values(), key=len)

    def _most_terms(self, node: Node) -> tuple[int, set[int]]:
        """A bound on the terms, found without making any, and the variables in them."""
        if node.kind == "literal":
            return 0, set()
        if node.kind == "name" and node.value == ".":
            terms = self._dot()
            return len(terms), set(chain(*terms))
        crossing = node.kind == "operator" and node.value in ("+", "-", "^", ":", "*", "/", "%in%")
        if not (crossing or node.kind in ("group", "sum")):
            return 1, {self._variable(node)}
        counts, variables = [], set()
        for arg in node.args[:1] if node.value == "^" else node.args:
            count, own = self._most_terms(arg)
            counts.append(count)
            variables |= own
        count = sum(counts)
        if node.value in (":", "*"):
            count = counts[0] * counts[1] + (count if node.value == "*" else 0)
        elif node.value == "^":
            degrees = range(1, min(_exponent(node), count, MAX_TERMS.bit_length()) + 1)
            count = sum(comb(count, degree) for degree in degrees)
        count = min(count, 2 ** min(len(variables), 64))
        check_terms(count - len(variables), shorten(node.text))
        return count, variables

    def _expand(self, node: Node, adding: bool) -> _TermSet:
        if node.kind == "group":
            return self._expand(node.args[0], adding)
        if node.kind == "literal":
            if node.value not in (0, 1):
                raise ValueError(
                    f"{shorten(node.text)} is not a term. Arithmetic goes inside I(), as in "
                    "I(x + 2); a column with an unusual name goes in backticks, as in `2020`."
                )
            self.intercept = adding == bool(node.value)
            return {}
        if node.kind == "name" and node.value == ".":
            return _collect(self._dot())
        if node.kind == "sum":
            return self._sum(zip(node.tags, node.args, strict=True), adding)
        if node.kind == "operator":
            if node.value in ("+", "-"):
                return self._sum([(node.value, node.args[0])], adding)
            if node.value == "^":
                return self._power(node, adding)
            if node.value in (":", "*", "/", "%in%"):
                return self._product(node, adding)
            if node.value == "|":
                raise ValueError(
                    f"Random effects and conditioning, as in {shorten(node.text)}, are not "
                    "supported. Enter the group as a factor; write a logical 'or' inside I()."
                )
        term = (self._variable(node),)
        return {term: term}

    def _sum(self, parts: Iterable[tuple[str | None, Node]], adding: bool) -> _TermSet:
        out: _TermSet = {}
        for sign, part in parts:
            terms = self._expand(part, adding == (sign == "+"))
            for key, term in terms.items():
                if sign == "+":
                    out.setdefault(key, term)
                else:
                    out.pop(key, None)
        return out

    def _product(self, node: Node, adding: bool) -> _TermSet:
        what = shorten(node.text)
        left, right = (list(self._expand(arg, adding).values()) for arg in node.args)
        if not (left and right):
            raise ValueError(
                f"In {what}, {node.value} crosses terms, and one side has none. "
                f"For arithmetic, write I({what})."
            )
        if node.value == "%in%":
            right = [tuple(dict.fromkeys(chain(*right)))]
        outer = [tuple(dict.fromkeys(chain(*left)))] if node.value == "/" else left
        check_terms(len(outer) * len(right), what)
        _check_degree(max(map(len, outer)) + max(map(len, right)), len(outer) * len(right), what)
        lower = {"*": left + right, "/": left}.get(node.value, [])
        return _collect(chain(lower, (a + b for a in outer for b in right)))

    def _power(self, node: Node, adding: bool) -> _TermSet:
        what = shorten(node.text)
        power = _exponent(node)
        base = list(self._expand(node.args[0], adding).values())
        if len(base) == 1 and power > 1 and node.args[0].value != ".":
            warn(
                f"In a formula {what} is the same as {shorten(node.args[0].text)}, because ^ "
                f"crosses terms. For the power, write I({what})."
            )
        degrees = range(1, min(power, len(base)) + 1)
        count = 0
        for degree in degrees[1:]:
            count += comb(len(base), degree)
            check_terms(count, what)
        crossed = (parts for degree in degrees for parts in combinations(base, degree))
        return _collect(tuple(chain(*parts)) for parts in crossed)


def _exponent(node: Node) -> int:
    what = shorten(node.text)
    exponent = node.args[1]
    while exponent.kind == "group":
        exponent = exponent.args[0]
    power = exponent.value
    if exponent.kind != "literal" or isinstance(power, str) or power < 1 or power % 1 != 0:
        raise ValueError(
            f"In {what}, ^ crosses terms and needs a positive whole number. "
            f"For arithmetic, write I({what})."
        )
    return int(power)


def _check_degree(degree: int, count: int, what: str) -> None:
    if degree * count > MAX_LINKS:
        raise ValueError(
            f"{what} makes {count:,} interactions of up to {degree:,} variables; the limit is "
            f"{MAX_LINKS:,} variables in all. Cross fewer variables."
        )


def parents_of(terms: Sequence[Term]) -> dict[int, tuple[int, ...]]:
    """For each interaction that has any, the terms made of some of its variables."""
    crossed = [t for t, term in enumerate(terms) if len(term) > 1]
    if not crossed:
        return {}
    check_links(sum(min(2 ** len(terms[t]), len(terms)) for t in crossed), len(crossed))
    place = {tuple(sorted(term)): t for t, term in enumerate(terms)}
    parents = {}
    for t in crossed:
        own = sorted(terms[t])
        if 2 ** len(own) <= min(len(terms), MAX_TERMS):
            parts = (part for k in range(1, len(own)) for part in combinations(own, k))
            found = sorted(place[part] for part in parts if part in place)
        else:
            whole = set(own)
            found = [s for s, other in enumerate(terms) if s != t and whole.issuperset(other)]
        if found:
            parents[t] = tuple(found)
    return parents


def indicator_factors(
    terms: Sequence[Term], factors: Collection[int], intercept: bool, absorbed: Collection[int] = ()
) -> dict[int, tuple[int, ...]]:
    """For each term that has any, the factors that take a column for every level.

    R's rule: a factor takes contrasts when the rest of its term lies within an earlier term.
    Without an intercept, the first factor that would take contrasts stands in for it.
    The `absorbed` variables are strata, which count as an earlier term.
    """
    full = {}
    seen: set[frozenset[int]] = {frozenset()}
    holding: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    for v in absorbed:
        holding[v].append(frozenset(absorbed))
    for t, term in enumerate(terms if factors else ()):
        own = frozenset(term)
        every_level = []
        for v in sorted(v for v in term if v in factors):
            rest = own - {v}
            if rest not in seen and not any(rest <= other for other in holding[min(rest)]):
                every_level.append(v)
            elif not intercept:
                every_level.append(v)
                intercept = True
        if every_level:
            full[t] = tuple(every_level)
        seen.add(own)
        for v in term:
            holding[v].append(own)
    return full

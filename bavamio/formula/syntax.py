"""Formula text to a syntax tree, with R's precedence and Python's spellings beside R's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..messages import backticked, shorten
from .limits import MAX_DEPTH

# Beyond ASCII anything may be in a name (combining accents are not \w), but for spaces and the
# dashes and quotes that word processors put in.
_WIDE = r"[^\x00-\x7f\s\u2010-\u201f\u2212\u00d7]"
_TOKEN = re.compile(
    rf"""(?:\s|\#[^\n]*)*+(?:
      (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)
    | (?P<name>(?:[A-Za-z_.]|{_WIDE})(?:[\w.]+|{_WIDE})*+)
    | (?P<quoted>`(?:[^`\\]|\\.)*+`)
    | (?P<string>"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+')
    | (?P<symbol>%[A-Za-z*/>]*%|\*\*|//|:::?|[<>=!]=|&&|\|\||[-+*/^:~%<>=!&|$,()\[\]{{}}])
    | (?P<end>\Z)
    | (?P<stray>.))""",
    re.VERBOSE | re.DOTALL,
)
_SYNONYMS = {"**": "^", "%": "%%", "//": "%/%", "&&": "&", "||": "|"}
_WORDS = {"and": "&", "or": "|", "in": "%in%", "not": "%in%"}
_NOT, _COMPARE, _SUM, _SPECIAL, _SIGN = 4, 5, 6, 8, 10
_POWERS = {
    "~": 1,
    "|": 2,
    "&": 3,
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], _COMPARE),
    "+": _SUM,
    "-": _SUM,
    "*": 7,
    "/": 7,
    ":": 9,
    "^": 11,
    **dict.fromkeys(["$", "[", "::", ":::"], 12),
}


class FormulaSyntaxError(ValueError):
    """The text is not a formula."""


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


@dataclass(slots=True, eq=False)
class Node:
    """One piece of a formula.

    `kind` is "name", "quoted" (in backticks), "literal", "group" (in brackets), "call",
    "operator" or "sum". A sum is flat, so that 50,000 terms are no deeper than two.
    """

    kind: str
    value: Any  # the name, the literal, the function or the operator
    source: str
    start: int
    end: int
    args: tuple[Node, ...] = ()
    tags: tuple[str | None, ...] = ()  # a call's keywords, or a sum's signs
    depth: int = 0

    @classmethod
    def named(cls, name: str) -> Node:
        return cls("name", name, name, 0, len(name))

    @property
    def raw(self) -> str:
        return self.source[self.start : self.end]

    @property
    def text(self) -> str:
        """As typed, on one line."""
        raw = self.raw
        return re.sub(r"\s*\n\s*", " ", raw) if "\n" in raw else raw

    @property
    def name(self) -> str | None:
        """The variable that this is, however it is quoted; None for an expression."""
        if self.kind in ("name", "quoted"):
            return str(self.value)
        if self.is_call("Q") and len(self.args) == 1 and self.args[0].kind == "literal":
            return str(self.args[0].value)
        return None

    def is_call(self, function: str) -> bool:
        return self.kind == "call" and self.value == function

    def key(self) -> Any:
        """Equal for expressions that differ only in spacing and quoting; a variable's name."""
        if (name := self.name) is not None:
            return name
        if self.kind == "group":
            return self.args[0].key()
        return (self.kind, self.value, self.tags, *(arg.key() for arg in self.args))

    def calls(self, function: str) -> Iterator[Node]:
        """The calls of this function, at any depth."""
        if self.is_call(function):
            yield self
        for arg in self.args:
            yield from arg.calls(function)

    def names(self) -> Iterator[str]:
        if (name := self.name) is not None:
            yield name
        else:
            for arg in self.args:
                yield from arg.names()


def _tokens(source: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(source):
        kind = str(match.lastgroup)
        yield Token(kind, match[kind], match.start(kind), match.end())


def _unquote(text: str) -> str:
    return re.sub(r"\\([\\`'\"])", r"\1", text[1:-1])


class _Parser:
    def __init__(self, source: str) -> None:
        self.source = source
        self.tokens = _tokens(source)
        self.next = next(self.tokens)
        self.nesting = 0

    def advance(self) -> Token:
        token = self.next
        if token.kind != "end":
            self.next = next(self.tokens)
        return token

    def fail(self, token: Token, problem: str) -> FormulaSyntaxError:
        if token.kind == "stray":
            closed = "is never closed" if token.text in "`'\"" else "has no meaning in a formula"
            problem = f"{token.text!r} {closed}"
        before = self.source[max(token.start - 30, 0) : token.start]
        return FormulaSyntaxError(
            f"Cannot read the formula at character {token.start + 1} "
            f"({before + shorten(self.source[token.start :], 30)!r}): {problem}."
        )

    def unexpected(self, token: Token, wanted: str) -> FormulaSyntaxError:
        found = "the end" if token.kind == "end" else repr(shorten(token.text))
        problem = f"expected {wanted}, but found {found}"
        if token.kind in ("name", "number"):
            problem += ". A name with spaces or symbols goes in backticks, as in `my var`"
        elif token.text == "=":
            problem += ". Write ~ after the response, and == to compare"
        return self.fail(token, problem)

    def expect(self, symbol: str) -> Token:
        if self.next.text != symbol:
            raise self.unexpected(self.next, repr(symbol))
        return self.advance()

    def check_depth(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise FormulaSyntaxError(
                f"The formula nests deeper than the limit of {MAX_DEPTH} levels. "
                "Compute the expression as a column of the data."
            )

    def node(
        self, kind: str, value: Any, span: tuple[int, int], args: list[Node], tags: Any = ()
    ) -> Node:
        depth = 1 + max((arg.depth for arg in args), default=0)
        self.check_depth(depth)
        return Node(
            kind, value, self.source, *span, args=tuple(args), tags=tuple(tags), depth=depth
        )

    def infix(self) -> tuple[str, int]:
        """The operator that comes next, and how tightly it binds: 0 if there is none."""
        kind, text = self.next[:2]
        if kind == "name" and text in _WORDS:
            return _WORDS[text], _POWERS.get(_WORDS[text], _COMPARE)
        if kind != "symbol":
            return "", 0
        if text in ("%", "//"):  # Python's bind as * does, and R's %% and %/% more tightly
            return _SYNONYMS[text], _POWERS["*"]
        text = _SYNONYMS.get(text, text)
        return text, _SPECIAL if text[0] == "%" else _POWERS.get(text, 0)

    def expression(self, floor: int) -> Node:
        """Everything up to the first operator that binds no tighter than `floor`."""
        self.nesting += 1
        self.check_depth(self.nesting)
        left = self.operand()
        while True:
            if (
                self.next.kind == "name"
                and self.next.text[0] == "."
                and self.next.start == left.end
            ):
                method = self.advance().text  # (x > 0).astype(int)
                self.expect("(")
                left = self.call(method, left.start, ")", [left])
                continue
            operator, power = self.infix()
            if power <= floor:
                break
            left = self.sum(left) if power == _SUM else self.binary(left, operator, power)
        self.nesting -= 1
        return left

    def sum(self, first: Node) -> Node:
        args, signs = [first], ["+"]
        while self.next.text in ("+", "-"):
            signs.append(self.advance().text)
            args.append(self.expression(_SUM))
        return self.node("sum", None, (first.start, args[-1].end), args, signs)

    def binary(self, left: Node, operator: str, power: int) -> Node:
        token = self.advance()
        if operator == "[":
            return self.subscript(left, token)
        if token.text == "not":  # Python's not in
            self.expect("in")
            right = self.expression(power)
            span = (left.start, right.end)
            return self.node(
                "operator", "!", span, [self.node("operator", "%in%", span, [left, right])]
            )
        right = self.expression(power - 1 if operator == "^" else power)
        if operator == "$" and right.name is None:
            raise self.fail(token, "a column's name must follow $")
        if operator in ("::", ":::"):  # splines::ns(x) is ns(x)
            right.start = left.start
            return right
        if power == _COMPARE and self.infix()[1] == _COMPARE:
            raise self.fail(self.next, "comparisons cannot be chained. Write a < x & x < b")
        return self.node("operator", operator, (left.start, right.end), [left, right])

    def subscript(self, left: Node, bracket: Token) -> Node:
        """data["x"], or a matrix's column: m[, 1] in R and m[:, 0] in Python."""
        key = self.advance()
        if key.kind == "string":
            operator, right = (
                "$",
                Node("quoted", _unquote(key.text), self.source, key.start, key.end),
            )
        elif key.text in (",", ":"):
            if key.text == ":":
                self.expect(",")
            operator, right = "[," if key.text == "," else "[:,", self.expression(1)
        else:
            raise self.fail(
                bracket,
                "subscripts are not supported, as R and Python count differently. "
                "Subset the data, or make the value a variable, before the fit",
            )
        return self.node("operator", operator, (left.start, self.expect("]").end), [left, right])

    def operand(self) -> Node:
        token = self.advance()
        kind, text, start, end = token
        if kind == "name" and text == "not" and (self.next.kind == "name" or self.next.text == "("):
            kind, text = "symbol", "!"
        if kind in ("name", "quoted"):
            name = text if kind == "name" else _unquote(text)
            if self.next.text == "(":
                self.advance()
                return self.call(name, start, ")", [])
            return Node(kind, name, self.source, start, end)
        if kind == "number":
            digits = text.removesuffix("L")
            number = int(digits) if digits.isdigit() and len(digits) < 16 else float(digits)
            return Node("literal", number, self.source, start, end)
        if kind == "string":
            return Node("literal", _unquote(text), self.source, start, end)
        if text in ("-", "+", "!", "~"):
            # Inside an expression ~ is Python's negation, which binds tightly.
            arg = self.expression(_NOT if text == "!" else _SIGN)
            return self.node("operator", "!" if text == "~" else text, (start, arg.end), [arg])
        if text == "[":
            return self.call("c", start, "]", [])
        if text not in ("(", "{"):
            raise self.unexpected(token, "a name, a number or a bracket")
        inner = self.expression(1)
        if text == "{":
            return self.node("call", "I", (start, self.expect("}").end), [inner], [None])
        if self.next.text == ",":
            self.advance()
            return self.call("c", start, ")", [inner])
        return self.node("group", None, (start, self.expect(")").end), [inner])

    def call(self, function: str, start: int, closer: str, args: list[Node]) -> Node:
        keywords: list[str | None] = [None] * len(args)
        while self.next.text != closer:
            keyword, arg = None, self.expression(1)
            if self.next.text == "=" and not arg.args and isinstance(arg.value, str):
                self.advance()
                keyword, arg = arg.value, self.expression(1)
            keywords.append(keyword)
            args.append(arg)
            if self.next.text != ",":
                break
            self.advance()
        return self.node("call", function, (start, self.expect(closer).end), args, keywords)


def parse(source: str) -> tuple[Node | None, Node]:
    """The response, if there is one, and the right-hand side."""
    parser = _Parser(source)
    left = None
    if parser.next.text == "~":
        parser.advance()
        right = parser.expression(1)
    else:
        right = parser.expression(1)
        if parser.next.text == "~":
            parser.advance()
            left, right = right, parser.expression(1)
    if parser.next.text == "~":
        raise parser.fail(parser.next, "a formula has only one ~")
    if parser.next.kind != "end":
        raise parser.unexpected(parser.next, "an operator such as +")
    return left, right


def parse_expression(source: str) -> Node:
    """Arithmetic or logic on its own, in which a leading ~ is Python's negation."""
    parser = _Parser(source)
    node = parser.expression(1)
    if parser.next.kind != "end":
        raise parser.unexpected(parser.next, "an operator such as &")
    return node


def quoting_hint(source: str, columns: list[str]) -> str:
    """A sentence on backticks, if the text holds a bare column name that needs them."""
    for name in columns[:10_000]:
        if len(name) > 1 and name in source and backticked(name) not in source:
            first = next(_tokens(name))
            if first.end < len(name) and first.start == 0:
                return f" To use the column {name!r}, write {backticked(name)}."
    return ""

"""Powers and products are children of the lower terms that the formula has."""

import numpy as np
import pandas as pd
import pytest
from formula.support import design
from hypothesis import given, settings
from hypothesis import strategies as st

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 5, (30, 4)), columns=["y", "x", "z", "w"])
DATA["g"], DATA["b"] = ["a", "b", "c"] * 10, [True, False] * 15
DATA["t"] = pd.date_range("2020-01-01", periods=30)
ENV = {"k": 2, "d": DATA, "np": np, "twice": lambda x: 2 * x}


def parents(right, kind="parents", env=ENV):
    terms = design(f"y ~ {right}", DATA, env=env).terms
    found = getattr(terms, kind)
    return {terms.names[t]: {terms.names[p] for p in own} for t, own in found.items()}


@pytest.mark.parametrize(
    "child",
    [
        *("I(x^2)", "I(x**3)", "{x^2}", "I(x*x)", "I((x - 3)^2)", "I(x^2/100)", "I(-x^2 + 1)"),
        *("np.power(x, 2)", "np.square(x)", "x.pow(2)", "I(x^k)", "I(x^2.0)", "I(x * (1 - x))"),
        *("I((x - mean(x))^2)", "I((x - x.mean())^2)", "I(scale(x)^2)", "scale(x^2)", "I(d$x^2)"),
        *("I((x / sqrt(pi) - k)^2)", "I(`x`^(2))", "I(Q('x')^2)", "I(x * z)", "I(x * log(x))"),
        *("I(x * (x > 3))", "I(scale(x)[, 1]^2)", "scale(x):z", "I(d.x^2)", "I((x/9)^1000000)"),
    ],
)
def test_spellings_of_a_power_or_product(child):
    assert parents(f"{child} + x + w") == {child: {"x"}}
    assert parents(f"{child} + x + w", "implied_parents") == {child: {"x"}}


@pytest.mark.parametrize(
    "other",
    [
        *("I(x^0.5)", "I(x^2.5)", "I(x^-2)", "I(1/x)", "I(x/z^2)", "I(2^x)", "I(x^z)", "I(x + z)"),
        *("I(2 * x)", "scale(x)", "log(x^2)", "I(log(x)^2)", "I(twice(x)^2)", "I(x^2 > 4)"),
        *("poly(x, 2)", "ns(x, 3)", "I(w^2)", "I(x^0)"),
    ],
)
def test_what_is_not_a_child(other):
    assert parents(f"x + z + {other}") == {}


@pytest.mark.parametrize(
    ("right", "child", "expected"),
    [
        ("x + z + I(x*z)", "I(x*z)", {"x", "z"}),
        ("I(x^3) + I(x^2) + x", "I(x^3)", {"x", "I(x^2)"}),
        ("I(x^2) + I(x^4)", "I(x^4)", {"I(x^2)"}),
        ("(x + I(x^2)) * g", "I(x^2):g", {"x", "I(x^2)", "g", "x:g"}),
        ("x * z + I(x^2 * z)", "I(x^2 * z)", {"x", "z", "x:z"}),
        ("x + z + w + z:w + I(x*z):w", "I(x*z):w", {"x", "z", "w", "z:w"}),
        ("x + log(x) + I(np.log(x)^2)", "I(np.log(x)^2)", {"log(x)"}),
        ("I(x + z) + I((z + x - 1)^2)", "I((z + x - 1)^2)", {"I(x + z)"}),
        ("twice(x) + I(twice(x)^2)", "I(twice(x)^2)", {"twice(x)"}),
        ("b + x + I(b * x)", "I(b * x)", {"b", "x"}),
        ("t + I(as.numeric(t)^2)", "I(as.numeric(t)^2)", {"t"}),
        ("t.dt.day + I(t.dt.day^2)", "I(t.dt.day^2)", {"t.dt.day"}),
        ("poly(x, 2) + I(x^3)", "I(x^3)", {"poly(x, 2)"}),
        ("ns(x, 3) + z + x:z", "x:z", {"ns(x, 3)", "z"}),
        ("x + poly(x, 2) * z", "poly(x, 2):z", {"poly(x, 2)", "z"}),
        ("x + poly(x, 2) + x:z", "x:z", {"x"}),
        ("poly(x, z, degree = 2) + I(x^2 * z)", "I(x^2 * z)", {"poly(x, z, degree = 2)"}),
        # Of two terms that say the same, one is enough.
        ("x + scale(x) + I(x^2)", "I(x^2)", {"x"}),
        ("x + scale(x) * g", "scale(x):g", {"scale(x)", "g"}),
    ],
)
def test_parents(right, child, expected):
    assert parents(right)[child] == expected


def test_parents_by_crossing_are_told_from_those_by_arithmetic():
    implied = parents("(x + I(x^2)) * g", "implied_parents")
    assert implied == {"I(x^2)": {"x"}, "I(x^2):g": {"x", "x:g"}}


def test_the_callers_own_function_is_not_taken_for_ours():
    assert parents("x + I(scale(x)^2)", env={"scale": lambda x: np.log(x)}) == {}


POWERS = st.tuples(*[st.integers(0, 3)] * 3).filter(any)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(POWERS, st.booleans()), min_size=1, max_size=8, unique_by=lambda p: p[0]))
def test_parents_are_the_proper_divisors(terms):
    def spelt(powers, crossed):
        parts = [(name, k) for name, k in zip("xzw", powers, strict=True) if k]
        if crossed:
            return ":".join(name if k == 1 else f"I({name}^{k})" for name, k in parts)
        return f"I({' * '.join(f'({name} - 1)^{k}' for name, k in parts)})"

    powers = {spelt(*term): np.array(term[0]) for term in terms}
    expected = {
        child: {other for other in powers if other != child and all(powers[other] <= own)}
        for child, own in powers.items()
    }
    assert parents(" + ".join(powers)) == {child: own for child, own in expected.items() if own}

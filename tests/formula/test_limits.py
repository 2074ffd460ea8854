"""Wide frames cost little, and formulas that would cost too much are refused first."""

import json
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from formula.support import design, encode
from numpy.testing import assert_array_equal

from bavamio.frames import table


def wide(rows, width):
    X = np.random.default_rng(0).normal(size=(rows, width + 1))
    return pd.DataFrame(X, columns=["y", *(f"x{j}" for j in range(width))])


@pytest.mark.parametrize("explicit", [False, True])
def test_plain_columns_are_read_as_one_block(explicit, monkeypatch):
    data = wide(10, 5_000).assign(g=list("ababababab"))
    single = []
    original = table.Table.series
    monkeypatch.setattr(table.Table, "series", lambda t, n: single.append(n) or original(t, n))
    made = design("y ~ " + (" + ".join(data.columns[1:]) if explicit else "."), data)
    assert_array_equal(made.data.X[:, :-1], data.iloc[:, 1:-1])
    assert_array_equal(encode(made, data.iloc[:, ::-1]).X, made.data.X)
    assert set(single) == {"y", "g"}
    assert len(json.dumps(made.coder.to_dict())) < 10 * 5_000


@pytest.mark.parametrize(
    ("right", "rows", "width"),
    [
        (".^3", 10, 2_000),
        (".*.", 10, 2_000),
        (".^2000", 10, 2_000),
        ("*".join(f"x{j}" for j in range(40)), 10, 40),
        (" + ".join(["(.)^2"] * 50), 10, 400),
        ("factor(x0):factor(x1):factor(x2)", 2_000, 3),
        ("factor(x0):(x1 + x2 + x3)", 20_000, 4),
        ("interaction(x0, x1)", 2_000, 2),
        ("poly(x0, 1e9)", 10, 1),
        ("poly(x0, x1, x2, degree = 500, raw = TRUE)", 10, 3),
        ("bs(x0, df = 1e9)", 10, 1),
        ("cut(x0, 1e9)", 10, 1),
        ("I(x0 %in% 1:1e12)", 10, 1),
        ("(" * 5_000 + "x0" + ")" * 5_000, 10, 1),
        ("log(" * 5_000 + "x0" + ")" * 5_000, 10, 1),
        ("I(" + "-" * 5_000 + "x0)", 10, 1),
        ("I(" + " * ".join(["x0"] * 5_000) + ")", 10, 1),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_formula_past_a_limit_is_refused_and_the_limit_stated(right, rows, width):
    with pytest.raises(ValueError, match=r"limit\D* \d"):
        design(f"y ~ {right}", wide(rows, width))


def test_the_refusal_comes_before_the_memory_is_asked_for():
    data = wide(100, 2_000)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="limit"):
            design("y ~ .^3", data)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_nesting_up_to_the_limit_works():
    data = wide(10, 1)
    made = design("y ~ " + "abs(" * 98 + "x0" + ")" * 98, data)
    assert_array_equal(encode(made, data).X[:, 0], data.x0.abs())


def test_a_fit_from_a_formula_imports_no_heavy_library():
    code = (
        "import sys, bavamio.data as f;"
        "f.from_formula('y ~ g + log(x)', dict(y=[1, 2], x=[1, 2], g=['a', 'b']));"
        "print({'formulaic', 'statsmodels', 'matplotlib', 'sklearn', 'dask'} & set(sys.modules))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "set()"

"""Generated formulas and frames give a fit or one of our own errors, never an internal one."""

import os
import traceback
import warnings

import numpy as np
import pandas as pd
from formula.support import design, encode, stored
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bavamio
from bavamio.formula.functions import vocabulary

SCALE = int(os.environ.get("BAVAMIO_EXAMPLES", "1"))  # raise it for a longer search
ROWS = 12
rng = np.random.default_rng(0)
COLUMNS = {
    "floats": rng.normal(size=ROWS),
    "positive": rng.uniform(1, 5, size=ROWS),
    "integers": rng.integers(0, 4, ROWS).astype("int8"),
    "gaps": np.where(np.arange(ROWS) % 5, rng.normal(size=ROWS), np.nan),
    "infinite": np.r_[np.inf, rng.normal(size=ROWS - 1)],
    "huge": rng.normal(size=ROWS) * 1e200,
    "constant": np.ones(ROWS),
    "empty": [None] * ROWS,
    "booleans": np.arange(ROWS) % 2 == 0,
    "nullable": pd.array([True, None, False] * 4),
    "text": list("abc") * 4,
    "text gaps": ["a", None, "B", "b"] * 3,
    "digits": ["1", "2,5", "?"] * 4,
    "mixed": [1, "a", 2.5, None] * 3,
    "categories": pd.Categorical(list("ab") * 6, list("zba")),
    "ordered": pd.Categorical([1, 2, 3] * 4, ordered=True),
    "intervals": pd.cut(np.arange(ROWS), 2),
    "dates": pd.date_range("2020-01-01", periods=ROWS),
    "lists": [[1]] * ROWS,
}
NAMES = ["x", "z", "g", "`a b`"]
CONSTANTS = [
    "0",
    "1",
    "2",
    "3",
    "-1",
    "0.5",
    "1e400",
    "'a'",
    "'1'",
    "TRUE",
    "F",
    "NA",
    "NULL",
    "Sum",
]
CONSTANTS += ["c(1, 2)", "c('a', 'b')", "c()", "c(0, NA)", "knots", "own", "table", "Treatment(1)"]
KEYWORDS = sorted(vocabulary.SETTINGS | {"df", "degree", "ref", "base", "sep", "by", "digits"})
FUNCTIONS = [name for name in vocabulary._FUNCTIONS if not name.startswith(".")]
FUNCTIONS += ["own", "np.add", "np.logical_and", "x.mean", "g.astype", "z.shift", "g.fillna"]
OPERATORS = ["+", "-", "*", "/", "^", ":", "%in%", "%%", "==", "<", "&", "|", "$"]
ENV = {"knots": np.array([0.1, 0.2]), "own": lambda *args: args[0], "table": {"a": 1}}


def calls(inner):
    keyword = st.tuples(st.sampled_from(KEYWORDS), inner).map(" = ".join)
    arguments = st.lists(inner | inner | keyword, max_size=3).map(", ".join)
    return st.builds("{}({})".format, st.sampled_from(FUNCTIONS), arguments)


def operations(inner, operators):
    return st.builds("({} {} {})".format, inner, st.sampled_from(operators), inner)


expressions = st.recursive(
    st.sampled_from(NAMES) | st.sampled_from(CONSTANTS),
    lambda inner: calls(inner) | operations(inner, OPERATORS) | inner.map("!{}".format),
    max_leaves=5,
)
SOUND = ["factor({})", "poly({}, 2)", "ns({}, 2)", "cut({}, 2)", "scale({})", "I({}^2)", "log({})"]
variables = st.builds(str.format, st.sampled_from([*SOUND, *["{}"] * 7]), st.sampled_from(NAMES))
algebra = st.recursive(
    variables | st.sampled_from([".", "1", "0", "(.)^2", "poly(x, 2)[, 2]", "offset(x)"]),
    lambda inner: operations(inner, ["+", "+", "-", "*", ":", "/", "%in%"]),
    max_leaves=5,
)
frames = st.builds(
    lambda kinds, rows: pd.DataFrame(
        {"y": np.arange(ROWS) % 5.0}
        | {name.strip("`"): COLUMNS[kind] for name, kind in zip(NAMES, kinds, strict=True)}
    )[:rows],
    st.tuples(*[st.sampled_from(list(COLUMNS)[:3]) | st.sampled_from(list(COLUMNS))] * 4),
    st.sampled_from([ROWS] * 8 + [0, 1, 3]),
)


def seeded(examples):
    return settings(
        max_examples=examples * SCALE,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def assert_ours(error):
    """Raised by one of our own statements, and not merely a library's error passed on."""
    if "the function raised" in str(error):
        return
    while error is not None:
        last = traceback.extract_tb(error.__traceback__)[-1]
        assert isinstance(error, ValueError | TypeError), error
        if "inspect" in last.filename:  # arguments that do not match a signature
            return
        assert f"{os.sep}bavamio{os.sep}" in last.filename and last.line.startswith("raise"), error
        # "In f(x): ..." only passes on what it caught.
        error = error.__context__ if str(error).startswith("In ") else None


def fits_or_is_refused(formula, data, family="gaussian"):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", bavamio.BavamioWarning)
        try:
            made = design(formula, data, binomial=family == "binomial", env=ENV)
        except Exception as error:
            assert_ours(error)
            return None
        rows = made.data
        assert rows.X.shape == (len(rows.y), len(set(made.terms.columns)))
        assert np.isfinite(rows.X).all() and np.isfinite(rows.y).all()
        if not any(word in formula for word in ("rank", "cumsum", "seq_along", "shift")):
            again = encode(made, data.iloc[rows.positions[:2]], stored(made.coder, ENV))
            assert_allclose(again.X, rows.X[:2], atol=1e-9)
        return made


@seeded(250)
@given(expressions, frames)
def test_any_expression(expression, data):
    fits_or_is_refused(f"y ~ I({expression})", data)


@seeded(80)
@given(variables | expressions, st.sampled_from(["gaussian", "binomial"]), frames)
def test_any_response(response, family, data):
    fits_or_is_refused(f"{response} ~ x", data, family)


@seeded(120)
@given(algebra, frames)
def test_any_terms_give_a_fit(right, data):
    if fits_or_is_refused(f"y ~ {right}", data) is None:
        return
    with warnings.catch_warnings(action="ignore", category=bavamio.BavamioWarning):
        try:
            results = bavamio.ols(f"y ~ {right}", data).fit()
        except Exception as error:
            assert_ours(error)
            return
    assert np.isfinite(results.params).all()


@seeded(150)
@given(
    st.lists(st.sampled_from([*"xzg.~+-*:^()[]{},`'\"\\ 1=%$!#\né", "log(", "::", "not "])), frames
)
def test_any_text(pieces, data):
    fits_or_is_refused("y ~ " + "".join(pieces), data)

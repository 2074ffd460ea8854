"""Whatever holds the data: its levels keep their order, and the results share no memory with it."""

import io

import numpy as np
import pandas as pd
import pytest
from formula.support import columns, design
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import bavamio
from bavamio.data import from_arrays
from bavamio.exceptions import DataWarning

LEVELS = ["low", "high", "unused"]
LABELS = ["high", "low", "low", "high", "high", "low"]
ORDERED = pd.Categorical(LABELS, LEVELS)


def in_polars():
    pl = pytest.importorskip("polars")
    return pl.Series("s", LABELS, dtype=pl.Enum(LEVELS))


def in_arrow():
    return pytest.importorskip("pyarrow").array(ORDERED)


def from_parquet():
    pytest.importorskip("pyarrow")
    stored = io.BytesIO(pd.DataFrame({"s": ORDERED}).to_parquet())
    return pd.read_parquet(stored, dtype_backend="pyarrow").s


VECTORS = {
    "categorical": lambda: ORDERED,
    "index": lambda: pd.CategoricalIndex(ORDERED),
    "polars": in_polars,
    "arrow": in_arrow,
    "arrow in chunks": lambda: pytest.importorskip("pyarrow").chunked_array(
        [in_arrow()[:2], in_arrow()[2:]]
    ),
    "parquet": from_parquet,
}


@pytest.mark.parametrize("kind", VECTORS)
def test_categories_keep_their_order_in_every_container(kind):
    s, x = VECTORS[kind](), np.arange(6.0)
    assert from_arrays(s, x, response="binary").event == "high"
    assert from_arrays(s, x, response="classes").coder.classes == ("low", "high")
    assert design("s ~ x", {"s": s, "x": x}, binomial=True).event == "high"
    assert list(columns("x ~ s", {"x": x, "s": s})) == ["s[T.high]"]
    assert from_arrays(x, {"s": s}).terms.columns == ["s[T.high]"]


def test_a_polars_frame_or_series_can_be_the_response_or_the_predictors():
    s, x = in_polars(), np.arange(6.0)
    assert from_arrays(s.to_frame(), x, response="binary").event == "high"
    assert from_arrays(x, s).terms.columns == ["s[T.high]"]


def test_a_polars_column_that_arrow_cannot_hold():
    pl = pytest.importorskip("polars")
    if not hasattr(pl, "Int128"):
        pytest.skip("this polars has no Int128")
    data = pl.DataFrame({"y": [1.0, 2, 4], "k": pl.Series([3, 5, 6], dtype=pl.Int128)})
    assert columns("y ~ k", data).k.tolist() == [3, 5, 6]


def test_text_levels_are_in_the_order_of_r_in_an_english_locale():
    # R 4.2.2: icuSetCollate(locale = "en_US"); sort(levels)
    levels = [
        *(
            "_x",
            "-1x",
            "(a)",
            "%a",
            "+1x",
            "<5",
            "=5",
            ">5",
            "$a",
            "10a",
            "9a",
            "a b",
            "a_b",
            "a-b",
        ),
        *("a.b", "a/b", "a1", "ab", "aB", "Ab", "æon", "af", "cote", "coté", "côte", "ER", "ER-"),
        *("ER+", "Łódź", "Lublin", "Ørsted", "Oslo", "Straße", "Stratum", "zebra", "α"),
    ]
    shuffled = np.random.default_rng(0).permutation(levels).tolist()
    made = design("y ~ factor(g)", {"y": np.arange(len(levels)), "g": shuffled})
    assert list(made.coder.parts_of(0)[0].levels) == levels


def test_fractions_that_agree_to_15_digits_are_one_level():
    data = {"y": [1, 2, 3, 4], "d": [0.3 - 0.2, 0.2 - 0.1, 0.4 - 0.3, 0.5]}
    assert columns("y ~ 0 + factor(d)", data).sum().to_dict() == {
        "factor(d)[0.1]": 3,
        "factor(d)[0.5]": 1,
    }


def held(rows):
    parts = [
        rows.X,
        rows.y,
        rows.weights,
        rows.offset,
        rows.outcome,
        rows.index,
        *rows.raw.values(),
    ]
    return [np.array(p.toarray() if sparse.issparse(p) else p) for p in parts if p is not None]


BUILDERS = {
    "every column": lambda d: design("y ~ .", d, weights="w", offset="x"),
    "one column": lambda d: design("y ~ x", d, weights=d.w, offset=d.z.to_numpy()),
    "expressions": lambda d: design("I(y) ~ I(x) + log(w) + x:z + offset(z)", d),
    "times": lambda d: design("Surv(w, x > 0) ~ z", d, response="survival"),
    "a frame as exog": lambda d: from_arrays(d.y.to_numpy(), d.iloc[:, 1:], weights=d.w),
    "a series as exog": lambda d: from_arrays(d.y, d.x, offset=d.z),
}


@pytest.mark.parametrize("kind", BUILDERS)
@pytest.mark.parametrize("order", "CF")
def test_a_design_shares_no_memory_with_a_frame_or_a_vector(kind, order, frame):
    cells, labels = np.array(frame[["y", "x", "z", "e"]], order=order), np.arange(60) * 2
    data = pd.DataFrame(cells, pd.Index(labels, copy=False), [*"yxzw"], copy=False)
    rows = BUILDERS[kind](data).data
    before = held(rows)
    cells[:], labels[:], data.index.name = -1, -1, "renamed"
    for old, new in zip(before, held(rows), strict=True):
        assert_array_equal(old, new)
    assert rows.index.name is None


def test_the_names_that_we_gave_an_array_do_not_shift_a_frames_own():
    X = np.random.default_rng(0).normal(size=(30, 3))
    results = bavamio.OLS(3 * X[:, 0] + np.sin(np.arange(30)), X).fit()
    for names, places in (("x0 x1 x2", [0, 1, 2]), ("x3 x1 x2", [2, 0, 1]), ("x1", [0])):
        new = pd.DataFrame(X[:, places], columns=names.split())
        assert_allclose(results.predict(new), results.fittedvalues)
    with pytest.warns(DataWarning, match="to_numpy"):
        results.predict(pd.DataFrame(X, columns=["age", "x1", "x2"]))

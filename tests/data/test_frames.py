"""Data frames as they come: types, names, gaps and damage."""

import datetime
import io
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from formula.support import columns, design, encode, full_fit, least_squares, stored
from numpy.testing import assert_allclose, assert_array_equal

import bavamio
from bavamio.exceptions import DataWarning

FORMULA = "y ~ xna + k*cyl + I(k^3) + g + gna + b:x + I(g == 'a'):z"


def to_polars(frame):
    # Through Arrow, since polars 1.0 cannot convert text that has NaN in it.
    return pytest.importorskip("polars").from_arrow(to_arrow(frame))


def to_arrow(frame):
    return pytest.importorskip("pyarrow").Table.from_pandas(frame)


CONVERSIONS = {
    "string": lambda d: d.astype({"g": "string", "gna": "string"}),
    "object": lambda d: d.astype(object),
    "category": lambda d: d.astype({"g": "category", "gna": "category"}),
    "nullable": lambda d: d.astype({"xna": "Float64", "k": "Int64", "b": "boolean"}),
    "convert_dtypes": lambda d: d.convert_dtypes(),
    "arrow dtypes": lambda d: to_arrow(d).to_pandas(types_mapper=pd.ArrowDtype),
    "int8": lambda d: d.astype({"k": "int8", "cyl": "uint8"}),
    "float32": lambda d: d.astype({"k": "float32", "cyl": "float16"}),
    "decimal": lambda d: d.assign(k=[Decimal(k) for k in d.k.tolist()]),
    "sparse": lambda d: d.astype({"k": pd.SparseDtype(int, 0)}),
    "polars": to_polars,
    "lazy polars": lambda d: to_polars(d).lazy(),
    "arrow table": to_arrow,
    "dict of lists": lambda d: d.to_dict("list"),
    "dict of arrays": lambda d: {name: d[name].to_numpy() for name in d},
    "records": lambda d: d.to_dict("records"),
    "record array": lambda d: d.to_records(index=False),
}


@pytest.mark.parametrize("kind", CONVERSIONS)
def test_every_kind_of_frame_gives_the_fit_of_plain_pandas(kind, frame):
    frame = frame[["y", "x", "z", "xna", "k", "cyl", "g", "gna", "b"]]
    other = CONVERSIONS[kind](frame)
    for formula in (FORMULA, "y ~ ."):
        plain = design(formula, frame)
        pd.testing.assert_frame_equal(columns(formula, other), columns(formula, frame))
        assert_array_equal(encode(plain, other).X, encode(plain, frame).X)
        assert_array_equal(encode(design(formula, other), frame).X, encode(plain, frame).X)


def test_dates_and_durations_are_days_at_the_fit_and_at_predict(frame):
    when = pd.Series(pd.Timestamp("1970-01-11") + pd.to_timedelta(frame.k * 12, unit="h"))
    data = frame.assign(when=when, long=pd.to_timedelta(frame.cyl, unit="h"))
    made = design("y ~ when + long + I(when > '1970-01-14')", data)
    assert_allclose(made.data.X, np.column_stack([10 + frame.k / 2, frame.cyl / 24, frame.k > 6]))
    for other in (
        when.astype("datetime64[s]"),
        when.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
        when.astype(object),
    ):
        assert_allclose(encode(made, data.assign(when=other)).X, made.data.X)
    new = {"when": [datetime.date(1970, 1, 3), None], "long": [datetime.timedelta(2)] * 2}
    assert_array_equal(encode(made, new).X, [[2, 2, 0], [np.nan, 2, np.nan]])
    with pytest.raises(ValueError, match="'when' must hold dates"):
        encode(made, data.assign(when=1.0))


def test_the_parts_of_a_date_follow_its_own_clock():
    when = pd.to_datetime(["2023-12-31 23:30", "2024-03-04 01:00", None]).tz_localize("US/Pacific")
    formula = "y ~ year(t) + t.dt.month + wday(t) + t.dt.dayofweek + weekdays(t) + format(t, '%m')"
    with pytest.warns(DataWarning, match="missing value, in 't'"):
        made = design(formula, {"y": [1, 2, 3], "t": when})
    assert made.terms.columns[-2:] == ["weekdays(t)[T.Sunday]", "format(t, '%m')[T.12]"]
    expected = [[2023, 12, 1, 6, 1, 1], [2024, 3, 2, 0, 0, 0], [np.nan] * 6]
    assert_array_equal(encode(made, {"t": when}, stored(made.coder)).X, expected)


NAMES = [0, "1", "Intercept", "class", "for", "a b", "km/h", "é", "it's", 'a"b', "a`b", "a:b", ""]
NAMES += [".", "TRUE", "log(x)", "1/0", "a\nb", "x\\", ("two", "levels"), 2.5]


def test_any_name_works_through_the_dot_and_is_never_evaluated():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, len(NAMES))), rng.normal(size=60)
    data = pd.DataFrame(X, columns=pd.Index(NAMES, tupleize_cols=False)).assign(y=y)
    results = full_fit("y ~ .", data)
    assert results.params.index.is_unique
    assert results.selected == [str(n) if n != "Intercept" else "`Intercept`" for n in NAMES]
    assert_allclose(results.fittedvalues, least_squares(X, y))
    assert_allclose(results.predict(data.iloc[:, ::-1]), results.fittedvalues)
    assert design("y ~ `a\\`b` + `0` + Q('km/h') + é", data).data.X[0].tolist() == [
        *X[0, [10, 0, 6, 7]]
    ]


def test_a_name_that_looks_like_a_coded_column_stays_distinct(frame):
    data = frame[["y", "g", "x", "z"]].assign(**{"g[T.b]": frame.w, "x:z": frame.pos})
    terms = design("y ~ . + x:z", data).terms
    assert len(set(terms.columns)) == 7 and len(set(terms.names)) == 6


def test_duplicate_column_names_are_named(frame):
    data = frame[["y", "x", "z", "x"]]
    for formula in ("y ~ .", "y ~ x", "y ~ abs(x)"):
        with pytest.raises(ValueError, match="more than one column named 'x'"):
            design(formula, data)
    assert design("y ~ z", data).terms.names == ["z"]


@pytest.mark.parametrize("levels", [["g"], ["g", "h"]])
def test_rows_with_one_label_are_kept_apart(levels, frame):
    data = frame.set_index(levels)
    results = full_fit("y ~ x + xna", data, weights=data["pos"])
    assert results.fittedvalues.index.equals(data.index[frame.xna.notna()])
    assert_allclose(
        results.fittedvalues, full_fit("y ~ x + xna", frame, weights="pos").fittedvalues
    )
    assert results.predict(data).index.equals(data.index)


class TestMissingCells:
    def test_rows_go_with_their_weights_offsets_and_folds(self, frame):
        folds, kept = np.arange(60) % 4, (frame.xna.notna() & frame.gna.notna()).to_numpy()

        def fit(rows):
            data = frame[rows]
            model = bavamio.ols("y ~ x + xna + gna", data, weights=data.pos, offset=data.z.tolist())
            return model.fit(select="cv", cv=folds[rows])

        found, expected = fit(np.ones(60, bool)), fit(kept)
        pd.testing.assert_series_equal(found.params, expected.params)
        pd.testing.assert_frame_equal(found.path.to_frame(), expected.path.to_frame())
        assert found.nobs == 54 and "6" in str(found.summary()).split("missing")[0][-40:]

    def test_zero_weights_are_counted_apart(self, frame):
        made = design("y ~ xna", frame, weights=np.r_[0, np.nan, np.ones(58)])
        assert (made.n_given, made.n_missing, len(made.data.y)) == (60, 5, 54)

    def test_the_worst_columns_are_named(self, frame):
        data = frame[["y", "x", "xna"]].assign(z=frame.z.where(frame.index < 20))
        with pytest.warns(DataWarning, match=r"43 of 60 rows .* 'z' \(40\), 'xna' \(4\)"):
            design("y ~ .", data)
        with pytest.raises(ValueError, match=r"No row is complete.* 'z' \(60\).*dropna"):
            design("y ~ x + z", data.assign(z=None))
        with pytest.raises(ValueError, match=r"'xna' \(4\).*missing='drop'"):
            design("y ~ xna", data, missing="raise")

    def test_a_subtracted_column_that_costs_rows_is_pointed_out(self, frame):
        with pytest.warns(DataWarning, match="4 rows .* 'xna'.* drop"):
            assert design("y ~ . - xna", frame[["y", "x", "xna"]]).n_missing == 4

    def test_no_rows(self, frame):
        with pytest.raises(ValueError, match="no rows"):
            design("y ~ scale(x)", frame[:0])


@pytest.mark.parametrize(
    ("formula", "name"),
    [
        ("y ~ log(k - 1)", r"log\(k - 1\)"),
        ("y ~ log(k - 1):b", r"log\(k - 1\)"),
        ("y ~ poly(log(k - 1), 2)", r"log\(k - 1\)"),
        ("y ~ x + offset(log(k - 1))", "offset"),
        ("log(k - 1) ~ x", "response"),
        ("y ~ x + ratio", "ratio"),
    ],
)
def test_infinite_values_are_counted_by_term(formula, name, frame):
    with pytest.raises(ValueError, match=f"{name}.* infinite in {(frame.k == 1).sum()} rows"):
        design(formula, frame.assign(ratio=1 / (frame.k - 1)))


@pytest.mark.parametrize(
    "spell",
    [
        lambda x, i: f"{x:.2f}".replace(".", ","),
        lambda x, i: f"{1000 * x:,.0f}",
        lambda x, i: f"${x:.2f}",
        lambda x, i: f"{x:.1f}%",
        lambda x, i: f"{x:.2f} kg",
        lambda x, i: "?" if i == 3 else str(x),
        lambda x, i: "." if i == 3 else str(i % 4),
    ],
)
def test_numbers_stored_as_text_are_refused_unless_made_a_factor(spell, frame):
    data = frame[["y"]].assign(x=[spell(x, i) for i, x in enumerate(frame.e)])
    for formula in ("y ~ .", "y ~ x"):
        with pytest.raises(ValueError, match=r"'x' holds numbers stored as text.*'.*to_numeric"):
            design(formula, data)
    with pytest.raises(ValueError, match="In log"):
        design("y ~ log(x)", data)
    assert len(design("y ~ factor(x)", data).terms.columns) == data.x.nunique() - 1


def test_ids_under_the_dot_are_pointed_out(frame):
    data = frame[["y", "x"]].assign(id=[f"p{i}" for i in range(60)])
    with pytest.warns(DataWarning, match=r"leaves out 'id' \(names"):
        assert design("y ~ .", data).terms.names == ["x"]
    with pytest.raises(ValueError, match="'id' .* looks like an id"):
        design("y ~ . + id", data)
    assert design("y ~ . - id", data).terms.names == ["x"]
    with pytest.warns(DataWarning, match="- id"):
        design("y ~ .", data.assign(id=np.arange(60) + 100))
    saved = pd.read_csv(io.StringIO(frame[["y", "x"]].to_csv()))
    with pytest.warns(DataWarning, match="- `Unnamed: 0`"):
        design("y ~ .", saved)
    with warnings.catch_warnings(action="error"):
        design("y ~ . - `Unnamed: 0`", saved)


def test_a_column_that_became_the_index_is_pointed_out(frame):
    with pytest.raises(ValueError, match="reset_index"):
        design("y ~ x", frame.set_index("x"))


def test_levels_that_differ_by_case_or_spaces_are_named(frame):
    data = frame.assign(g=["a ", "B", *frame.g[2:]])
    with pytest.warns(DataWarning, match=r"'a', 'a '.*'b', 'B'"):
        design("y ~ g", data)


def test_unused_levels_constants_and_single_levels_do_no_harm(frame):
    data = frame[["y", "x"]].assign(
        g=pd.Categorical(frame.g, ["none", "a", "b", "c"]), same=3.0, one="only", always=True
    )
    formula = "y ~ . + x:one + scale(same)"
    assert "g[T.a]" not in design(formula, data).terms.columns
    results = bavamio.ols(formula, data).fit()
    assert set(results.selected) <= {"x", "g"}
    assert np.isfinite(results.params).all() and np.isfinite(results.predict(data)).all()


def test_text_levels_are_in_alphabetical_order_ignoring_case():
    data = {"y": np.arange(10.0), "g": ["banana", "Cherry", "apple", "Date", "éclair"] * 2}
    assert design("y ~ 0 + g", data).terms.columns == [
        f"g[{level}]" for level in ("apple", "banana", "Cherry", "Date", "éclair")
    ]


def test_vectors_must_match_the_rows(frame):
    with pytest.raises(ValueError, match="weights has 3 values, but data has 60 rows"):
        design("y ~ x", frame, weights=[1, 2, 3])
    with pytest.raises(ValueError, match="index of offset differs"):
        design("y ~ x", frame, offset=frame.z[::-1])
    with pytest.raises(ValueError, match="weights must not be negative"):
        design("y ~ x", frame, weights="z")
    with pytest.raises(ValueError, match="exposure must be positive"):
        design("count ~ x", frame, exposure="z")


def test_labels_too_long_for_a_float_are_not_merged():
    data = pd.DataFrame({"y": np.arange(6.0), "site": 2**60 + np.arange(6) % 3})
    with pytest.raises(ValueError, match=r"factor\(site\).*astype\(str\)"):
        bavamio.ols("y ~ factor(site)", data)
    text = data.astype({"site": str})
    assert bavamio.ols("y ~ factor(site)", text, include=".").fit().df_model == 2

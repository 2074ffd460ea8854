"""The language: names, spellings, the caller's variables, and what is refused."""

import gc
import math
import weakref

import numpy as np
import pandas as pd
import patsy
import pytest
from formula.support import columns, design, encode, full_fit, least_squares
from numpy.testing import assert_allclose, assert_array_equal

import bavamio
from bavamio.exceptions import BavamioWarning, DataWarning


@pytest.mark.parametrize(
    "right",
    [
        "np.log(pos) + np.power(x, 2) + np.maximum(x, 0)",
        "C(g) * x",
        "C(g, Treatment('b')) + C(cyl, Treatment(reference=8))",
        "C(g, Treatment(1))",
        "C(g, Sum) + C(cyl, Helmert) + C(Q('class'), Diff)",
        "C(g, Sum('a')) + C(cyl, Poly)",
        "C(g, levels=['c', 'a', 'b'])",
        'Q("my var") + np.sqrt(Q("my var"))',
        "I(x**2) + I(-x**3) + I(k // 2) + I(k * cyl % 5)",
        "I((x > 0) & (z > 0)) + I(~b | (k == 3))",
        "center(x) + standardize(z) + I(w - np.mean(w)) + I(pos / np.std(pos))",
        "I((x - x.mean()) / x.std()) + I((z > 0).astype(int)) + g.isin(['a', 'b']) + w.clip(0, 1)",
        "np.where(x > 0, x, 0) + xna.fillna(0) + np.clip(z, -1, 1)",
        "bs(x, df=5, degree=2) + bs(z, knots=[0], lower_bound=-5, upper_bound=5)",
        "cr(x, df=4) + cc(z, df=3)",
        "cr(x, df=4, constraints='center')",
        "0 + g + x:g",
        "I(bs(np.asarray(x), df=4)[:, 0])",
    ],
)
def test_the_spellings_of_statsmodels_give_its_columns(right, frame):
    frame = frame.drop(columns="C")
    expected = patsy.dmatrix(right, frame, return_type="dataframe")
    expected = expected.drop(columns="Intercept", errors="ignore").to_numpy()
    found = columns(f"y ~ {right}", frame).to_numpy()
    assert found.shape == expected.shape
    for column in expected.T:
        assert np.isclose(found, column[:, None], atol=1e-9).all(axis=0).any()


def test_columns_are_named_as_in_statsmodels_and_terms_as_typed(frame):
    terms = design("y ~ g*b + I( x^2 ) + `my var` + poly(z,2) + o + x:h", frame).terms
    assert terms.names == ["g", "b", "I( x^2 )", "`my var`", "poly(z,2)", "o", "g:b", "x:h"]
    assert terms.columns == [
        *["g[T.b]", "g[T.c]", "b[T.True]", "I( x^2 )", "`my var`", "poly(z,2)[1]", "poly(z,2)[2]"],
        *["o.L", "o.Q", "g[T.b]:b[T.True]", "g[T.c]:b[T.True]", "x:h[u]", "x:h[v]"],
    ]
    assert terms.parents == {6: (0, 1)}


def test_terms_are_found_however_they_are_spaced_quoted_or_ordered(frame):
    coder = design("y ~ x*g + I(z^2) + `my var`", frame).coder
    assert coder.find("g:x + I(z ** 2)", "include") == [2, 4]
    assert coder.find(["my var", "x"], "include") == [0, 3]
    assert coder.find(". - x*g", "include") == [2, 3]
    with pytest.raises(ValueError, match="include names 'my vra'.*Did you mean"):
        coder.find(["my vra"], "include")


def test_a_formula_may_span_lines_and_hold_comments(frame):
    made = design("y ~ x +  # the dose\n log(pos,  # a base\n 2)", frame)
    assert_allclose(encode(made, frame).X[:, 1], np.log2(frame["pos"]))


def test_the_event_is_the_second_level_and_the_summary_says_so(frame):
    results = full_fit("yn ~ x", frame, family="binomial")
    assert_allclose(results.fittedvalues.mean(), (frame["yn"] == "yes").mean(), atol=1e-8)
    assert "yes" in str(results.summary())


def test_columns_may_share_their_names_with_functions_and_constants(frame):
    data = frame.rename(columns={"x": "exp", "z": "T", "w": "pi", "pos": "log"})
    found = columns("y ~ exp(exp) + log(log) + I(pi * T) + poly(k, 2, raw = T) + C(g) + C", data)
    expected = [np.exp(frame.x), np.log(frame.pos), frame.w * frame.z, frame.k, frame.k**2]
    assert_allclose(found.iloc[:, :5], np.column_stack(expected))


def test_the_dot_omits_columns_that_have_another_job(frame):
    data = frame[["count", "x", "e", "pos"]]
    assert design("count ~ .", data, exposure="e", weights="pos").terms.names == ["x"]
    assert design("count ~ . + e", data, exposure="e").terms.names == ["x", "pos", "e"]
    assert design("np.log(count + np.e) ~ .", data.assign(np=1)).terms.names[1:] == [
        "e",
        "pos",
        "np",
    ]
    assert design("count.astype(float) ~ .", data).terms.names == ["x", "e", "pos"]


def test_the_response_is_dropped_from_the_right(frame):
    with pytest.warns(BavamioWarning, match="also on the right"):
        assert design("y ~ x + y", frame).terms.names == ["x"]


def test_undefined_values_and_a_power_outside_i_are_warned_of(frame):
    with pytest.warns(DataWarning, match=rf"log\(x\) is undefined in {(frame.x < 0).sum()} rows"):
        design("y ~ log(x) + z", frame.assign(z=1.0)[lambda d: d.x != 0], missing="drop")
    with pytest.warns(BavamioWarning, match=r"write I\(x\^2\)"):
        design("y ~ x^2", frame)


def test_the_words_of_python_work_on_columns(frame):
    found = columns("y ~ I(g not in ['a'] and not b) + I(k in (1, 2) or x > 0)", frame)
    expected = [(frame.g != "a") & ~frame.b, frame.k.isin([1, 2]) | (frame.x > 0)]
    assert_array_equal(found, np.column_stack(expected))


def test_summaries_skip_missing_values(frame):
    found = columns("y ~ I(xna - mean(xna))", frame)
    assert_allclose(found.iloc[:, 0], frame.xna.dropna() - frame.xna.mean())


def test_splines_work_when_ties_put_a_knot_on_the_boundary(frame):
    data = frame.assign(x=np.maximum(frame.x, 0.3))
    for basis in ("ns", "bs"):
        X = columns(f"y ~ {basis}(x, df = 4)", data)
        assert np.linalg.matrix_rank(X - X.mean()) == 4


def test_a_polynomial_in_a_timestamp_is_orthonormal(frame):
    X = columns("y ~ poly(t, 6)", frame.assign(t=1.7e9 + 60 * frame.x)).to_numpy()
    assert_allclose(X.T @ X, np.eye(6), atol=1e-9)


class TestTheCallersOwn:
    def test_functions_and_variables_are_found_where_the_model_is_made(self, frame):
        def hinge(x, at=0.0):
            return np.maximum(x - at, 0)

        cutoff, knots, degree, groups = 0.5, np.array([-0.5, 0.5]), 2, {"a", "b"}
        formula = "y ~ hinge(x, at=cutoff) + bs(z, knots=knots, degree=degree) + I(g %in% groups)"
        results = bavamio.ols(formula, frame, include=".").fit()
        spline = patsy.bs(frame.z, knots=knots, degree=degree)
        X = np.column_stack([hinge(frame.x, cutoff), spline, frame.g.isin(groups)])
        assert_allclose(results.fittedvalues, least_squares(X, frame.y))
        knots[:] = 0  # what the fit used is kept
        assert_allclose(results.predict(frame[:3]), results.fittedvalues[:3])

    def test_a_column_hides_a_variable(self, frame):
        assert_array_equal(columns("y ~ I(x)", frame, env={"x": frame.z}).iloc[:, 0], frame.x)

    def test_a_vector_is_a_column_that_new_data_must_have(self, frame):
        made = design("y ~ extra", frame, env={"extra": frame.x.to_numpy()})
        assert_array_equal(made.data.X[:, 0], frame.x)
        assert encode(made, {"extra": [3.0]}).X.tolist() == [[3.0]]
        with pytest.raises(ValueError, match="newdata has no column 'extra'"):
            encode(made, frame)

    def test_columns_may_be_reached_through_the_frame(self, frame):
        made = design("d$y ~ d$x + d.z + d['w']", frame, env={"d": frame})
        assert_array_equal(encode(made, frame[:2]).X, frame[["x", "z", "w"]][:2])

    def test_the_column_of_another_frame_is_not_confused_with_that_of_the_data(self, frame):
        made = design("y ~ other$x", frame, env={"other": frame.assign(x=frame.z)})
        assert_array_equal(made.data.X[:, 0], frame.z)
        with pytest.raises(ValueError, match=r"no column 'other\$x'"):
            encode(made, frame)

    def test_a_function_hides_ours_unless_it_is_a_librarys(self, frame):
        env = {"scale": lambda x: x / 10, "log": math.log, "bs": patsy.bs, "Sum": patsy.Sum}
        found = columns("y ~ scale(x) + log(pos) + bs(z, 3) + C(g, Sum)", frame, env=env)
        assert_allclose(found.iloc[:, :2], np.column_stack([frame.x / 10, np.log(frame.pos)]))

    def test_a_function_may_take_objects_and_return_labels_or_a_matrix(self, frame):
        env = {"recode": lambda g, by: g.map(by), "names": {"a": "A", "b": "B", "c": "B"}, "np": np}
        env["both"] = lambda x: np.column_stack([x, x**2])
        made = design("y ~ recode(g, names) + both(x) + np.nan_to_num(xna)", frame, env=env)
        assert made.terms.columns[:3] == ["recode(g, names)[T.B]", "both(x)[1]", "both(x)[2]"]
        assert_allclose(encode(made, frame[2:3]).X, made.data.X[2:3])

    def test_a_function_of_all_the_rows_is_warned_of_at_predict(self, frame):
        made = design("y ~ z(x)", frame, env={"z": lambda x: (x - x.mean()) / x.std()})
        with pytest.warns(BavamioWarning, match="computed afresh"):
            encode(made, frame[:5])

    def test_a_function_cannot_change_the_data(self, frame):
        def spoil(x):
            x[:] = np.arange(len(x))
            return x

        before = frame.copy()
        design("y ~ spoil(x) + spoil(k)", frame, env={"spoil": spoil})
        pd.testing.assert_frame_equal(frame, before)

    def test_a_failure_names_the_term(self, frame):
        with pytest.raises(ValueError, match=r"In f\(x\): the function raised TypeError"):
            design("y ~ f(x)", frame, env={"f": lambda x: math.exp(x)})

    def test_only_what_the_formula_used_is_kept(self, frame):
        env = {"unused": np.zeros(3), "extra": frame.x.to_numpy() + 1, "shift": 2}
        watched = [weakref.ref(env["unused"]), weakref.ref(env["extra"])]
        coder = design("y ~ I(extra + shift)", frame, env=env).coder
        del env
        gc.collect()
        assert coder is not None and [ref() for ref in watched] == [None, None]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ . - Sepal.Lenght", "no column 'Sepal.Lenght'. Did you mean 'Sepal.Length'"),
        ("y ~ x + (1|g)", "Random effects"),
        ("y ~ x + (x || g)", "Random effects"),
        ("y ~ s(x)", "smooths are not supported"),
        ("y ~ Surv(pos, b)", "must be the whole response"),
        ("y ~ x + Error(g)", "not supported"),
        ("y ~ sqr(x)", "no function 'sqr'. Did you mean 'sqrt'"),
        ("y ~ my var", "write `my var`"),
        ("y = x", "Write ~ after the response"),
        ("x + z", "has no response"),
        ("y ~ x ~ z", "only one ~"),
        ("y ~ x +", "found the end"),
        ("y ~ log(x", r"expected '\)'"),
        ("y ~ 2*x", r"inside I\(\)"),
        ("y ~ 'x'", "backticks"),
        ("y ~ x[1]", "subscripts are not supported"),
        ("y ~ I(0 < x < 1)", "cannot be chained"),
        ("y ~ log(g)", r"In log\(g\): .* levels 'a', 'b', 'c'"),
        ("y ~ I(g == c('a', 'b'))", "use %in%"),
        ("y ~ mean(x)", "one for each row"),
        ("y ~ I(x + max(z, 0))", "use pmax"),
        ("y ~ poly(cyl, 3)", "Lower the degree"),
        ("y ~ poly(x, 2.5)", "degree must be a whole number"),
        ("y ~ ns(x, dof = 3)", "'dof' is unknown"),
        ("y ~ relevel(g, 'z')", "'z' is not among the levels"),
        ("y ~ factor(g, levels = c('A', 'B'))", "none of the levels is in the data"),
        ("y ~ as.numeric(g)", r"as.numeric\(factor"),
        ("y ~ I(o > 'huge')", "'huge' is not among the levels"),
        ("y ~ x - offset(z)", "term of its own"),
        ("y ~ np.add(x, z, w)", "takes 2 arguments"),
        ("cbind(y, x) ~ z", "one response at a time"),
        ("yn ~ x", "use logit"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_reason(formula, message, frame):
    with pytest.raises(ValueError, match=message):
        design(formula, frame)


def test_arguments_of_the_wrong_type_are_named(frame):
    with pytest.raises(TypeError, match="The formula comes first"):
        design(frame, "y ~ x")
    with pytest.raises(TypeError, match="read_csv"):
        design("y ~ x", "data.csv")
    with pytest.raises(ValueError, match="missing must be 'drop'"):
        design("y ~ x", frame, missing="omit")

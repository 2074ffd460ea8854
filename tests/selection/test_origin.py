"""A fit does not depend on a variable's origin or coding, when the formula has the lower terms."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracle import gaussian_fit, logistic_fit, respond, whiten

import bavamio
from bavamio.selection.problem import Problem

seeded = settings(max_examples=12, deadline=None, derandomize=True, database=None)
FORMULAS = [
    "y ~ x * g + z",
    "y ~ x * z + I(x^2) + I(z^2)",
    "y ~ I(x^3) + I(x^2) + x + z",
    "y ~ x + z + I(x * z) + h",
    "y ~ g / x + z",
    "y ~ x * g * h",
    "y ~ (x + I(x^2)) * h",
]


def frame(seed, n=150, family="gaussian"):
    rng = np.random.default_rng(seed)
    # Multiples of 1/8 are shifted without rounding.
    d = pd.DataFrame(np.round(8 * rng.normal(size=(n, 2))) / 8, columns=["x", "z"])
    d["g"], d["h"] = rng.choice(list("abc"), n), rng.choice(list("uv"), n)
    d["w"] = rng.integers(1, 4, n)
    eta = 0.5 * d.x**2 + d.x * (d.g == "b") + 0.6 * d.x * d.z - 0.5 * (d.h == "v") * d.x
    return d.assign(y=respond(rng, family, np.clip(eta.to_numpy(), -4, 4)))


def assert_same(one, other, atol=1e-6):
    assert one.selected == other.selected
    np.testing.assert_allclose(one.fittedvalues, other.fittedvalues, rtol=atol, atol=atol)
    assert one.log_bayes_factor == pytest.approx(other.log_bayes_factor, abs=100 * atol)


@seeded
@given(
    seed=st.integers(0, 1000),
    formula=st.sampled_from(FORMULAS),
    family=st.sampled_from(["gaussian", "binomial", "poisson", "gamma", "negative_binomial"]),
    shift=st.sampled_from([-3, 45, 2010]),
    options=st.sampled_from([{}, {"weights": "w"}, {"include": "x"}]),
)
def test_a_shift_of_origin_changes_nothing(seed, formula, family, shift, options):
    d = frame(seed, family=family)
    link = "log" if family == "gamma" else None
    moved = d.assign(x=d.x + shift, z=1e-3 * (d.z - shift))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bavamio.DataWarning)
        fits = [bavamio.glm(formula, e, family, link=link, **options).fit() for e in (d, moved)]
    assert_same(*fits, atol=1e-4 if "^3" in formula else 1e-6)


@pytest.mark.parametrize("n", [14, 400])  # with many rows, they are reduced to a few
@pytest.mark.parametrize("include", [None, "I(x^2)", "."])
@pytest.mark.parametrize(("shift", "power"), [(2010, 3), (1e4, 3), (1e6, 2)])
def test_far_origins_keep_their_digits(n, include, shift, power):
    rng = np.random.default_rng(1)
    d = pd.DataFrame({"x": np.resize(np.arange(-10.0, 11)[::-1], n), "z": rng.normal(size=n)})
    d["y"] = 0.3 * d.x**power + rng.normal(size=n)
    formula = "y ~ z + x + " + " + ".join(f"I(x^{k})" for k in range(2, power + 1))
    near, far = (
        bavamio.ols(formula, e, include=include).fit() for e in (d, d.assign(x=d.x + shift))
    )
    assert_same(near, far, atol=1e-3)
    top = f"I(x^{power})"
    assert far.params[top] == pytest.approx(near.params[top], rel=1e-5)
    assert far.bse[top] == pytest.approx(near.bse[top], rel=1e-3)


@pytest.mark.parametrize("select", ["cv", "bic"])
def test_folds_and_criteria_do_not_see_the_origin(select):
    d = frame(3, n=300)
    near, far = (
        bavamio.ols("y ~ x * g + I(x^2) + I(x^3) + z", e).fit(select=select)
        for e in (d, d.assign(x=d.x + 2010))
    )
    assert_same(near, far, atol=1e-4)
    column = {"cv": "cv_error"}.get(select, select)
    np.testing.assert_allclose(*(r.path.to_frame()[column] for r in (near, far)), rtol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_posterior_does_not_see_the_origin(family):
    d = frame(5, family=family)
    moved = d.assign(x=d.x + 2010)
    near, far = (bavamio.glm("y ~ x * g + I(x^2)", e, family).fit().posterior() for e in (d, moved))
    np.testing.assert_allclose(near.inclusion_probabilities, far.inclusion_probabilities, atol=1e-6)
    np.testing.assert_allclose(
        near.predict(d, which="linear"), far.predict(moved, which="linear"), atol=1e-6
    )


def test_dask_does_not_see_the_origin():
    dd = pytest.importorskip("dask.dataframe")
    d = frame(6, n=400).astype({"g": "category"})
    d["y"] += 0.5 * d.x**3
    moved, formula = d.assign(x=d.x + 2010), "y ~ x * g + I(x^2) + I(x^3)"
    near = bavamio.ols(formula, d, weights="w").fit()
    far = bavamio.ols(formula, dd.from_pandas(moved, npartitions=5), weights="w").fit()
    assert far.selected == near.selected and "I(x^3)" in far.selected
    np.testing.assert_allclose(far.predict(moved), near.fittedvalues, atol=1e-4)
    assert far.scale == pytest.approx(near.scale, rel=1e-5)


@seeded
@given(
    seed=st.integers(0, 1000),
    family=st.sampled_from(["gaussian", "binomial"]),
    coded=st.sampled_from(["C(g, Sum)", "C(g, Helmert)", "relevel(factor(g), 'c')", "ordered(g)"]),
)
def test_the_coding_of_a_factor_changes_nothing(seed, family, coded):
    d = frame(seed, family=family)
    d = d[(d.g != "a") | (d.h != "v")].assign(x=d.x + 50)  # with an empty cell
    plain, other = (bavamio.glm(f"y ~ {g} * (x + h)", d, family).fit() for g in ("g", coded))
    np.testing.assert_allclose(plain.fittedvalues, other.fittedvalues, atol=1e-6)


@pytest.mark.parametrize(
    ("one", "other", "include"),
    [
        ("y ~ x * z", "y ~ I(z * x) + z + x", None),
        ("y ~ x + I(x^2)", "y ~ x + I((x - 7)^2)", None),
        ("y ~ x + I(x^2)", "y ~ x + I(x * x)", None),
        ("y ~ g + x * z", "y ~ 0 + g + x * z", "g"),
    ],
)
def test_equivalent_formulas_give_one_fit(one, other, include):
    d = frame(7).eval("x = x + 100")
    one, other = (bavamio.ols(formula, d, include=include).fit() for formula in (one, other))
    assert len(one.selected) == len(other.selected) > 1
    np.testing.assert_allclose(one.fittedvalues, other.fittedvalues, atol=1e-7)


def residual(block, on):
    on = np.column_stack([np.ones(len(block)), on])
    return block - on @ np.linalg.lstsq(on, block, rcond=None)[0]


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_the_evidence_is_that_of_the_residualised_columns(family):
    d, lam = frame(8, family=family).eval("x = x + 20"), 0.7
    x, g, w = d[["x"]].to_numpy(), pd.get_dummies(d.g).to_numpy(float)[:, 1:], np.ones(len(d))
    fit = gaussian_fit if family == "gaussian" else logistic_fit

    def expected(*blocks):
        Z = np.hstack([whiten(block, w) for block in blocks])
        return fit(Z, w[:, None], d.y, w, lam)[0] - fit(Z[:, :0], w[:, None], d.y, w, lam)[0]

    def found(terms, heredity=True, **options):
        model = bavamio.glm("y ~ x * g + I(x^2)", d, family, heredity=heredity)
        return model.log_bayes_factor(terms, prior=bavamio.Prior(lam=lam), **options)

    assert found("x * g") == pytest.approx(expected(x, g, residual(x * g, np.hstack([x, g]))))
    assert found("x + I(x^2)") == pytest.approx(expected(x, residual(x**2, x)))
    assert found("I(x^2)") == pytest.approx(expected(x**2))
    assert found("x * g", heredity=False) == pytest.approx(expected(x, g, x * g))
    assert found("x * g + I(x^2)", method="paper") == pytest.approx(
        found("x * g + I(x^2)", heredity=False, method="paper")
    )


def test_the_papers_method_lets_a_square_in_alone():
    d = frame(9)
    d["y"] = 3 * d.x**2 + d.z / 10
    assert bavamio.ols("y ~ x + I(x^2)", d).fit("paper").selected == ["I(x^2)"]


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_parent_that_included_terms_span_gets_no_coefficient(family):
    d = frame(10, family=family)
    d["b"] = (d.g == "b").astype(float)
    moved = d.assign(x=d.x + 2010)
    near, far = (bavamio.glm("y ~ g + x * b", e, family, include="g").fit() for e in (d, moved))
    assert_same(near, far)
    assert far.params["x:b"] > 0 and far.params["b"] == 0


def test_a_child_that_its_parents_span_is_never_selected():
    d = frame(11).assign(x=lambda d: 2010.1 + (d.x > 0))
    d["y"] += 3 * d.x
    post = bavamio.ols("y ~ x + I(x^2) + I(x^3)", d).fit().posterior()
    assert post.inclusion_probabilities.round(6).tolist() == [1, 0, 0]


@pytest.mark.parametrize("empty", [("a", "u"), ("a", "v"), ("c", "v")])
@pytest.mark.parametrize(
    ("include", "method"), [(None, "refined"), (".", "refined"), (None, "paper")]
)
def test_lost_directions_show_only_in_an_empty_cell(empty, include, method):
    d = frame(12)
    model = bavamio.ols("y ~ g * h + x", d[(d.g != empty[0]) | (d.h != empty[1])], include=include)
    lost = Problem(model._study, method=method).lost
    X = model._study.spec.coder.encode(d, range(4)).X
    shown = np.abs(lost.linear.at(X[:, lost.linear.columns])).max(axis=1) > 1e-6
    assert shown.tolist() == ((d.g == empty[0]) & (d.h == empty[1])).tolist()
    assert Problem(bavamio.ols("y ~ g * h + x", d)._study).lost is None

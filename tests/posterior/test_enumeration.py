"""The exact posterior against brute force and published values."""

import numpy as np
import oracle
import pandas as pd
import pytest

import bavamio


def values(text):
    return np.array(text.split(), dtype=float)


@pytest.mark.parametrize(
    ("options", "published"),
    [
        ({"slab": "bic"}, ".05 .98 1 1 .57 .38 .57 .20 1 .07"),
        ({"slab": "hyper-g"}, ".11 .99 1 1 .71 .50 .49 .30 1 .17"),
        ({"slab": "g", "g": 3}, ".33 .97 1 1 .75 .59 .57 .48 1 .41"),
    ],
)
def test_diabetes_gives_the_papers_table(options, published):
    res = bavamio.ols("y ~ .", bavamio.datasets.load_diabetes()).fit()
    found = res.inclusion_probabilities(model_prior="uniform", **options)
    np.testing.assert_allclose(found, values(published), atol=0.005)


def test_hald_gives_the_values_of_the_bas_manual():
    res = bavamio.ols("Y ~ .", oracle.public_data("Hald.csv")).fit()
    found = res.posterior("g", "beta-binomial").inclusion_probabilities
    np.testing.assert_allclose(found, [0.9019245, 0.6895830, 0.4652762, 0.6329266], atol=1e-7)


def test_us_crime_gives_the_published_values():
    crime = oracle.public_data("UScrime.csv")
    res = bavamio.ols("y ~ .", crime.apply(lambda c: c if c.name == "So" else np.log(c))).fit()
    bic = """0.9335117 0.3276563 0.9910219 0.7246635 0.4602481 0.2935326 0.3298168 0.4962869
        0.8346412 0.3481266 0.7752102 0.5253694 0.9992058 0.9541470 0.5432686"""
    siow = """0.84979 0.27039 0.97350 0.66425 0.44772 0.19877 0.20160 0.36530 0.68818 0.24846
        0.60890 0.35456 0.99641 0.89553 0.36572"""
    found = res.posterior("bic", "beta-binomial").inclusion_probabilities
    np.testing.assert_allclose(found, values(bic), atol=1e-7)
    found = res.posterior("zellner-siow", "uniform").inclusion_probabilities
    np.testing.assert_allclose(found, values(siow), atol=1e-5)


@pytest.mark.parametrize("kind", ["gaussian", "weighted", "many columns", "binomial"])
@pytest.mark.parametrize("include", [None, "z"])
def test_enumeration_is_brute_force_with_factors_and_heredity(kind, include):
    rng, n = np.random.default_rng(0), 240 if kind == "many columns" else 90
    df = pd.DataFrame(oracle.correlated(rng, n, 3, 0.6), columns=["a", "b", "z"])
    levels = 60 if kind == "many columns" else 3
    df["g"] = [f"g{i:02}" for i in rng.permutation(np.arange(n) % levels)]
    G, family = pd.get_dummies(df.g, drop_first=True).to_numpy(float), "gaussian"
    family = "binomial" if kind == "binomial" else family
    df["y"] = oracle.respond(rng, family, (0.5 * df.a * df.b + 0.4 * df.z + 0.5 * G[:, 0]).values)
    w, offset = None, np.zeros(n)
    if kind == "weighted":
        w, offset = rng.uniform(0.3, 3, n), rng.standard_normal(n)
    blocks = {
        "a": df.a,
        "b": df.b,
        "g": G,
        "z": df.z,
        "a:b": df.a * df.b,
        "a:g": G * df[["a"]].values,
    }
    brute = oracle.BruteForce(
        {term: block for term, block in blocks.items() if term != include},
        df.y.values - offset,
        logistic=kind == "binomial",
        parents={"a:b": ["a", "b"], "a:g": ["a", "g"]},
        fixed=df.z if include else None,
        w=w,
    )
    formula = "y ~ a + b + g + z + a:b + a:g"
    posterior = (
        bavamio.glm(formula, df, family, include=include, weights=w, offset=offset)
        .fit()
        .posterior()
    )
    assert posterior.exact
    expected = pd.Series({"z": 1.0} | brute.inclusion)
    np.testing.assert_allclose(
        posterior.inclusion_probabilities[expected.index], expected, atol=1e-8
    )
    np.testing.assert_allclose(posterior.predict(which="linear"), brute.linear + offset, atol=1e-8)
    top = posterior.top_models(1000)
    np.testing.assert_allclose(top.probability, np.sort(brute.probabilities)[::-1], atol=1e-8)
    assert set(top.terms[0]) - {include} == set(brute.models[np.argmax(brute.probabilities)])
    assert set(posterior.median_model) == set(expected.index[expected >= 0.5])
    assert set(posterior.best_model) - {include} == set(brute.best)


def test_a_g_slab_shrinks_least_squares_within_each_model():
    X, y, _ = oracle.sparse_problem(0, 30, 1, size=1, effect=0.5)
    r, g = np.corrcoef(X[:, 0], y)[0, 1], 4.0
    factor = (1 + g) ** 14 * (1 + g * (1 - r**2)) ** -14.5
    posterior = bavamio.OLS(y, X).fit().posterior("g", 0.3, g=g)
    chance = 0.3 * factor / (0.3 * factor + 0.7)
    assert posterior.inclusion_probabilities["x1"] == pytest.approx(chance)
    assert posterior.params["x1"] == pytest.approx(
        chance * g / (1 + g) * np.polyfit(X[:, 0], y, 1)[0]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slab": "cauchy"}, "slab"),
        ({"slab": "bic", "g": 3}, "belongs to slab='g'"),
        ({"model_prior": 1.5}, "model_prior"),
        ({"exact": True}, r"2\^40"),
        ({"n_chains": 1}, "n_chains"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    X, y, _ = oracle.sparse_problem(0, 60, 40)
    with pytest.raises(ValueError, match=message):
        bavamio.OLS(y, X).fit().posterior(**options)

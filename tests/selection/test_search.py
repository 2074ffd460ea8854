"""What the two methods select."""

import numpy as np
import oracle
import pandas as pd
import pytest
from scipy import sparse

import bavamio
from bavamio import Prior

FIVE = ["sex", "bmi", "map", "hdl", "ltg"]


def test_the_paper_method_gives_the_published_diabetes_fit():
    model = bavamio.ols("y ~ .", data=bavamio.datasets.load_diabetes())
    prior = Prior(lam=0.2 * np.sqrt(10 * np.log(10) / 442), tau1=1, tau2=1)
    res = model.fit("paper", prior=prior)
    assert res.selected == FIVE
    published = [-11.23, 24.92, 15.54, -13.76, 22.59]
    np.testing.assert_allclose(res.standardized_params[FIVE], published, atol=0.02)
    assert res.log_bayes_factor == pytest.approx(135.2444, abs=5e-5)
    assert model.log_bayes_factor(FIVE, prior=Prior(lam=1)) == pytest.approx(141.6130, abs=5e-5)
    five = model.fit(prior=Prior(lam=1)).at(size=5)
    assert (five.selected, round(five.log_bayes_factor, 4)) == (FIVE, 141.6130)


def test_the_default_is_the_brute_force_best_model():
    found = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        n, p = rng.choice([15, 30, 60, 200]), rng.integers(2, 13)
        X = oracle.correlated(rng, n, p, rng.choice([0, 0.5, 0.9, -0.8]))
        y = X @ (rng.standard_normal(p) * (rng.random(p) < 0.5)) + rng.choice(
            [0.3, 1, 3]
        ) * rng.standard_normal(n)
        found.append(bavamio.OLS(y, X).fit().selected == oracle.best_gaussian_model(X, y))
    assert all(found)


@pytest.mark.parametrize("seed", range(8))
def test_the_logistic_default_is_the_brute_force_best_model(seed):
    X, y, _ = oracle.sparse_problem(seed, 70, 6, rho=0.8, family="binomial")
    brute = oracle.BruteForce(oracle.columns_as_terms(X), y, logistic=True)
    res = bavamio.GLM(y, X, "binomial").fit()
    assert res.selected == brute.best
    logs = brute.logs[brute.models.index(brute.best)] - oracle.log_size_prior(6, len(brute.best))
    expected = np.logaddexp.reduce(logs) - np.logaddexp.reduce(brute.logs[0])
    assert res.log_bayes_factor == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(20))
def test_blocks_and_heredity_find_the_brute_force_best_model(seed):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.standard_normal((60, 3)), columns=["a", "b", "c"])
    df["g"] = rng.permutation(np.tile(list("uvw"), 20))
    G = pd.get_dummies(df.g, drop_first=True).to_numpy(float)
    blocks = {
        "a": df.a,
        "b": df.b,
        "g": G,
        "c": df.c,
        "a:b": df.a * df.b,
        "a:g": G * df[["a"]].values,
    }
    df["y"] = rng.standard_normal(60) + sum(
        np.reshape(np.asarray(block), (60, -1))[:, 0] * rng.choice([0, 0, 1])
        for block in blocks.values()
    )
    parents = {"a:b": ["a", "b"], "a:g": ["a", "g"]}
    for heredity in (True, False):
        brute = oracle.BruteForce(blocks, df.y.values, parents=parents if heredity else None)
        res = bavamio.ols("y ~ a + b + g + c + a:b + a:g", df, heredity=heredity).fit()
        assert res.selected == brute.best


def test_the_toy_example_is_recovered():
    exact = []
    for seed in range(500):  # the rate is near 96%, which 100 seeds cannot tell from 95%
        rng = np.random.default_rng(seed)
        X, noise = rng.standard_normal((100, 1000)), rng.standard_normal(100)
        y = X[:, [249, 499, 749, 999]] @ [2, -3.2, -1.25, 5.44] + noise
        exact.append(bavamio.OLS(y, X).fit().selected == ["x250", "x500", "x750", "x1000"])
    assert np.mean(exact) >= 0.95


def test_noise_gives_the_empty_model():
    draws = (np.random.default_rng(seed).standard_normal((100, 1001)) for seed in range(100))
    assert sum(not bavamio.OLS(data[:, 0], data[:, 1:]).fit().selected for data in draws) >= 90


@pytest.mark.parametrize("family", ["gaussian", "binomial", "gamma"])
@pytest.mark.parametrize("shape", [(300, 12), (60, 600)])
def test_units_and_order_do_not_change_the_selection(family, shape):
    X, y, _ = oracle.sparse_problem(5, *shape, family=family, effect=2)
    frame, rng = pd.DataFrame(X).add_prefix("v"), np.random.default_rng(0)
    expected = set(bavamio.GLM(y, frame, family).fit().selected)
    assert expected
    rows = rng.permutation(len(y))
    changed = [
        (y, frame * rng.choice([1e-8, 1e8], shape[1])),
        (y, frame + 1e9),
        (y[rows], frame.iloc[rows, rng.permutation(shape[1])]),
    ]
    if family != "binomial":
        changed += [(y * 1e-8, frame), (y * 1e8, frame)] + [(y + 1e9, frame)] * (
            family == "gaussian"
        )
    for response, columns in changed:
        assert set(bavamio.GLM(response, columns, family).fit().selected) == expected


def test_units_do_not_steer_the_walk():
    """With few rows the walk decides the path, so its proposals must not follow rounding error."""
    for seed in range(20):
        X, y, _ = oracle.sparse_problem(seed, 40, 120, size=12)
        scales = 10 ** np.random.default_rng(seed).uniform(-6, 6, 120)
        paths = bavamio.OLS(y, X).fit_path(), bavamio.OLS(3 * y + 7, (X + 50) * scales).fit_path()
        first, second = ([path.at(k).selected for k in range(1, 9)] for path in paths)
        assert first == second, seed


def test_the_reference_level_changes_nothing():
    rng = np.random.default_rng(0)
    df = pd.DataFrame({"g": rng.choice(list("abcd"), 80), "x": rng.standard_normal(80)})
    df["y"] = (df.g == "c") + rng.standard_normal(80)
    one = bavamio.ols("y ~ g + x", df).fit()
    other = bavamio.ols("y ~ g + x", df.assign(g=pd.Categorical(df.g, list("cdab")))).fit()
    assert one.selected == other.selected and "g" in one.selected
    assert one.log_bayes_factor == pytest.approx(other.log_bayes_factor)
    np.testing.assert_allclose(one.fittedvalues, other.fittedvalues)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("method", ["refined", "paper"])
def test_sparse_and_either_memory_order_give_one_fit(family, method):
    rng = np.random.default_rng(1)
    X = rng.standard_normal((150, 500)) * (rng.random((150, 500)) < 0.3)
    X[:, 7], w = 0, rng.integers(1, 3, 150)
    y = oracle.respond(rng, family, X[:, :3] @ [3, -3, 2])
    X.setflags(write=False)
    fits = [
        bavamio.GLM(y, matrix, family, weights=w, include=["x9"]).fit(method, select="ebic")
        for matrix in (X, np.asfortranarray(X), sparse.csr_array(X), sparse.csc_matrix(X))
    ]
    assert {"x1", "x2"} <= set(fits[0].selected)
    for fit in fits[1:]:
        np.testing.assert_allclose(fit.params, fits[0].params, atol=1e-7)
        np.testing.assert_allclose(fit.predict(sparse.csr_array(X[:5])), fits[0].predict(X[:5]))


def test_a_long_logistic_path_has_each_points_own_mode():
    X, y, _ = oracle.sparse_problem(0, 6000, 30, family="binomial")
    path = bavamio.GLM(y, X, "binomial").fit_path(max_size=12)
    for size in (3, 12):
        coef, lam = path.params.iloc[size], path.to_frame().lam[size]
        Z = oracle.standardise(X)[:, coef.values[1:] != 0]
        eta = oracle.logistic_fit(Z, np.ones((6000, 1)), y, np.ones(6000), lam)[1]
        np.testing.assert_allclose(coef.iloc[0] + X @ coef.iloc[1:], eta, atol=1e-3)
        np.testing.assert_allclose(path.at(size).predict(which="linear"), eta, atol=1e-8)


def test_at_reaches_sizes_past_an_early_stop():
    X, y, _ = oracle.sparse_problem(0, 100, 300)
    res = bavamio.OLS(y, X).fit()
    assert res.path.size.max() < 30
    assert len(res.at(size=30).selected) == 30
    assert bavamio.OLS(y, X).fit_path().size.tolist() == list(range(51))
    with pytest.raises(ValueError, match="size=51.*max_size"):
        res.at(size=51)


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"select": "bic"}])
def test_a_limit_that_holds_the_model_back_warns(options):
    X, y, _ = oracle.sparse_problem(0, 200, 20, rho=0, size=5, effect=2)
    with pytest.warns(bavamio.SelectionWarning, match="max_size"):
        res = bavamio.OLS(y, X).fit(max_size=3, **options)
    assert len(res.selected) <= 3
    assert "size limit" in str(res.summary())


def test_logit_fits_the_leukemia_data():
    golub = oracle.public_data("golub.csv.gz")
    train = golub[golub.split == "train"].drop(columns=["patient", "split"])
    res = bavamio.logit("`class` ~ .", data=train).fit()
    assert res.converged and res.selected
    assert np.isfinite(res.params).all() and np.isfinite(res.bse).all()


@pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")
@pytest.mark.parametrize("seed", [26, 41, 108, 171, 232])
def test_near_separation_no_model_of_the_path_is_more_probable_than_the_selected(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((60, 200))
    y = (X[:, :3] @ [6, 4, 2] + rng.logistic(size=60) > 0).astype(float)
    res = bavamio.GLM(y, X, "binomial").fit()
    by_size = res.path.to_frame().set_index("size").log_posterior
    assert by_size.idxmax() == len(res.selected)

"""A GLM of a Dask DataFrame gives the fit of the same rows in memory, in a few passes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit

import bavamio

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")

RIGHT = "a + year + I(year^2) + u + v * g"


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def frame(seed=0, n=3000):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(rng.normal(size=(n, 4)), columns=["a", "year", "u", "v"])
    df["g"] = pd.Categorical.from_codes(rng.integers(3, size=n), ["p", "q", "r"])
    eta = 0.8 * df.a + 0.4 * df.year + 0.5 * (df.g == "q")
    df["w"], df["e"] = rng.integers(1, 4, n), rng.uniform(1, 30, n)
    df["yes"] = pd.Categorical.from_codes(rng.binomial(1, expit(eta)), ["no", "yes"])
    df["k"], df["n"] = rng.binomial(df.w, expit(eta)), rng.poisson(df.e * np.exp(eta))
    df["burst"], df["wait"] = rng.poisson(rng.gamma(2, np.exp(eta))), rng.gamma(3, 1 / (6 + eta))
    return df.assign(year=df.year + 2000, u=df.u.mask(df.index % 50 == 0))


@pytest.mark.parametrize("select", ["posterior", "bic"])
@pytest.mark.parametrize(
    ("response", "family", "options"),
    [
        ("yes", "binomial", {}),
        ("yes", "binomial", {"link": "probit", "weights": "w", "include": "g"}),
        ("cbind(k, w - k)", "quasibinomial", {}),
        ("n", "poisson", {"exposure": "e"}),
        ("burst", "negative_binomial", {}),
        ("wait", "gamma", {"weights": "e"}),
    ],
)
def test_the_fit_is_that_of_the_rows_in_memory(response, family, options, select):
    df = frame()
    found, expected = (
        bavamio.glm(f"{response} ~ {RIGHT}", data, family, **options).fit(select=select)
        for data in (dd.from_pandas(df, npartitions=3), df)
    )
    assert found.selected == expected.selected
    assert_allclose(found.params, expected.params, rtol=1e-6)
    assert_allclose(found.bse, expected.bse, rtol=1e-4)
    ours, theirs = (res.glance().astype(float) for res in (found, expected))
    # A quasi family's evidence rests on a dispersion from a rough model, which is not the same one.
    assert_allclose(ours.pop("log_bayes_factor"), theirs.pop("log_bayes_factor"), rtol=0.01)
    assert_allclose(ours, theirs, rtol=1e-4)


def test_with_every_term_included_it_equals_statsmodels():
    df, formula = frame().dropna(), "n ~ a + u + v * g"
    found = bavamio.poisson(formula, dd.from_pandas(df, 2), exposure="e", include=".").fit()
    expected = smf.glm(formula, df, family=sm.families.Poisson(), exposure=df.e).fit(tol=1e-12)
    assert_allclose(found.params[expected.params.index], expected.params, atol=1e-9)
    assert_allclose(found.bse[expected.params.index], expected.bse, rtol=1e-6)
    assert_allclose([found.llf, found.null_deviance], [expected.llf, expected.null_deviance])


def test_it_takes_few_passes_and_its_reports_take_none(tmp_path):
    made = []

    def partition(seed):
        made.append(seed)
        return frame(seed)

    lazy = dd.from_map(partition, range(2), meta=frame().iloc[:0])
    res = bavamio.logit(f"yes ~ {RIGHT}", lazy).fit()
    passes = made.count(0)
    assert passes <= 10
    assert "odds ratio" in res.summary(exponentiate=True).as_text().lower()
    res.save(tmp_path / "fit")
    post, whole = res.posterior(), pd.concat([frame(0), frame(1)], ignore_index=True)
    assert made.count(0) == passes
    expected = bavamio.logit(f"yes ~ {RIGHT}", whole).fit()
    assert_allclose(bavamio.load(tmp_path / "fit").predict(whole), expected.predict(whole))
    wanted = expected.posterior().inclusion_probabilities
    assert_allclose(post.inclusion_probabilities, wanted, atol=0.02)
    assert_allclose(res.at(1).params, expected.at(1).params, rtol=1e-6)
    with pytest.warns(bavamio.BavamioWarning, match="quadratic approximation"):
        res.path.to_frame()
    with pytest.raises(ValueError, match="without data=True"):
        res.save(tmp_path / "fit", data=True)


def test_a_fit_on_a_cluster_equals_the_fit_in_memory():
    distributed, df = pytest.importorskip("distributed"), frame()
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        distributed.Client(cluster),
        dask.config.set(scheduler="distributed"),
    ):
        found = bavamio.logit(f"yes ~ {RIGHT}", dd.from_pandas(df, npartitions=4)).fit()
    assert_allclose(found.params, bavamio.logit(f"yes ~ {RIGHT}", df).fit().params, rtol=1e-6)


def test_overdispersion_and_separation_are_warned_of():
    df = frame(n=600)
    with pytest.warns(bavamio.DataWarning, match="overdispersed"):
        bavamio.poisson("burst ~ a + year", dd.from_pandas(df, 1)).fit()
    lazy = dd.from_pandas(df.assign(k=df.k * (df.g != "r")), 1)
    with pytest.warns(bavamio.DataWarning, match="separate the response"):
        bavamio.poisson("k ~ a + g", lazy, include="g").fit()
    with pytest.warns(bavamio.DataWarning, match="separate part of the response"):
        assert bavamio.poisson("k ~ a + g", lazy).fit(select="aic").params.min() > -12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: bavamio.logit("w ~ a", data), "between 0 and 1"),
        (lambda data: bavamio.logit("g ~ a", data), "two known levels"),
        (lambda data: bavamio.logit("I(w > 9) ~ a", data), "one class only"),
        (lambda data: bavamio.poisson("a ~ v", data), "never negative"),
        (lambda data: bavamio.glm("a ~ v", data, "student"), "in memory"),
        (lambda data: bavamio.logit("yes ~ a", data).fit("paper"), "needs the rows"),
        (lambda data: bavamio.logit("yes ~ a", data).fit(select="cv"), "needs the rows"),
    ],
)
def test_what_cannot_be_streamed_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(dd.from_pandas(frame(n=100), npartitions=2))

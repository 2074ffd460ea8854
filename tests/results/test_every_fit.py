"""Every report works for every kind of fit, before and after saving."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import samples
from scipy import sparse

import bavamio

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")

DF = samples.frame(80)
X = DF[["x", "z", "u"]].to_numpy()
KAPPA = bavamio.Prior(kappa=0.3)


def formula(text, **options):
    return lambda: bavamio.ols(text, DF.assign(one="a", flat=2.0), **options).fit()


def family(name, link, method):
    return lambda: samples.model(name, link, DF).fit(method, cv=2)


def rule(select, method):
    return lambda: samples.model(df=DF).fit(
        method, prior=KAPPA, select=select, cv=np.arange(80) % 3
    )


def streamed():
    dd = pytest.importorskip("dask.dataframe")
    return bavamio.ols("gaussian ~ x + z + u", dd.from_pandas(DF, npartitions=2)).fit()


def many_levels(name, **options):
    def fit():
        df = samples.frame(900)
        df["site"] = pd.qcut(df.x, 70, labels=False).astype("category")
        return bavamio.glm(f"{name} ~ z + u + site", df, name, **options).fit()

    return fit


FITS = {
    **{f"{name} {link}": family(name, link, "refined") for name, link in samples.FAMILIES},
    **{f"{name} paper": family(name, link, "paper") for name, link in samples.FAMILIES[3::4]},
    **{s: rule(s, "refined") for s in ("bayes_factor", "cv", "aic", "bic", "ebic", "map")},
    **{f"{s} paper": rule(s, "paper") for s in ("cv_1se", "map")},
    "elastic net": lambda: samples.model(df=DF).fit(prior=bavamio.Prior(tau3=np.inf)),
    "by size": lambda: samples.model(df=DF).fit().at(1),
    "best": lambda: samples.model(df=DF).fit("paper").posterior().best_results(),
    "empty": formula("e ~ x + z"),
    "nothing": formula("gaussian ~ 0 + u"),
    "intercept": formula("gaussian ~ 1"),
    "intercept paper": lambda: bavamio.ols("gaussian ~ 1", DF).fit("paper"),
    "one predictor": formula("gaussian ~ x"),
    "no intercept": formula("gaussian ~ 0 + g + x"),
    "all included": formula("gaussian ~ x + g", include="."),
    "unselectable": formula("gaussian ~ one + flat + x * g", weights="w", include="x"),
    "exact": formula("I(x + 2 * z) ~ x + z + u"),
    "sparse": lambda: bavamio.OLS(DF.gaussian, sparse.csr_array(X * (X > 0))).fit(),
    "groups": lambda: bavamio.OLS(DF.gaussian, X, groups=["a", "a", "b"], offset=DF.e).fit(),
    "streamed": streamed,
    "many levels": many_levels("gaussian"),
    "many levels included": many_levels("poisson", include="site"),
}


@pytest.fixture(scope="module", params=FITS)
def res(request):
    return FITS[request.param]()


@pytest.fixture(scope="module")
def posterior(res):
    return res.posterior()


def test_tables(res, posterior):
    for thing in (res, posterior):
        summary = thing.summary()
        assert not re.search(r"(?<!=)\b(nan|None)\b", summary.as_text())
        assert all((summary.as_latex(), summary.as_markdown(), thing._repr_html_()))
        assert np.isfinite(thing.tidy().drop(columns="term").to_numpy(float)).all()
    assert not res.glance().isna().any(axis=None)


def test_plots(res, posterior, new_axes):
    ax = new_axes()
    for plot in (
        res.plot_path,
        res.plot_selection,
        res.plot_inclusion,
        res.plot_coefficients,
        posterior.plot_models,
        posterior.plot_coefficients,
    ):
        assert plot(ax=ax) is ax


def test_what_needs_rows_works_or_says_why_not(res, new_axes, request):
    case = request.node.callspec.id
    for call in (res.refit, lambda: res.plot_diagnostics(new_axes(), kind="qq")):
        if case == "streamed":
            with pytest.raises(ValueError, match="needs the rows"):
                call()
        elif case != "nothing":
            call()


@pytest.mark.parametrize("data", [False, True])
def test_saving(res, posterior, data, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    res.save(first, data=data)
    loaded = bavamio.load(first)
    assert loaded.summary().as_text() == res.summary().as_text()
    assert loaded.prior == res.prior
    for table in (
        lambda r: r.tidy(),
        lambda r: r.glance(),
        lambda r: r.cov_params(),
        lambda r: r.path.to_frame(),
        lambda r: r.path.params,
    ):
        pd.testing.assert_frame_equal(table(loaded), table(res), check_exact=True)
    if data:
        pd.testing.assert_series_equal(loaded.posterior().params, posterior.params)
        pd.testing.assert_series_equal(loaded.at(0).params, res.at(0).params)
    loaded.save(second, data=data)
    assert second.read_bytes() == first.read_bytes()


def test_pickling(res, posterior):
    again, path, averaged = pickle.loads(pickle.dumps((res, res.path, posterior)))
    assert str(again.summary()) == str(res.summary())
    assert path.to_frame().equals(res.path.to_frame())
    assert averaged.params.equals(posterior.params)

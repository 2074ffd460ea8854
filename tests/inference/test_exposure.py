"""An exposure's effect, against statsmodels and the definitions of its errors."""

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import linalg, sparse, stats

import bavamio


def frame(n=150):
    df = samples.frame(n).assign(binomial=lambda d: 1 * (d.binomial == "yes"))
    return df.assign(site=np.random.default_rng(1).choice(list("ABCDEFGHIJKL"), n))


def test_with_few_candidates_it_is_the_full_model_with_hc2_errors():
    df = frame()
    effect = samples.model(df=df, weights="w", offset="e").effect("g")
    theirs = smf.wls("I(gaussian - e) ~ x + z + u + g", df, weights=df.w).fit(cov_type="HC2")
    names = ["g[T.b]", "g[T.c]"]
    assert effect.adjusted_for == ["x", "z", "u"]
    pd.testing.assert_series_equal(effect.params, theirs.params[names])
    pd.testing.assert_frame_equal(effect.cov_params(), theirs.cov_params().loc[names, names])


@pytest.mark.parametrize(
    ("family", "link", "theirs"),
    [
        ("binomial", "probit", sm.families.Binomial(sm.families.links.Probit())),
        ("poisson", None, sm.families.Poisson()),
        ("gamma", "log", sm.families.Gamma(sm.families.links.Log())),
    ],
)
@pytest.mark.parametrize("clustered", [False, True])
def test_a_glms_errors_are_one_step_of_the_jackknife(family, link, theirs, clustered):
    df = frame()
    effect = samples.model(family, link, df).effect("x", cluster="site" if clustered else None)
    fitted = smf.glm(f"{family} ~ x + z + u + g", df, family=theirs).fit(tol=1e-13)
    root, place = np.sqrt(theirs.weights(fitted.mu)), fitted.params.index.get_loc("x")
    X, r = fitted.model.exog * root[:, None], fitted.resid_working.to_numpy() * root
    units = (df.site if clustered else df.index).to_numpy()
    steps = [np.linalg.lstsq(X[units != u], r[units != u])[0][place] for u in set(units)]
    assert effect.params["x"] == pytest.approx(fitted.params["x"], rel=1e-5)
    assert effect.bse["x"] == pytest.approx(np.linalg.norm(steps), rel=1e-5)


def cr2(X, y, units, places):
    """Bell and McCaffrey's covariance and Pustejovsky and Tipton's df, from n x n matrices."""
    M, pulls = np.eye(len(y)) - X @ np.linalg.pinv(X), []
    for own in (units == u for u in np.unique(units)):
        values, vectors = np.linalg.eigh(M[np.ix_(own, own)])
        A = vectors * np.where(values > 1e-9, np.abs(values) ** -0.5, 0) @ vectors.T
        pulls.append(M[:, own] @ A @ np.linalg.pinv(X)[places][:, own].T)
    P = np.array(pulls)  # a unit's influence is P'y
    covariance = sum(np.outer(y @ own, y @ own) for own in P)
    P = P @ np.linalg.inv(linalg.sqrtm(np.einsum("cis,cit->st", P, P)))
    G = np.einsum("cis,dit->cdst", P, P)
    total = np.einsum("cdst,cdts->", G, G) + np.sum(np.einsum("cdss->cd", G) ** 2)
    return covariance, len(places) * (len(places) + 1) / total


@pytest.mark.parametrize(
    ("right", "cluster"), [("g + x", "site"), ("g + x + site", "site"), ("g + x", None)]
)
def test_degrees_of_freedom_and_the_joint_test_follow_their_definitions(right, cluster):
    df = frame(60)
    effect = bavamio.ols(f"u ~ {right}", df).effect("g", cluster=cluster)
    X, y = smf.ols(f"u ~ {right}", df).exog, df.u.to_numpy()
    units = (df.site if cluster else df.index).to_numpy()
    covariance, df_joint = cr2(X, y, units, [1, 2])
    np.testing.assert_allclose(effect.cov_params(), covariance, rtol=1e-7)
    table, each = effect.tidy(0.1), [cr2(X, y, units, [j])[1] for j in (1, 2)]
    np.testing.assert_allclose(table.df, each)
    np.testing.assert_allclose(table.p_value, 2 * stats.t.sf(abs(table.statistic), each))
    np.testing.assert_allclose(
        table.conf_low, stats.t.ppf(0.05, each, table.estimate, table.std_error)
    )
    wald = effect.params @ np.linalg.solve(covariance, effect.params)
    wanted = stats.f.sf(wald * (df_joint - 1) / (2 * df_joint), 2, df_joint - 1)
    assert effect.f_pvalue == pytest.approx(wanted)


@pytest.mark.parametrize("cluster", [None, "site"])
def test_weights_that_count_rows_equal_the_rows_repeated(cluster):
    df = frame()
    short = samples.model("binomial", df=df, weights="w").effect("g", cluster=cluster)
    long = samples.model("binomial", df=df.loc[df.index.repeat(df.w)]).effect("g", cluster=cluster)
    pd.testing.assert_frame_equal(short.tidy(), long.tidy(), rtol=1e-5)


def test_survey_weights_may_be_in_any_unit():
    df = frame()
    a, b = (samples.model("binomial", df=df, weights=df.e * k).effect("x") for k in (1e-3, 1e3))
    pd.testing.assert_frame_equal(a.tidy(), b.tidy(), rtol=1e-5)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_confounders_that_only_the_exposure_reveals_are_adjusted_for(container):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 300))
    X[:, 0] += X[:, 1:4].sum(axis=1)
    y = 0.5 * X[:, 0] + 0.1 * X[:, 1:4].sum(axis=1) + X[:, 4] + rng.normal(size=200)
    effect = bavamio.OLS(y, container(X), include="x300").effect("x1")
    assert {"x2", "x3", "x4", "x5", "x300"} <= set(effect.adjusted_for)
    assert len(effect.adjusted_for) < 30
    used = [0, *(int(name[1:]) - 1 for name in effect.adjusted_for)]
    theirs = sm.OLS(y, sm.add_constant(X[:, used])).fit(cov_type="HC2")
    assert (effect.params["x1"], effect.bse["x1"]) == pytest.approx(
        (theirs.params[1], theirs.bse[1])
    )


def test_terms_made_from_the_exposure_are_left_out_unless_named():
    df = frame().eval("x = x + 2000")
    model = bavamio.ols("gaussian ~ x * g + I(x^2) + z", df)
    assert model.effect("x").adjusted_for == ["g", "z"]
    assert "I(x^2)" in str(model.effect("x").summary())
    assert model.effect("x:g").adjusted_for == ["x", "g", "I(x^2)", "z"]
    centred = smf.ols("gaussian ~ x + I((x - 2000)**2) + g + z", df).fit(cov_type="HC2")
    square = model.effect("x + I(x^2)").tidy().iloc[1]
    assert square.statistic == pytest.approx(centred.tvalues["I((x - 2000) ** 2)"], rel=1e-5)


def test_clusters_follow_their_rows_when_some_are_dropped():
    df = frame()
    df.loc[[3, 50], ["z", "site"]] = np.nan
    model, whole = samples.model(df=df), samples.model(df=df.dropna())
    wanted = whole.effect("x", cluster="site").tidy()
    for cluster in ("site", df.site, df.site.tolist()):
        pd.testing.assert_frame_equal(model.effect("x", cluster=cluster).tidy(), wanted)
    for cluster, message in [
        ("sit", "Did you mean 'site'"),
        (df.site.dropna(), "148 values"),
        (np.ones(150), "one cluster"),
        (df.site.mask(df.index == 7), "missing in 1 row"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.effect("x", cluster=cluster)


def test_an_exposure_given_to_whole_clusters():
    df = frame().assign(treated=lambda d: d.site < "G", alone=lambda d: d.site == "A")
    model = bavamio.ols("gaussian ~ treated + site + x", df)
    assert model.effect("treated", cluster="site").adjusted_for == ["x"]
    with pytest.raises(ValueError, match="cannot be told apart from that of 'site'"):
        model.effect("treated")
    with pytest.warns(bavamio.DataWarning, match="cluster that is fitted exactly"):
        bavamio.ols("gaussian ~ alone", df).effect("alone", cluster="site")


def test_a_level_without_events_has_no_estimate():
    df = frame()
    df.loc[df.g == "c", "binomial"] = 0
    with pytest.warns(bavamio.DataWarning, match=r"'g\[T.c\]' has no finite estimate"):
        effect = samples.model("binomial", df=df).effect("g")
    rest = samples.model("binomial", df=df[df.g != "c"], include=".").effect("g")
    assert effect.params.isna().tolist() == [False, True]
    assert effect.params.iloc[0] == pytest.approx(rest.params.iloc[0], rel=1e-4)
    with pytest.raises(ValueError, match="separated"):
        bavamio.logit("I(x > 0) ~ x + z", df).effect("x")


def test_a_saturated_table_has_woolfs_interval():
    table = {"dose": ["a", "b", "c"], "ill": [20, 45, 30], "well": [80, 55, 9]}
    with pytest.warns(bavamio.DataWarning, match="fitted exactly"):
        effect = bavamio.logit("cbind(ill, well) ~ dose", table).effect("dose")
    theirs = sm.stats.Table2x2([[45, 55], [20, 80]])
    row = effect.tidy(exponentiate=True).iloc[0]
    wanted = (theirs.oddsratio, *theirs.oddsratio_confint())
    assert (row.estimate, row.conf_low, row.conf_high) == pytest.approx(wanted, rel=1e-5)


def test_a_variable_stands_for_its_own_terms():
    model = bavamio.ols("gaussian ~ ns(x, 3) * g + z", frame())
    pd.testing.assert_frame_equal(model.effect("x").tidy(), model.effect("ns(x, 3)").tidy())
    with pytest.raises(ValueError, match="'dose', which is not a term"):
        model.effect("dose")


@pytest.mark.parametrize("cluster", [None, "site"])
def test_a_cox_models_errors_are_near_the_jackknifes(cluster):
    df = frame(100).eval("time = exp(u - gaussian)").eval("event = e < 1.7")

    def coefficient(rows):
        return sm.PHReg(rows.time, rows[["x", "z"]], rows.event).fit().params[0]

    effect = bavamio.coxph("Surv(time, event) ~ x + z", df).effect("x", cluster=cluster)
    assert effect.params["x"] == pytest.approx(coefficient(df), rel=1e-5)
    units = (df.site if cluster else df.index).to_numpy()
    models = (
        bavamio.PHReg(r.time, r[["x", "z"]], r.event, include=".")
        for r in (df[units != u] for u in set(units))
    )
    steps = [model.fit().params["x"] - effect.params["x"] for model in models]
    assert effect.bse["x"] == pytest.approx(np.linalg.norm(steps), rel=0.1)

"""What summaries say."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.formula.api as smf

import bavamio


def said(thing, **options):
    """The summary's words, however they were wrapped."""
    return " ".join(str(thing.summary(**options)).split())


def row(text, name):
    line = next(line for line in str(text).splitlines() if line.startswith(f"{name} "))
    return [float(cell.lstrip("<")) for cell in line[len(name) :].split()]


def test_with_every_term_included_the_numbers_are_those_of_least_squares():
    df = samples.frame()
    text = samples.model(include=".").fit().summary(alpha=0.1)
    theirs = smf.ols("gaussian ~ x + z + u + g", df).fit()
    for name in theirs.params.index:
        wanted = [theirs.params[name], theirs.bse[name], *theirs.conf_int(0.1).loc[name]]
        *found, p_value = row(text, re.sub(r"g\[T\.(.)\]", r"  \1", name))
        assert found == pytest.approx(wanted, abs=6e-5)
        assert p_value == pytest.approx(max(theirs.pvalues[name], 0.001), abs=6e-4)
    for part in ("5%", "95%", f"{theirs.rsquared:.4f}", f"{theirs.aic:.1f}, {theirs.bic:.1f}"):
        assert part in str(text)
    assert f"{theirs.scale**0.5:.4g} on 144 degrees of freedom" in str(text)
    assert repr(text) == text.as_text()


@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e9)])
def test_numbers_keep_their_digits_in_any_units(factor, shift):
    df = samples.frame()
    df["x"] *= factor
    df["gaussian"] += shift
    res = samples.model(df=df).fit()
    for name in ("Intercept", "x", "z"):
        estimate, error = row(res.summary(), name)[:2]
        assert error == pytest.approx(res.bse[name], rel=0.01)
        assert estimate == pytest.approx(res.params[name], abs=0.06 * error)


def test_inclusion_probabilities_and_near_misses_are_the_posteriors(diabetes):
    posterior, text = diabetes.posterior(), diabetes.summary()
    for name, probability in posterior.inclusion_probabilities.items():
        if name in diabetes.selected:
            assert row(text, name)[-1] == pytest.approx(probability, abs=6e-4)
        else:
            assert f"{name} ({probability:.3f})" in said(diabetes)
    for terms, _, probability, factor in posterior.top_models(3).to_numpy():
        steps = [f"- {t}" for t in diabetes.selected if t not in terms]
        steps += [f"+ {t}" for t in terms if t not in diabetes.selected]
        change = " ".join(steps) or "(selected)"
        assert f"{change} {probability:.3f} {factor:.2f}" in said(diabetes)
    assert "conditional on the selected model" in str(text)


def test_the_posterior_is_enumerated_once_and_its_warnings_become_notes(monkeypatch):
    with pytest.warns(bavamio.SelectionWarning):
        res = samples.model().fit(max_size=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        first = said(res)
    assert "size limit" in first
    monkeypatch.setattr(bavamio.Results, "posterior", None)
    assert said(res) == first


def test_a_notebook_display_does_no_long_enumeration(monkeypatch):
    res = bavamio.OLS(*samples.wide(p=18)).fit()
    monkeypatch.setattr(bavamio.Results, "posterior", None)
    assert "posterior().summary()" in res._repr_html_()


def test_the_event_and_the_dropped_rows_are_named():
    df = samples.frame()
    df.loc[:2, "x"], df.loc[5:6, "w"] = np.nan, 0
    text = said(samples.model("binomial", df=df, weights="w").fit())
    assert "logistic regression" in text
    assert "Event: binomial = yes Weights: w" in text
    assert "145 used of 150; 3 dropped for missing values; 2 dropped for zero weight" in text


def test_aliased_columns_are_named_and_get_no_row():
    df = samples.frame().assign(twice=lambda df: 2 * df.x)
    with pytest.warns(bavamio.DataWarning):
        res = bavamio.ols("gaussian ~ x + twice + z", df, include="x + twice").fit()
    assert "aliased with earlier columns: twice." in said(res)
    assert res.tidy()["term"].tolist() == ["Intercept", "x", "z"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "highest posterior probability"),
        ({"select": "cv_1se"}, "within one standard error"),
        ({"select": "ebic"}, "lowest extended BIC"),
        ({"method": "paper"}, f'"paper": normal slab, lam = {150**-0.5:.3g}, tau1 ='),
        (
            {"prior": bavamio.Prior(lam=2, kappa=0.25)},
            "lam = 2; each term in with probability 0.25",
        ),
    ],
)
def test_the_prior_and_the_rule_are_named(options, words):
    assert words in said(samples.model().fit(**options))


def test_a_model_taken_by_size_says_so_and_evidence_can_be_against_it():
    res = bavamio.ols("e ~ x + z + u", samples.frame()).fit(prior=bavamio.Prior(lam=0.01))
    assert "none of 3 terms" in said(res)
    assert res.at(3).log_bayes_factor < -5
    assert "best model of this size" in said(res.at(3))
    assert "very strong against the selected terms" in said(res.at(3))


def test_summaries_stay_short_when_the_problem_is_wide():
    y, X = samples.wide()
    res = bavamio.OLS(y, X).fit()
    assert "3 of 20,000 terms" in said(res)
    assert "posterior().summary()" in said(res)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bavamio.BavamioWarning)
        posterior = res.posterior(n_steps=1000)
    y, X = samples.wide(p=100, n=400)
    df = pd.DataFrame(X).add_prefix("v")
    full = bavamio.ols("y ~ " + " + ".join(df), df.assign(y=y)).fit().at(60)
    for thing in (res, posterior, full):
        lines = str(thing.summary()).splitlines()
        assert len(lines) < 60
        assert max(map(len, lines)) <= 80
    assert len(re.findall(r"^v\d+ ", str(full.summary()), re.MULTILINE)) == 30
    assert {"Intercept", "v0", "v1", "v2"} <= set(said(full).split())
    assert len(re.findall(r"^v\d+ ", str(full.summary(max_rows=None)), re.MULTILINE)) == 60


def test_a_posterior_names_its_priors_and_shows_its_averages(diabetes):
    posterior = diabetes.posterior("g", "uniform")
    assert "g = 442; uniform prior on models" in said(posterior)
    assert "all 1,024 models" in said(posterior)
    found = row(posterior.summary(), "hdl")
    assert found[0] == pytest.approx(posterior.params["hdl"], abs=1e-3)
    assert found[-1] == pytest.approx(posterior.inclusion_probabilities["hdl"], abs=1e-3)


@pytest.mark.parametrize("options", [{"alpha": 95}, {"max_rows": 0}])
def test_bad_arguments_are_named(diabetes, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        diabetes.summary(**options)

"""How the table of coefficients is laid out, and the notes under it."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st

import bavamio
from bavamio.text import clipped_formula


def said(summary):
    return " ".join(str(summary).split())


def body(summary):
    """The lines of the first table, below its header."""
    table = next(part for part in str(summary).split("\n\n") if "97.5%" in part)
    return table.partition("97.5%")[2].splitlines()[1:]


def names(summary):
    return [re.match(r" *\S+(?: \S+)*", line)[0] for line in body(summary)]


def numbers(summary, name):
    line = body(summary)[names(summary).index(name)]
    return [float(cell.lstrip("<")) for cell in line[len(name) :].split()]


def test_levels_stand_under_their_factor_with_the_reference_first():
    res = bavamio.ols("gaussian ~ x + relevel(g, 'c') + z", samples.frame(), include="z").fit()
    for thing in (res, res.posterior()):
        summary = thing.summary()
        assert names(summary) == ["Intercept", "z", "x", "relevel(g, 'c')", "  c", "  a", "  b"]
        assert body(summary)[4].split() == ["c", "reference"]
        assert numbers(summary, "  b")[0] == pytest.approx(thing.params.iloc[3], abs=1e-3)


def test_the_cells_of_an_interaction_carry_their_own_coefficients():
    df = samples.frame().assign(h=lambda df: df.w.map({1: "p", 2: "q", 3: "r"}))
    summary = bavamio.ols("gaussian ~ g * h", df, include=".").fit().summary()
    theirs = smf.ols("gaussian ~ g * h", df).fit().params
    for g, h in ("bq", "cq", "br", "cr"):
        wanted = theirs[f"g[T.{g}]:h[T.{h}]"]
        assert numbers(summary, f"  {g}:{h}")[0] == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize("formula", ["0 + g", "C(g, Sum)", "ordered(g)"])
def test_no_reference_is_claimed_where_there_is_none(formula):
    res = bavamio.ols(f"gaussian ~ {formula}", samples.frame(), include=".").fit()
    assert "reference" not in str(res.summary())


def test_levels_are_indented_and_stay_text_in_every_format():
    df = samples.frame().assign(g=lambda df: df.g.map({"a": "<i>", "b": "b|$", "c": "c_%"}))
    summary = bavamio.ols("gaussian ~ g", df, include=".").fit().summary()
    cells = ElementTree.fromstring(summary.as_html()).iter("td")
    nested = [cell.text for cell in cells if "padding-left" in cell.get("style")]
    assert nested == ["<i>", "b|$", "c_%"]
    assert r"| &emsp;b\|\$ " in summary.as_markdown()
    assert r"\quad{}c\_\% &" in summary.as_latex()


def test_included_terms_are_never_cut_and_leave_room_for_the_selected():
    y, X = samples.wide(p=50, n=200)
    included = [f"x{j}" for j in range(6, 51)]
    res = bavamio.OLS(y, X, include=included).fit()
    for thing in (res, res.posterior()):
        shown = names(thing.summary(max_rows=3))
        assert shown[1:46] == included
        assert sorted(shown[46:]) == ["x1", "x2", "x3"]
    assert res.summary().as_latex().count(r"\toprule") == 3  # a long table may break


def test_a_large_factor_is_folded_unless_every_row_is_asked_for():
    res = samples.large_factor().fit()
    assert names(res.summary()) == ["Intercept", "site (40 levels)", "x"]
    assert "summary(max_rows=None)" in said(res.summary())
    assert len(names(res.summary(max_rows=None))) == 43


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(["age", "`a + b`", "I(x - 1)", "n" * 70]), min_size=1, max_size=60))
def test_a_long_formula_loses_only_whole_terms(terms):
    for joint in (" + ", "+"):
        shown = clipped_formula("y ~ " + joint.join(terms), 120)
        assert len(shown) < 200
        rest = re.sub("|".join(map(re.escape, set(terms))), "T", shown).replace(" ", "")
        assert re.fullmatch(r"y~T(\+T|\+\.\.\.)*", rest)


def test_odds_ratios_and_their_p_values_are_statsmodels():
    df = samples.frame().assign(y=lambda df: 1 * (df.binomial == "yes"))
    summary = bavamio.logit("y ~ u + g", df, include=".").fit().summary(exponentiate=True)
    theirs = smf.logit("y ~ u + g", df).fit(disp=0)
    assert names(summary) == ["u", "g", "  a", "  b", "  c"]
    for name, column in (("u", "u"), ("  c", "g[T.c]")):
        ratios = np.exp([theirs.params[column], *theirs.conf_int().loc[column]])
        wanted = [*ratios, theirs.pvalues[column]]
        assert numbers(summary, name) == pytest.approx(wanted, abs=0.006)
    joint = theirs.wald_test("g[T.b] = g[T.c] = 0", scalar=True).pvalue
    assert numbers(summary, "g") == pytest.approx([max(joint, 0.001)], abs=6e-4)


@pytest.mark.parametrize(
    ("family", "link", "words"),
    [("binomial", "logit", "Odds ratio"), ("poisson", None, "Rate ratio")],
)
def test_ratios_are_named_and_selection_leaves_no_p_values(family, link, words):
    res = samples.model(family, link).fit()
    for thing in (res, res.posterior()):
        summary = thing.summary(exponentiate=True)
        assert words in str(summary) and "p-value" not in str(summary)
        assert numbers(summary, "x")[0] == pytest.approx(np.exp(thing.params["x"]), abs=0.006)


def test_a_ratio_near_one_keeps_its_digits():
    res = samples.model("poisson", df=samples.frame().assign(x=lambda df: 1e5 * df.x)).fit()
    found = numbers(res.summary(exponentiate=True), "x")[:3]
    assert np.log(found[1:]) == pytest.approx(res.conf_int().loc["x"].tolist(), rel=0.1)


def test_ratios_are_refused_where_they_mean_nothing(diabetes):
    with pytest.raises(ValueError, match="exponentiate=True"):
        diabetes.summary(exponentiate=True)


def test_the_notes_say_when_estimates_are_shrunk_or_may_be_confounded():
    model = samples.model(include="x")
    default = said(model.fit().summary())
    assert "shrunk" in default and "refit()" in default
    assert "confounders" in default and "model.effect('x')" in default
    assert "confounders" in said(model.fit().posterior().summary())
    assert "shrunk" not in said(model.fit(select="aic").summary())
    assert not re.search("shrunk|confounders", said(samples.model(include=".").fit().summary()))


def test_the_slab_and_lam_are_never_named_without_their_meaning():
    for options in ({}, {"select": "bic"}, {"prior": bavamio.Prior(lam=2)}, {"method": "paper"}):
        res = samples.model().fit(**options)
        for words in (said(res.summary()), said(res.posterior().summary())):
            assert bool(re.search(r"\b(slab|lam)\b", words)) == ("The slab is the prior" in words)


@pytest.mark.filterwarnings("ignore::bavamio.DataWarning")
def test_what_became_of_the_data_is_reported():
    df = samples.frame()[["gaussian", "x", "z", "u"]].assign(note=np.nan)
    df.loc[:6, "x"], df.loc[5:7, "z"] = np.nan, np.nan
    dropped = said(bavamio.ols("gaussian ~ .", df, subset=np.arange(150) < 140).fit().summary())
    assert "132 used of 150; 10 outside the subset; 8 dropped for missing values" in dropped
    assert "Missing in: x (7), z (3)" in dropped
    assert "left out of '.': note (" in dropped
    filled = said(bavamio.ols("gaussian ~ .", df, missing="impute").fit().summary())
    assert "Imputed: 10 cells, in x (7), z (3)" in filled


def test_prior_odds_are_named():
    res = samples.model().fit(prior=bavamio.Prior(odds=pd.Series({"u": 10})))
    assert "odds multiplied by 10 for u" in said(res.summary())

"""Plots of models with many terms, large factors, yes/no columns and outliers."""

import numpy as np
import pandas as pd
import pytest
import samples
import statsmodels.formula.api as smf

import bavamio
from bavamio.plots import term_plots

pytest.importorskip("matplotlib")
pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")


def ticks(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def intervals(ax):
    """The ends of each row's interval, by its label."""
    segments = [own for lines in ax.collections for own in lines.get_segments()]
    return {ticks(ax)[round(own[0, 1])]: own[:, 0] for own in segments}


@pytest.fixture(scope="module")
def many():
    """25 terms that are certain, one that is in doubt, and four of noise."""
    rng = np.random.default_rng(4)
    X = np.linalg.qr(rng.normal(size=(300, 31)))[0]
    y = X @ np.r_[[40.0] * 25, 2.7, [0.0] * 4, 16.0]
    return bavamio.OLS(y, X[:, :30]).fit()


def test_certain_terms_share_a_row_so_that_the_doubtful_are_seen(many, new_axes):
    post = many.posterior(n_steps=2000)
    assert ticks(post.plot_inclusion(new_axes()))[:2] == ["25 terms at 0.99 or more", "x26"]
    assert len(ticks(post.plot_inclusion(new_axes(), max_rows=30))) == 30
    assert ticks(post.plot_models(new_axes(), max_rows=10))[:2] == [
        "25 terms in all of these",
        "x26",
    ]


def test_the_selection_plot_shows_its_peak(many, new_axes):
    values, (low, high) = (
        many.path.to_frame()["log_posterior"],
        many.plot_selection(new_axes()).get_ylim(),
    )
    assert low < values[len(many.selected)] < high
    assert high - low < np.ptp(values) / 2


def test_the_terms_of_a_credible_set_stand_together(many, new_axes):
    values = np.r_[0.6, 0.3, 0.5, 0.45, 0.06, [0.1] * 25]
    sets = [(0, 1, 4), (2, 3)]
    fit = many.at(0)._fit
    ax = term_plots.plot_inclusion(fit, values, new_axes(), max_rows=8, what="", sets=sets)
    assert ticks(ax)[:5] == ["x1", "x2", "x5", "x3", "x4"]
    assert [(text.get_text(), round(text.get_position()[1])) for text in ax.texts] == [
        ("set 1", 2),
        ("set 2", 4),
    ]


def test_a_large_factor_has_one_row_and_one_line(new_axes):
    res = samples.large_factor().fit()
    assert ticks(res.plot_coefficients(new_axes())) == ["site (40 levels)", "x"]
    ax = res.plot_path(new_axes())
    assert [text.get_text() for text in ax.texts] == ["site", "x"]
    effects = np.append(0, res.params.iloc[1:40])  # the levels are equally frequent
    assert ax.texts[0].xy[1] == pytest.approx(effects.std())


@pytest.mark.parametrize("saved", [False, True])
def test_odds_ratios_are_for_yes_or_per_standard_deviation(saved, new_axes, tmp_path):
    df = samples.frame().assign(
        y=lambda df: 1 * (df.binomial == "yes"), b=lambda df: 1 * (df.u > 1)
    )
    df["near"] = df.e / 2  # between 0 and 1, and not yes/no
    res = bavamio.logit("y ~ near + b + g", df, include=".").fit()
    if saved:
        res.save(tmp_path / "m")
        res = bavamio.load(tmp_path / "m")
    ax = res.plot_coefficients(new_axes(), exponentiate=True)
    found, wanted = intervals(ax), smf.logit("y ~ near + b + g", df).fit(disp=0).conf_int()
    for row, column, unit in (
        ("near", "near", df.near.std()),
        ("b", "b", 1),
        ("g: c vs a", "g[T.c]", 1),
    ):
        np.testing.assert_allclose(found[row], np.exp(unit * wanted.loc[column]), rtol=1e-4)
    assert ax.get_xscale() == "log" and ax.get_xlabel().startswith("Odds ratio")


def test_a_separated_level_runs_off_the_scale_and_hides_nothing(new_axes):
    df = samples.frame().assign(rare=lambda df: 1 * ((df.binomial == "yes") & (df.u > 1.5)))
    res = bavamio.logit("binomial ~ rare + x + z + g", df, include=".").fit()
    ax = res.plot_coefficients(new_axes(), exponentiate=True)
    assert 1e-4 < ax.get_xlim()[0] < intervals(ax)["z"][0] < ax.get_xlim()[1] < 1e6


@pytest.mark.parametrize("kind", ["residuals", "qq"])
def test_outliers_are_named_by_their_labels(kind, new_axes):
    df = samples.frame().rename(index="${}$".format)
    assert not samples.model(df=df).fit().plot_diagnostics(new_axes(), kind=kind).texts
    df.loc["$17$", "gaussian"] += 9
    res = samples.model(df=df).fit()
    (text,) = res.plot_diagnostics(new_axes(), kind=kind).texts
    assert (text.get_text(), text.get_parse_math()) == ("row $17$", False)
    assert text.xy[1] == pytest.approx(res.resid["$17$"] / res.scale**0.5, rel=1e-3)


def test_the_size_plot_is_the_sum_over_the_models(diabetes, new_axes):
    post = diabetes.posterior()
    wanted = post.top_models(1024).groupby("size")["probability"].sum()
    bars = {
        round(bar.get_center()[0]): bar.get_height() for bar in post.plot_size(new_axes()).patches
    }
    assert (pd.Series(bars) - wanted).abs().max() < 0.01


def test_the_density_plot_splits_the_probability_between_zero_and_the_curve(diabetes, new_axes):
    post = diabetes.posterior()
    spike, curve = post.plot_density("hdl", new_axes()).lines
    inside, (x, y) = post.inclusion_probabilities["hdl"], curve.get_data()
    assert (spike.get_ydata()[1], y.max()) == pytest.approx((1 - inside, inside))
    assert inside * np.average(x, weights=y) == pytest.approx(post.params["hdl"], rel=0.03)
    with pytest.raises(ValueError, match="Did you mean 'hdl'"):
        post.plot_density("hdll")
    with pytest.raises(ValueError, match=r"39 coefficients. Name one of them: 'site\[T.s01\]'"):
        samples.large_factor().fit().posterior().plot_density("site")


def test_the_effect_plot_draws_the_predictions_for_each_group(new_axes):
    df = samples.frame().assign(g=lambda df: "_$" + df.g + "$")
    res = bavamio.poisson("poisson ~ poly(x, 2) * g", df, include=".").fit()
    ax = res.plot_effect("x", by="g", ax=new_axes())
    for line, text in zip(ax.lines, ax.get_legend().get_texts(), strict=True):
        new = pd.DataFrame({"x": line.get_xdata(), "g": text.get_text().removeprefix("g = ")})
        np.testing.assert_allclose(line.get_ydata(), res.predict(new))
        assert not text.get_parse_math()
    ax = res.plot_effect("g", ax=new_axes())
    assert ticks(ax) == ["_$a$", "_$b$", "_$c$"]
    wanted = [res.predict(df.assign(g=level)).mean() for level in ticks(ax)]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), wanted)
    assert ticks(res.posterior().plot_effect("g", ax=new_axes())) == ticks(ax)

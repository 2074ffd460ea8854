"""A pooled posterior is the equal mixture of its copies'."""

import numpy as np
import pandas as pd
import pytest
import samples
from numpy.testing import assert_allclose

import bavamio

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")


def copies(count=3):
    df = samples.untidy()
    for seed in range(count):
        yield df.assign(
            gap=df.gap.fillna(pd.Series(np.random.default_rng(seed).normal(seed, 2, 120)))
        )


def posteriors(make):
    return [make(df).fit().posterior() for df in copies()]


MODELS = {
    "linear": lambda df: bavamio.ols("gaussian ~ x + gap + u + g", df),
    "logistic": lambda df: bavamio.logit("binomial ~ x + gap + u", df, include="x"),
    "cox": lambda df: bavamio.coxph("Surv(time, status) ~ x + gap + u", df),
    "classes": lambda df: bavamio.mnlogit("kind ~ x + gap + u", df),
}


@pytest.mark.parametrize("kind", MODELS)
def test_means_and_probabilities_are_averages_and_survive_saving(kind, tmp_path):
    parts, new = posteriors(MODELS[kind]), next(copies()).head(5)
    pooled = bavamio.pool(parts)
    for figure, tolerance in (
        (lambda post: post.inclusion_probabilities, 1e-12),
        (lambda post: post.params, 1e-9),
    ):
        assert_allclose(figure(pooled), np.mean([figure(own) for own in parts], 0), atol=tolerance)
    assert_allclose(
        pooled.predict(new), np.mean([own.predict(new) for own in parts], 0), 0.08, 0.01
    )
    assert "3 imputed" in pooled.summary().as_text()
    pooled.save(tmp_path / "pooled")
    loaded = bavamio.load(tmp_path / "pooled")
    assert loaded.summary().as_text() == pooled.summary().as_text()
    if kind == "cox":
        curves = [own.predict_survival(new, [5, 20]) for own in (loaded, *parts)]
        assert_allclose(curves[0], np.mean(curves[1:], axis=0), atol=0.02)


def test_the_variance_is_that_within_the_copies_plus_that_between_them():
    parts = posteriors(MODELS["linear"])
    within = np.mean([own.tidy().std_error ** 2 for own in parts], axis=0)
    between = np.var([own.params for own in parts], axis=0)
    assert_allclose(bavamio.pool(parts).tidy().std_error, np.sqrt(within + between), 0.1, 0.003)


@pytest.mark.parametrize(
    ("formulas", "message"),
    [
        (["gaussian ~ x + gap", "gaussian ~ x"], "their terms"),
        (["gaussian ~ x", "e ~ x"], "their response"),
        (["gaussian ~ poly(gap, 2)"] * 2, "learnt from the data"),
    ],
)
def test_copies_of_different_models_are_refused(formulas, message):
    pairs = zip(formulas, copies(2), strict=True)
    with pytest.raises(ValueError, match=message):
        bavamio.pool([bavamio.ols(formula, df).fit().posterior() for formula, df in pairs])


def test_fits_are_not_posteriors():
    with pytest.raises(TypeError, match=r"\.posterior\(\)"):
        bavamio.pool([MODELS["linear"](df).fit() for df in copies(2)])

"""Public data sets as they are distributed. BAVAMIO_DATA names their folder."""

import warnings

import numpy as np
import pytest
from oracle import public_data

import bavamio
from bavamio.exceptions import DataWarning


@pytest.mark.parametrize(
    ("name", "formula", "family", "rows"),
    [
        ("golub.csv.gz", "class ~ . - patient - split", "binomial", 72),
        ("riboflavin.csv.gz", "y ~ .", "gaussian", 71),
        ("eyedata.csv", "y ~ .", "gaussian", 120),
        ("Hitters.csv", "Salary ~ .", "student", 263),
        ("prostate.csv", "lpsa ~ . - train", "gaussian", 97),
        ("SAheart.csv", "chd ~ .", "binomial", 462),
        ("UScrime.csv", "log(y) ~ .", "gaussian", 47),
        ("birthwt.csv", "bwt ~ . - low - race + factor(race)", "gaussian", 189),
        ("Pima.tr.csv", "type ~ .", "binomial", 200),
        ("Pima.te.csv", "type ~ .", "binomial", 332),
        ("quine.csv", "Days ~ .", "negative_binomial", 146),
        ("Insurance.csv", "Claims ~ . - Holders + offset(log(Holders))", "poisson", 64),
        ("Hald.csv", "Y ~ .", "gaussian", 13),
    ],
)
def test_each_file_fits_without_complaint(name, formula, family, rows):
    data = public_data(name)
    with warnings.catch_warnings(action="error", category=DataWarning):
        results = bavamio.glm(formula, data, family).fit()
    assert results.nobs == rows and results.selected
    assert np.isfinite(results.predict(data)).all()


def test_the_published_deviance_of_the_insurance_claims():
    formula = "Claims ~ factor(District) + Group + Age + offset(log(Holders))"
    results = bavamio.poisson(formula, public_data("Insurance.csv"), include=".").fit()
    assert results.deviance == pytest.approx(51.420, abs=5e-4)


def test_the_messages_lead_to_a_good_model_of_the_ames_houses():
    data = public_data("ames.csv")
    remedy = r"'Pool QC'.*data.dropna\(axis=1, thresh=int\(0.9 \* len\(data\)\)\)"
    with pytest.warns(DataWarning, match="- Order - PID"), pytest.raises(ValueError, match=remedy):
        bavamio.ols("SalePrice ~ .", data)
    data = data.dropna(axis=1, thresh=int(0.9 * len(data)))
    with pytest.warns(DataWarning, match="gross outliers.*student"):
        results = bavamio.ols("log(SalePrice) ~ . - Order - PID", data).fit()
    assert results.nobs == 2678 and results.rsquared > 0.9
    assert {"Overall Qual", "Neighborhood", "Year Built"} <= set(results.selected)

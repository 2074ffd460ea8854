"""The scikit-learn estimators."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import bavamio

sklearn = pytest.importorskip("sklearn")

from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor  # noqa: E402
from sklearn.model_selection import GridSearchCV, PredefinedSplit  # noqa: E402
from sklearn.multiclass import OneVsRestClassifier  # noqa: E402
from sklearn.pipeline import make_pipeline  # noqa: E402
from sklearn.preprocessing import PolynomialFeatures, StandardScaler  # noqa: E402
from sklearn.utils import estimator_checks  # noqa: E402

Regressor, Classifier = bavamio.sklearn.BavamioRegressor, bavamio.sklearn.BavamioClassifier

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 6))
FRAME = pd.DataFrame(X, columns=["a", "b b", "c", "Intercept", "e", "f"])
NOISE = RNG.normal(size=200)
NOISE -= X @ np.linalg.lstsq(X, NOISE, rcond=None)[0]  # so that no feature explains it by chance
Y = 3 + 2 * X[:, 1] - 2 * X[:, 3] + NOISE
LABELS = np.where(Y > 3, "high", "low")
TRUE = [False, True, False, True, False, False]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("estimator", [Regressor(), Classifier()], ids=repr)
def test_scikit_learns_own_checks(estimator):
    faulty = {}
    if sklearn.__version__.startswith("1.6."):
        check = "check_sample_weight_equivalence_on_{}_data"
        reason = "this release gives a binary classifier's two fits different labels"
        faulty = {check.format(kind): reason for kind in ("dense", "sparse")}
    estimator_checks.check_estimator(estimator, expected_failed_checks=faulty)
    estimator_checks.check_dataframe_column_names_consistency(repr(estimator), estimator)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, sparse.coo_array, pd.DataFrame])
def test_the_true_features_are_selected_from_any_input(form):
    for estimator in (Regressor().fit(form(X), Y), Classifier().fit(form(X), LABELS)):
        assert estimator.get_support().tolist() == TRUE
        assert estimator.transform(form(X)).shape == (200, 2)
    np.testing.assert_allclose(Regressor().fit(form(X), Y).coef_, [0, 2, 0, -2, 0, 0], atol=0.2)


def test_with_every_feature_included_the_fits_are_scikit_learns():
    weights, counts = (
        1 + np.arange(200) % 3,
        np.random.default_rng(1).poisson(np.exp(0.5 * X[:, 0])),
    )
    for ours, theirs, y in (
        (Regressor(), LinearRegression(), Y),
        (Regressor(fit_intercept=False), LinearRegression(fit_intercept=False), Y),
        (Regressor(family="poisson"), PoissonRegressor(alpha=0, tol=1e-10), counts),
    ):
        ours.set_params(include=range(6)).fit(X, y, weights=weights)
        theirs.fit(X, y, sample_weight=weights)
        np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
        assert ours.intercept_ == pytest.approx(theirs.intercept_, abs=1e-6)
        np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5)


def test_a_classifiers_weights_are_repeats_of_rows():
    times = np.arange(200) % 3
    weighted = Classifier().fit(X, LABELS, sample_weight=times)
    repeated = Classifier().fit(X.repeat(times, axis=0), LABELS.repeat(times))
    np.testing.assert_allclose(weighted.coef_, repeated.coef_, rtol=1e-6)


def test_listed_splits_refer_to_the_rows_as_given():
    folds, weights = np.arange(200) % 4, np.arange(200) % 3
    errors = [
        Regressor(select="cv", cv=cv).fit(X, Y, weights=weights).results_.path.to_frame().cv_error
        for cv in (list(PredefinedSplit(folds).split()), folds.tolist())
    ]
    np.testing.assert_allclose(*errors)


def test_probabilities_are_of_the_sorted_classes():
    fitted = Classifier().fit(X, LABELS)
    assert fitted.classes_.tolist() == ["high", "low"]
    low = special.expit(X @ fitted.coef_[0] + fitted.intercept_)
    np.testing.assert_allclose(fitted.predict_proba(X), np.column_stack([1 - low, low]), atol=1e-12)
    assert fitted.score(X, LABELS) > 0.8


def test_more_classes_are_one_multinomial_model():
    noise = np.random.default_rng(0).gumbel(size=(200, 3)) / 2
    three = np.array(["u", "v", "w"])[(X[:, :3] + noise).argmax(axis=1)]
    full, theirs = Classifier(include=range(6)), LogisticRegression(C=1e12, tol=1e-10)
    np.testing.assert_allclose(full.fit(X, three).coef_, theirs.fit(X, three).coef_, atol=1e-4)
    np.testing.assert_allclose(full.predict_proba(X), theirs.predict_proba(X), atol=1e-5)
    for average in (False, True):
        fitted = Classifier(average=average).fit(X, three)
        assert fitted.get_support(indices=True).tolist() == [0, 1, 2]
        assert np.mean(fitted.predict(X) == theirs.predict(X)) > 0.9
    three = X[:, :3].argmax(axis=1)
    assert OneVsRestClassifier(Classifier()).fit(X, three).score(X, three) > 0.9


def test_a_regressors_sample_weights_are_repeats_of_rows():
    times, folds = np.arange(200) % 3, np.arange(200) % 4
    for options in ({}, {"select": "cv", "cv": folds}):
        weighted = Regressor(**options).fit(X, Y, times)
        options |= {"cv": folds.repeat(times)}
        repeated = Regressor(**options).fit(X.repeat(times, axis=0), Y.repeat(times))
        np.testing.assert_allclose(weighted.results_.bse, repeated.results_.bse)
    shares = np.random.default_rng(2).uniform(0.1, 3, 200)
    ours, theirs = Regressor(include=range(6)), LinearRegression()
    np.testing.assert_allclose(ours.fit(X, Y, shares).coef_, theirs.fit(X, Y, shares).coef_)


def test_averaging_predicts_from_the_posterior():
    fitted, posterior = Regressor(average=True).fit(X, Y), bavamio.OLS(Y, X).fit().posterior()
    assert fitted.get_support().tolist() == TRUE
    assert np.all(fitted.coef_ != 0)
    np.testing.assert_allclose(fitted.predict(X), posterior.predict(X))
    np.testing.assert_allclose(fitted.predict(X), X @ fitted.coef_ + fitted.intercept_)
    posterior = bavamio.GLM(LABELS, X, "binomial").fit().posterior()
    found = Classifier(average=True).fit(X, LABELS).predict_proba(X)[:, 1]
    np.testing.assert_allclose(found, posterior.predict(X))


def test_names_reach_the_results_and_the_transformed_frame():
    fitted = Regressor(include=["a", "b b", 5]).set_output(transform="pandas").fit(FRAME, Y)
    assert fitted.transform(FRAME).columns.tolist() == ["a", "b b", "Intercept", "f"]
    assert "b b" in fitted.results_.selected
    for include in (["typo"], [6], [True]):
        with pytest.raises(ValueError, match="include has"):
            Regressor(include=include).fit(FRAME, Y)


def test_a_group_is_selected_whole():
    fitted = Regressor(groups=["u", "u", "v", "w", "v", "z"], include=[5]).fit(X, Y)
    assert fitted.get_support(indices=True).tolist() == [0, 1, 3, 5]


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_column_of_ones_does_not_shift_the_features(fit_intercept):
    wider = PolynomialFeatures(1).fit_transform(X)
    fitted = Regressor(fit_intercept=fit_intercept, include=[1]).fit(wider, Y)
    assert fitted.get_support().tolist() == [not fit_intercept, True, *TRUE[1:]]
    assert (fitted.intercept_ != 0) == fit_intercept
    np.testing.assert_allclose(fitted.predict(wider), wider @ fitted.coef_ + fitted.intercept_)


def test_pipelines_and_grid_searches():
    selecting = make_pipeline(Regressor(), LinearRegression()).fit(FRAME, Y)
    np.testing.assert_allclose(selecting[-1].coef_, LinearRegression().fit(X[:, TRUE], Y).coef_)
    grid = {"bavamioclassifier__prior": [bavamio.Prior(lam=1e-1, kappa=1e-30), None]}
    search = GridSearchCV(make_pipeline(StandardScaler(), Classifier()), grid, cv=3).fit(X, LABELS)
    assert search.best_params_ == {"bavamioclassifier__prior": None}

"""scikit-learn estimators, which are feature selectors too."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from . import checks
from .arrays import Floats
from .extras import require
from .families.registry import FAMILIES
from .records.priors import Prior
from .results.array_models import GLM

require("sklearn", "scikit-learn", "sklearn", "bavamio.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.utils import check_array, check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["BavamioClassifier", "BavamioRegressor"]

_ARRAYS: dict[str, Any] = {"accept_sparse": ["csc", "csr"], "dtype": np.float64}


class _Selector(SelectorMixin, BaseEstimator):
    """The parameters, the fit and the selection that both estimators share."""

    def __init__(
        self,
        *,
        method: str = "refined",
        prior: Prior | str | None = None,
        select: str | None = None,
        cv: Any = 10,
        max_size: int | None = None,
        average: bool = False,
        include: Any = None,
        groups: Any = None,
        fit_intercept: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.method = method
        self.prior = prior
        self.select = select
        self.cv = cv
        self.max_size = max_size
        self.average = average
        self.include = include
        self.groups = groups
        self.fit_intercept = fit_intercept
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "results_")

    def _included(self) -> list[int]:
        """The positions of the features that `include` names."""
        if self.include is None:
            return []
        names = getattr(self, "feature_names_in_", ())
        place = {
            key: j for keys in (range(self.n_features_in_), names) for j, key in enumerate(keys)
        }
        wanted = [self.include] if isinstance(self.include, str | Integral) else list(self.include)
        for key in wanted:
            if isinstance(key, bool | np.bool_) or key not in place:
                raise ValueError(
                    f"include has {key!r}, which is not a feature. Give positions from 0 to "
                    f"{self.n_features_in_ - 1}, or the column names of a data frame."
                )
        return [place[key] for key in wanted]

    def _fit(self, X: Any, y: Any, weights: Any, family: Any, link: str | None) -> Floats:
        """Fit to checked arrays; returns the intercept and then a coefficient for each feature."""
        average = checks.flag(self.average, "average")
        fit_intercept = checks.flag(self.fit_intercept, "fit_intercept")
        if hasattr(self, "feature_names_in_") and isinstance(X, np.ndarray):
            X = pd.DataFrame(X, columns=self.feature_names_in_, copy=False)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        options = {"intercept": fit_intercept, "groups": self.groups, "weights": weights}
        model = GLM(y, X, family, link=link, **options)
        # A column of ones became the intercept, and the columns after it moved up.
        terms, ones = model._study.spec.terms, getattr(model._study.spec.coder, "ones", None)
        features = np.delete(np.arange(self.n_features_in_), [] if ones is None else [ones])
        included = terms.term_of[np.isin(features, self._included())]
        if len(included):
            model = GLM(
                y, X, family, link=link, include=[terms.names[t] for t in included], **options
            )
        results = model.fit(
            self.method,
            prior=self.prior,
            select=self.select,
            cv=self.cv,
            max_size=self.max_size,
            seed=int(seed),
            n_jobs=self.n_jobs or 1,
            progress=False,
        )
        self.posterior_ = None
        params, chosen = results.params.to_numpy(), set(results.selected)
        if average:
            self.posterior_ = results.posterior(
                seed=int(seed), n_jobs=self.n_jobs or 1, progress=False
            )
            params, chosen = self.posterior_.params.to_numpy(), set(self.posterior_.median_model)
        self.support_ = np.zeros(self.n_features_in_, dtype=bool)
        self.support_[features] = np.array([name in chosen for name in terms.names], bool)[
            terms.term_of
        ]
        coef = np.zeros(1 + self.n_features_in_)
        coef[1 + features] = params[int(terms.intercept) :]
        if fit_intercept:
            coef[0] = params[0]
        elif ones is not None:
            coef[1 + ones], self.support_[ones] = params[0], True
        self.results_ = results
        return coef

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def _predict(self, X: Any, which: str) -> Floats:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, **_ARRAYS)
        source = self.results_ if self.posterior_ is None else self.posterior_
        return source.predict(X, which).to_numpy(copy=True)


def _weights(given: Any, name: str, count: int) -> Floats | None:
    if given is None:
        return None
    given = np.full(count, given) if np.isscalar(given) else given
    weights = check_array(given, ensure_2d=False, dtype=np.float64, input_name=name)
    if weights.shape != (count,):
        raise ValueError(f"{name} has the shape {weights.shape}, but X has {count} rows.")
    if not weights.any():
        raise ValueError(f"{name} is zero for every row; some weights must be positive.")
    return weights


class BavamioRegressor(RegressorMixin, _Selector):
    """Regression on the features that Bayesian variable selection chooses.

    Parameters
    ----------
    family, link
        As for `bavamio.glm`.
    method, prior, select, cv, max_size
        As for `bavamio.GLM.fit`.
    average : bool
        Predict from the posterior average over models, and select its median model. This is
        slower, and predicts better when the signal is weak.
    include : list of int or str, optional
        Features that are always in and unpenalised, by position or by column name.
    groups : list, optional
        A label for each feature; features with one label are selected together.
    fit_intercept : bool
    random_state : int, RandomState or None
    n_jobs : int, optional
        Threads for folds and chains.

    Attributes
    ----------
    coef_ : array of shape (n_features,)
        On the link's scale; averaged over models if `average`.
    intercept_ : float
    support_ : boolean array of shape (n_features,)
    results_ : bavamio.Results
    posterior_ : bavamio.Posterior, or None without `average`
    """

    def __init__(
        self,
        *,
        family: Any = "gaussian",
        link: str | None = None,
        method: str = "refined",
        prior: Prior | str | None = None,
        select: str | None = None,
        cv: Any = 10,
        max_size: int | None = None,
        average: bool = False,
        include: Any = None,
        groups: Any = None,
        fit_intercept: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            method=method,
            prior=prior,
            select=select,
            cv=cv,
            max_size=max_size,
            average=average,
            include=include,
            groups=groups,
            fit_intercept=fit_intercept,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        self.family = family
        self.link = link

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = any(
            self.family == name and kind.positive for name, kind in FAMILIES.items()
        )
        return tags

    def fit(self, X: Any, y: Any, *, weights: Any = None) -> Self:
        """Select features and estimate their coefficients.

        `weights` are those of `bavamio.glm`. In a Gaussian or gamma model they are precisions, not
        the repeats of rows that scikit-learn means by ``sample_weight``, hence the other name.
        """
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3, **_ARRAYS)
        weights = _weights(weights, "weights", len(y))
        coef = self._fit(X, y.astype(np.float64), weights, self.family, self.link)
        self.intercept_, self.coef_ = float(coef[0]), coef[1:]
        return self

    def predict(self, X: Any) -> Floats:
        """The mean response of each row."""
        return self._predict(X, "mean")


class BavamioClassifier(ClassifierMixin, _Selector):
    """Logistic regression of two classes on the features that Bayesian variable selection chooses.

    The parameters are those of `BavamioRegressor`, without `family` and `link`.

    Attributes
    ----------
    classes_ : array of shape (2,)
    coef_ : array of shape (1, n_features)
        For the log odds of ``classes_[1]``; averaged over models if `average`.
    intercept_ : array of shape (1,)
    support_, results_, posterior_
        As in `BavamioRegressor`.
    """

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select features and estimate their coefficients. `sample_weight` counts rows."""
        X, y = validate_data(self, X, y, ensure_min_samples=3, **_ARRAYS)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} classes; wrap the "
                "estimator in sklearn.multiclass.OneVsRestClassifier."
            )
        weights = _weights(sample_weight, "sample_weight", len(y))
        coef = self._fit(X, codes, weights, "binomial", None)
        self.classes_, self.intercept_, self.coef_ = classes, coef[:1], coef[None, 1:]
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of ``classes_[1]``; with `average`, those of its averaged probability."""
        check_is_fitted(self)
        if self.posterior_ is None:
            return self._predict(X, "linear")
        return special.logit(np.clip(self._predict(X, "mean"), 1e-16, 1 - 1e-16))

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`, one row for each row of X."""
        return special.expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithms of `predict_proba`."""
        return special.log_expit(np.outer(self.decision_function(X), [-1, 1]))

    def predict(self, X: Any) -> Any:
        """The more probable class of each row."""
        second = self.decision_function(X) > 0
        return self.classes_[second.astype(np.intp)]

"""scikit-learn estimators, which are feature selectors too."""

from __future__ import annotations

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from . import checks
from .arrays import Floats, Ints
from .extras import require
from .families import resolve_family
from .families.registry import FAMILIES
from .records.priors import Prior
from .results.array_models import GLM

require("sklearn", "scikit-learn", "sklearn", "bavamio.sklearn")

from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin  # noqa: E402
from sklearn.feature_selection import SelectorMixin  # noqa: E402
from sklearn.model_selection import check_cv  # noqa: E402
from sklearn.utils import check_array, check_random_state  # noqa: E402
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["BavamioClassifier", "BavamioRegressor"]

_MOST_CELLS = 1 << 28  # in the rows that sample_weight repeats: 2 GB
_KEPT_TYPES = [np.float64, np.float32, np.int8, np.uint8]  # any other becomes the first
_ARRAYS: dict[str, Any] = {"accept_sparse": ["csc", "csr"], "dtype": _KEPT_TYPES}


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

    def _fit(
        self, X: Any, y: Any, family: Any, *, weights: Any, cv: Any, link: str | None = None
    ) -> Floats:
        """Fit to checked arrays; returns the intercept and then a coefficient for each feature,
        with a column for each class of a multinomial response."""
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
            cv=cv,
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
        coef = np.zeros((1 + self.n_features_in_, *params.shape[1:]))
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


def _repeats(counts: Floats, width: int) -> tuple[Ints, Floats | None]:
    """Each row as often as its count says, with the weights that make up for rounding the count."""
    if counts.min() < 0:
        raise ValueError(f"sample_weight must not be negative, but has {counts.min():g}.")
    copies = np.maximum(np.round(counts), counts > 0)
    if copies.sum() > len(counts) and copies.sum() * width > _MOST_CELLS:
        raise ValueError(
            f"sample_weight counts rows, and {copies.sum():,.0f} are too many to hold. If the "
            "weights only say how much rows count relative to each other, pass them as weights=."
        )
    rows = np.repeat(np.arange(len(counts)), copies.astype(np.intp))
    rest = counts[rows] / copies[rows]
    return rows, None if np.all(rest == 1) else rest


def _folds_of_repeats(cv: Any, X: Any, y: Floats, rows: Ints) -> Any:
    """The folds of the rows as given, so that no row is both trained and tested on."""
    if isinstance(cv, Integral):
        return np.random.default_rng(0).permutation(len(y))[rows] % checks.whole(cv, "cv", 2)
    if hasattr(cv, "__getitem__") and np.isscalar(next(iter(cv), None)):
        return np.asarray(cv)[rows]
    places = np.arange(len(y))
    return [
        tuple(np.flatnonzero(np.isin(rows, places[part])) for part in split)
        for split in check_cv(cv).split(X, y)
    ]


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

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, weights: Any = None) -> Self:
        """Select features and estimate their coefficients.

        `sample_weight` counts rows, as elsewhere in scikit-learn. `weights` are those of
        `bavamio.glm`: in a family with a dispersion, such as the Gaussian, relative precisions.
        """
        X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3, **_ARRAYS)
        y, cv, weights = y.astype(np.float64), self.cv, _weights(weights, "weights", len(y))
        counts = _weights(sample_weight, "sample_weight", len(y))
        if counts is not None and resolve_family(self.family, self.link).dispersed:
            rows, counts = _repeats(counts, max(X.size // len(y), 1))
            cv = _folds_of_repeats(cv, X, y, rows)
            X, y, weights = X[rows], y[rows], None if weights is None else weights[rows]
        if counts is not None:
            weights = counts if weights is None else counts * weights
        coef = self._fit(X, y, self.family, weights=weights, cv=cv, link=self.link)
        self.intercept_, self.coef_ = float(coef[0]), coef[1:]
        return self

    def predict(self, X: Any) -> Floats:
        """The mean response of each row."""
        return self._predict(X, "mean")


class BavamioClassifier(ClassifierMixin, _Selector):
    """Logistic regression on the features that Bayesian variable selection chooses.

    The parameters are those of `BavamioRegressor`, without `family` and `link`. With more than
    two classes the model is multinomial, and a feature is selected for all of them or for none.

    Attributes
    ----------
    classes_ : array of shape (n_classes,)
    coef_ : array of shape (1, n_features) or (n_classes, n_features)
        For the log odds of ``classes_[1]``, or a row for each class. Averaged if `average`.
    intercept_ : array of shape (1,) or (n_classes,)
    support_ : boolean array of shape (n_features,)
    results_ : bavamio.Results
    posterior_ : bavamio.Posterior, or None without `average`
    """

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Select features and estimate their coefficients. `sample_weight` counts rows."""
        X, y = validate_data(self, X, y, ensure_min_samples=3, **_ARRAYS)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        weights = _weights(sample_weight, "sample_weight", len(y))
        family = "multinomial" if len(classes) > 2 else "binomial"
        if len(classes) > 2 and weights is not None and not np.bincount(codes, weights).all():
            lost = classes[np.bincount(codes, weights) == 0][0]
            raise ValueError(f"sample_weight is zero for the whole class {lost}; drop its rows.")
        coef = self._fit(X, codes, family, weights=weights, cv=self.cv)
        coef = coef.reshape(len(coef), -1).T
        self.classes_, self.intercept_, self.coef_ = classes, coef[:, 0], coef[:, 1:]
        return self

    def decision_function(self, X: Any) -> Floats:
        """The log odds of ``classes_[1]``; with more classes, a score for each.

        With `average` they are those of the averaged probabilities.
        """
        check_is_fitted(self)
        if self.posterior_ is None:
            return self._predict(X, "linear")
        shares = np.clip(self._predict(X, "mean"), 1e-16, 1 - 1e-16)
        return special.logit(shares) if shares.ndim == 1 else np.log(shares)

    def _scores(self, X: Any) -> Floats:
        """The log probability of each class, up to a constant in each row."""
        scores = self.decision_function(X)
        return np.outer(scores, [0, 1]) if scores.ndim == 1 else scores

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_`, one row for each row of X."""
        return special.softmax(self._scores(X), axis=1)

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithms of `predict_proba`."""
        return special.log_softmax(self._scores(X), axis=1)

    def predict(self, X: Any) -> Any:
        """The most probable class of each row."""
        best = self._scores(X).argmax(axis=1)
        return self.classes_[best]

"""Models: data and candidate terms, ready to be fitted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..data import from_arrays
from ..families import LINKS, Family, resolve_family
from ..inference import habits
from ..messages import listing
from ..parallel import Pool
from ..records.design import Design, Moments
from ..records.fit import ModelSpec, Settings, Setup, Study, Support
from ..records.priors import Prior, check_prior
from ..selection.choice import RULES
from ..selection.fitting import fit_study, log_bayes_factors, trace_study
from .path import Path
from .results import Results


class _NotFitted(AttributeError, ValueError):
    """A model was asked for what its results have."""


def _with_parents(design: Design, terms: list[int]) -> Support:
    parents = design.terms.parents
    return tuple(sorted({*terms, *(parent for t in terms for parent in parents.get(t, ()))}))


def _check_response(design: Design, family: Family) -> None:
    data, name = design.data, design.response
    if isinstance(data, Moments):
        if not family.least_squares:
            raise ValueError(
                f"A {family.name} model needs the rows, and a Dask DataFrame is kept only as "
                "cross-products. Use ols, or fit data that are in memory."
            )
        count, value = data.count, data.mean[-1]
        constant = count > 0 and data.cross[-1, -1] <= data.weight * (1e-15 * value) ** 2
    else:
        count, value = len(data.y), data.y[0] if len(data.y) else 0.0
        family.check(data.y, name, data.weights is not None or data.trials is not None)
        constant = bool(np.all(data.y == value))
        if constant and data.offset is not None and np.ptp(data.offset) > 0:
            constant = not family.least_squares and (value == 0 or family.binary)
    if count < 3:
        raise ValueError(
            f"A fit needs at least 3 rows, but has {count} (of {design.n_given:,} given)."
        )
    if constant:
        what = "has one class only" if family.binary else f"is constant at {value:g}"
        raise ValueError(f"The response {name!r} {what}, so there is nothing to explain.")


class Model:
    """What `OLS` and `GLM` share. A model holds data, and fitting does not change it."""

    _study: Study

    def _hold(self, design: Design, family: Family, include: Any, heredity: bool) -> None:
        heredity = checks.flag(heredity, "heredity")
        _check_response(design, family)
        named = [] if include is None else design.coder.find(include, "include")
        included = _with_parents(design, named) if heredity else tuple(named)
        spec = ModelSpec(
            terms=design.terms,
            coder=design.coder,
            family=family,
            included=included,
            heredity=heredity,
            formula=design.formula,
            response=design.response,
            event=design.event,
            n_given=design.n_given,
            n_missing=design.n_missing,
        )
        self._study = Study(spec, design.data)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(Results, name):
            raise _NotFitted(
                f"{name} belongs to the results: call .fit() first, as in model.fit().{name}."
            )
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}.")

    def __repr__(self) -> str:
        spec, data = self._study.spec, self._study.data
        rows = data.count if isinstance(data, Moments) else len(data.y)
        return (
            f"<bavamio.{type(self).__name__}: {spec.family.name}, {rows:,} rows, "
            f"{len(spec.terms.names):,} terms; call .fit()>"
        )

    def _settings(
        self, method: str, prior: Any, select: str | None, max_size: int | None, seed: Any = 0
    ) -> Settings:
        checks.one_of(method, "method", ("refined", "paper"))
        prior = check_prior(prior, method)
        if checks.one_of(select, "select", (None, *RULES)) is None:
            paper = "bayes_factor" if self._study.spec.family.least_squares else "cv"
            select = paper if method == "paper" else "posterior"
        if select == "map" and (isinstance(prior, str) or prior.kappa is None):
            raise ValueError("select='map' needs a prior with kappa, as in prior=Prior(kappa=0.1).")
        size = None if max_size is None else checks.whole(max_size, "max_size", 0)
        return Settings(method, prior, str(select), size, checks.as_seed(seed))

    @habits.with_hints
    def fit(
        self,
        method: str = "refined",
        *,
        prior: Prior | str | None = None,
        select: str | None = None,
        cv: Any = 10,
        max_size: int | None = None,
        seed: int | None = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> Results:
        """Select terms and estimate their coefficients.

        Parameters
        ----------
        method : {"refined", "paper"}
            The scale-free search, or Yen (2011) to the letter.
        prior : Prior, "paper" or "paper-low-snr", optional
            By default ``Prior()``, or ``"paper"`` for the paper's method.
        select : str, optional
            ``"posterior"`` (the refined default), ``"bayes_factor"``, ``"cv"``, ``"cv_1se"``,
            ``"aic"``, ``"bic"``, ``"ebic"``, or ``"map"``, which needs the prior's kappa. The
            paper's method uses the Bayes factor for a Gaussian model, and otherwise ``"cv"``.
        cv : int, fold labels, scikit-learn splitter, or list of (train, test) positions
            The folds, for the rules that use them. A binary response is stratified.
        max_size : int, optional
            The most terms, besides the included ones. By default all, if they fit in n - 2
            columns, and otherwise as many as fit in n // 2.
        seed : int
            Fixes every result, whatever `n_jobs`.
        n_jobs : int
            Threads for the folds; -1 for all cores.
        progress : bool, optional
            Show a progress bar; by default for long work in a terminal or a notebook.
        """
        settings = replace(self._settings(method, prior, select, max_size, seed), cv=cv)
        return Results(fit_study(self._study, settings, Pool(n_jobs, progress)))

    def fit_path(
        self,
        method: str = "refined",
        *,
        prior: Prior | str | None = None,
        max_size: int | None = None,
    ) -> Path:
        """The whole path, up to the size limit. The arguments are those of `fit`."""
        settings = self._settings(method, prior, None, max_size)
        setup = Setup(self._study.spec, settings, self._study)
        return Path(setup, trace_study(self._study, settings), Results)

    def log_bayes_factor(
        self,
        terms: Any,
        against: Any = (),
        *,
        prior: Prior | str | None = None,
        method: str = "refined",
    ) -> float:
        """The log Bayes factor of one set of terms against another.

        Each is a list of terms or a right-hand side, and has the intercept and the included terms
        too. Under ``lam="auto"`` each model's evidence is averaged over lam. `prior` and `method`
        are those of `fit`.
        """
        spec, settings = self._study.spec, self._settings(method, prior, None, None)
        supports = []
        for name, given in (("terms", terms), ("against", against)):
            found = set(spec.coder.find(given, name))
            # A power may be weighed without its lower terms; a `:` interaction may not.
            parents, implied = spec.terms.parents, spec.terms.implied_parents
            lacking = {p for t in found for p in parents.get(t, ()) if p not in implied.get(t, ())}
            lacking -= found | set(spec.included)
            if spec.heredity and lacking:
                raise ValueError(
                    f"{name} has an interaction without its parents "
                    f"({listing([spec.terms.names[t] for t in sorted(lacking)])}). Add them, "
                    "or build the model with heredity=False."
                )
            supports.append(tuple(sorted(found)))
        ours, theirs = log_bayes_factors(self._study, settings, supports)
        return ours - theirs


class GLM(Model):
    """A generalized linear model on arrays. `glm` builds one from a formula.

    Parameters
    ----------
    endog : vector
        The response. For the binomial family it may have two levels, or be two columns of
        successes and failures.
    exog : array, data frame or SciPy sparse matrix
        The candidate columns. A column of ones is taken as the intercept. An array is not copied,
        so leave it unchanged while the results are in use.
    family, link, exposure, weights, offset, include, heredity, missing
        As for `glm`.
    intercept : bool
        Whether the model has one.
    groups : vector, optional
        A term label for each column; columns with one label enter together.
    """

    @habits.with_hints
    def __init__(
        self,
        endog: Any,
        exog: Any,
        family: Any = "gaussian",
        *,
        link: str | None = None,
        intercept: bool = True,
        groups: Any = None,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        resolved = checked_family(family, link, exposure)
        design = from_arrays(
            endog,
            exog,
            binomial=resolved.binary,
            intercept=intercept,
            groups=groups,
            weights=weights,
            offset=offset,
            exposure=exposure,
            missing=missing,
        )
        self._hold(design, resolved, include, heredity)


class OLS(Model):
    """A linear model on arrays, with the arguments of `GLM`. `ols` builds one from a formula."""

    @habits.with_hints
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        intercept: bool = True,
        groups: Any = None,
        weights: Any = None,
        offset: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        design = from_arrays(
            endog,
            exog,
            binomial=False,
            intercept=intercept,
            groups=groups,
            weights=weights,
            offset=offset,
            exposure=None,
            missing=missing,
        )
        self._hold(design, resolve_family("gaussian"), include, heredity)


def checked_family(family: Any, link: str | None, exposure: Any) -> Family:
    resolved = resolve_family(family, link)
    if exposure is not None and not LINKS[resolved.link].takes_exposure:
        raise ValueError(
            f"exposure adds its logarithm to the linear predictor, which suits the log and cloglog "
            f"links but not the {resolved.link} link. Use offset or weights instead."
        )
    return resolved

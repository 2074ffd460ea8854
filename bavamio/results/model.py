"""Models: data and candidate terms, ready to be fitted."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from .. import checks
from ..families import LINKS, Family, resolve_family
from ..inference import habits
from ..inference.exposure import adjust
from ..messages import listing
from ..parallel import Pool
from ..records.design import Design, Moments, Stream, Terms
from ..records.fit import ModelSpec, Settings, Setup, Study, Support
from ..records.priors import Prior, check_prior
from ..selection.choice import RULES
from ..selection.fitting import fit_study, log_bayes_factors, trace_study
from .effect import Effect
from .path import Path
from .results import Results


class _NotFitted(AttributeError, ValueError):
    """A model was asked for what its results have."""


def _with_parents(terms: Terms, given: Collection[int], implied: bool = True) -> Support:
    """`implied` counts the parents that come from arithmetic, as x is of I(x^2)."""
    found = set(given)
    for term in given:
        skipped = () if implied else terms.implied_parents.get(term, ())
        found.update(parent for parent in terms.parents.get(term, ()) if parent not in skipped)
    return tuple(sorted(found))


def _check_response(design: Design, family: Family) -> None:
    data, name = design.data, design.response
    if isinstance(data, Moments) and family.own_scale:
        raise ValueError(
            f"A {family.name} model needs the rows in memory. Call .compute() on the Dask "
            "DataFrame, or on a sample of it."
        )
    if isinstance(data, Stream):
        family.check(data.extremes, name, data.weighted)
        count, value, constant = data.count, data.extremes[0], len(data.extremes) == 1
    elif isinstance(data, Moments):
        count, value = data.count, data.mean[-1]
        constant = count > 0 and data.cross[-1, -1] <= data.weight * (1e-15 * value) ** 2
    else:
        count, value = len(data.y), data.y[0] if len(data.y) else 0.0
        family.check(data.y, name, data.weights is not None or data.trials is not None)
        # Every row of a survival model may be an event.
        constant = data.times is None and bool(np.all(data.y == value))
        if constant and data.offset is not None and np.ptp(data.offset) > 0:
            constant = not family.least_squares and (value == 0 or family.binary)
    if count < 3:
        raise ValueError(
            f"A fit needs at least 3 rows, but has {count} (of {design.n_given:,} given)."
        )
    if constant:
        what = "has one class only" if family.binary else f"is constant at {value:g}"
        if count < design.n_given:
            what += f" in the {count:,} rows that are used, of {design.n_given:,}"
        raise ValueError(f"The response {name!r} {what}, so there is nothing to explain.")


class Model:
    """What all models share. A model holds data, and fitting does not change it."""

    _study: Study

    def _hold(self, design: Design, family: Family, include: Any, heredity: bool) -> None:
        heredity = checks.flag(heredity, "heredity")
        family = family.with_classes(design.coder.classes)
        _check_response(design, family)
        named = [] if include is None else design.coder.find(include, "include")
        included = _with_parents(design.terms, named) if heredity else tuple(named)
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
        self._study, self._named = Study(spec, design.data), named
        self._source = design.source  # for the clusters of `effect`

    def _study_for(self, method: str) -> Study:
        """In the paper's method an included power does not bring its lower terms with it."""
        spec = self._study.spec
        if method != "paper" or not spec.heredity or not spec.terms.implied_parents:
            return self._study
        included = _with_parents(spec.terms, self._named, implied=False)
        return replace(self._study, spec=replace(spec, included=included))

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
            Threads, for the folds or for one large fit; -1 for all cores.
        progress : bool, optional
            Show a progress bar; by default for long work in a terminal or a notebook.
        """
        settings = replace(self._settings(method, prior, select, max_size, seed), cv=cv)
        return Results(fit_study(self._study_for(method), settings, Pool(n_jobs, progress)))

    def fit_path(
        self,
        method: str = "refined",
        *,
        prior: Prior | str | None = None,
        max_size: int | None = None,
    ) -> Path:
        """The whole path, up to the size limit. The arguments are those of `fit`."""
        settings = self._settings(method, prior, None, max_size)
        study = self._study_for(method)
        return Path(Setup(study.spec, settings, study), trace_study(study, settings), Results)

    def effect(self, term: Any, *, cluster: Any = None) -> Effect:
        """An exposure's effect, adjusted for the confounders among the other terms.

        Every term is adjusted for if the rows and events can afford it. Otherwise those selected
        for the response or for the exposure are, with the included ones. That model is fitted
        without a prior, and its standard errors are sandwiches, corrected for small samples.

        Parameters
        ----------
        term : str or list
            The exposure: a term, or several, as in ``"dose + I(dose^2)"``.
        cluster : column name or vector, optional
            A label for each row. Rows that share one may be correlated.
        """
        return Effect(adjust(self._study, term, cluster, self._source))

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
        study, settings = self._study_for(method), self._settings(method, prior, None, None)
        spec, supports = study.spec, []
        for name, given in (("terms", terms), ("against", against)):
            found = set(spec.coder.find(given, name))
            # A power may be weighed without its lower terms; a `:` interaction may not.
            lacking = set(_with_parents(spec.terms, found, implied=False))
            lacking -= found | set(spec.included)
            if spec.heredity and lacking:
                raise ValueError(
                    f"{name} has an interaction without its parents "
                    f"({listing([spec.terms.names[t] for t in sorted(lacking)])}). Add them, "
                    "or build the model with heredity=False."
                )
            supports.append(tuple(sorted(found)))
        ours, theirs = log_bayes_factors(study, settings, supports)
        return ours - theirs


def checked_family(
    family: Any, link: str | None = None, exposure: Any = None, **options: Any
) -> Family:
    resolved = resolve_family(family, link, **options)
    if exposure is not None and not LINKS[resolved.link].takes_exposure:
        raise ValueError(
            f"exposure adds its logarithm to the linear predictor, which suits the log and cloglog "
            f"links but not the {resolved.link} link. Use offset or weights instead."
        )
    return resolved

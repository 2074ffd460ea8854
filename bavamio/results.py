"""One selected model: its estimates, its predictions, and the way to the posterior."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import checks, labels, prediction
from .averaged import Posterior
from .design import Floats, Rows
from .parallel import Pool, one_blas_thread
from .path import Path
from .posterior.subsampling import selection_shares
from .priors import Prior
from .report import ResultsReports
from .selection.cautions import Caution, with_warnings
from .selection.engine import Engine, Solution, engine_for
from .selection.estimate import estimate
from .selection.problem import Problem
from .selection.records import Estimate, Linear, Support


class Results(ResultsReports):
    """A selected model, as `fit` returns it.

    Standard errors and intervals are conditional on this model: they leave out the uncertainty
    of having selected it. `posterior` gives those that do not.
    """

    def __init__(self, path: Path, found: Estimate, eta: Floats | None, rule: str) -> None:
        self._path, self._estimate, self._eta = path, found, eta
        self._spec, self._settings, self._task = path._spec, path._settings, path._task
        self._rule = rule  # a `select`; or "size", from `at`; or "best", from the posterior

    @classmethod
    def _at_mode(
        cls, path: Path, engine: Engine, prior: Prior, rule: str, support: Support, mode: Linear,
        lam: float, theta: float, converged: bool, cautions: Sequence[Caution] = (),
    ) -> Results:  # fmt: skip
        task = path._need_task("A fit")
        found, eta = estimate(task, engine, prior, support, mode, lam, theta, converged)
        return cls(path, with_warnings(task, engine, found, eta, cautions), eta, rule)

    @classmethod
    def _of(
        cls,
        path: Path,
        engine: Engine,
        prior: Prior,
        rule: str,
        model: Solution,
        cautions: Sequence[Caution] = (),
    ) -> Results:
        return cls._at_mode(
            path, engine, prior, rule, engine.problem.original(model.terms),
            engine.to_data([model]), float(engine.slab.values[model.level]), model.theta,
            bool(model.converged), cautions,
        )  # fmt: skip

    @classmethod
    def _at_point(cls, path: Path, point: int) -> Results:
        trace = path._trace
        engine, prior = engine_for(Problem(path._need_task("A fit")), path._settings)
        support, lam = trace.supports[point], float(trace.lam[point])
        if path._settings.adaptive:
            model = engine.solve(engine.problem.renumbered(support), engine.slab.level(lam))
            return cls._of(path, engine, prior, "size", model)
        return cls._at_mode(
            path, engine, prior, "size", support, trace.linear.pick([point]), lam,
            float(trace.theta[point]), trace.converged[point],
        )  # fmt: skip

    def _with_terms(self, support: Support) -> Results:
        """The results for a model off the path, at its best lam."""
        with one_blas_thread():
            engine, prior = engine_for(Problem(self._path._need_task("A fit")), self._settings)
            terms = engine.problem.renumbered(support)
            model = engine.solve(terms, int(np.argmax(engine.evidence.scores(terms))))
            return self._of(self._path, engine, prior, "best", model)

    def __getattr__(self, name: str) -> Any:
        hint = ""
        if name in ("pvalues", "tvalues"):
            hint = (
                ": selection makes p-values invalid. Use inclusion_probabilities(), or refit() "
                "for statsmodels' figures that ignore the selection"
            )
        raise AttributeError(f"Results has no attribute {name!r}{hint}.")

    def __repr__(self) -> str:
        names = self.selected
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        total = len(self._spec.terms.names)
        return f"<bavamio.Results: {len(names)} of {total:,} terms{': ' if names else ''}{shown}>"

    @property
    def selected(self) -> list[str]:
        """The terms in the model, in formula order, without the intercept."""
        return labels.term_names(self._spec, self._estimate.support)

    def _by_column(self, values: Floats) -> pd.Series:
        return labels.by_column(self._spec, self._estimate.mode.columns, values)

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's units; zero for a column that is not selected."""
        return self._by_column(self._estimate.mode.uncentred()[:, 0])

    @property
    def standardized_params(self) -> pd.Series:
        """The coefficients per standard deviation; the intercept is that at the columns' means."""
        return self._by_column(self._estimate.mode.coef[:, 0] * np.append(1.0, self._estimate.sd))

    def _root(self) -> Floats:
        mode = self._estimate.mode
        return Linear(mode.columns, mode.center, self._estimate.root).uncentred()

    @property
    def bse(self) -> pd.Series:
        """Standard errors, conditional on the selected model; zero outside it."""
        return self._by_column(np.linalg.norm(self._root(), axis=1))

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients, conditional on the selected model.

        It covers every column, or only the model's own if there are more than 2,000.
        """
        index, root = labels.column_index(self._spec), self._root()
        columns = self._estimate.mode.columns
        root = labels.spread(self._spec, columns, root)
        if len(index) > 2000:
            own = labels.spread(self._spec, columns, np.ones(1 + len(columns))) > 0
            index, root = index[own], root[own]
        return pd.DataFrame(root @ root.T, index=index, columns=index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals conditional on the selected model, in columns 0 and 1 as in statsmodels."""
        alpha = checks.number(alpha, "alpha", 0, 1)
        params, half = self.params, prediction.critical(self._estimate.df, alpha) * self.bse
        return pd.DataFrame({0: params - half, 1: params + half})

    def _rows(self, purpose: str) -> tuple[Rows, Floats]:
        rows = self._path._need_task(purpose).rows(purpose)
        assert self._eta is not None
        return rows, self._eta

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means of the rows used."""
        rows, eta = self._rows("fittedvalues")
        return pd.Series(self._spec.family.mean(eta), index=rows.index, copy=True)

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted mean."""
        rows, eta = self._rows("resid")
        return pd.Series(rows.y - self._spec.family.mean(eta), index=rows.index)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._estimate.measures.nobs

    @property
    def df_model(self) -> int:
        """The number of coefficients estimated, without the intercept."""
        return self._estimate.measures.rank - self._spec.terms.intercept

    @property
    def df_resid(self) -> int:
        """The rows used, less the coefficients estimated."""
        return self.nobs - self._estimate.measures.rank

    @property
    def scale(self) -> float:
        """The dispersion: Pearson's estimate for Gaussian and gamma models, and otherwise 1."""
        return self._estimate.measures.scale

    @property
    def theta(self) -> float | None:
        """For the negative binomial, theta in the variance mu + mu^2 / theta."""
        return self._estimate.theta if self._spec.family.name == "negative_binomial" else None

    @property
    def llf(self) -> float:
        """The log likelihood at `params`."""
        return self._estimate.measures.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, from `llf`."""
        return self._estimate.measures.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from `llf`."""
        return self._estimate.measures.bic

    @property
    def deviance(self) -> float:
        """The deviance; for a Gaussian model, the weighted sum of squared residuals."""
        return self._estimate.measures.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance with the intercept, if there is one, and the offset alone."""
        return self._estimate.null_deviance

    @property
    def rsquared(self) -> float:
        """The share of the null deviance that the model explains."""
        return 1 - self.deviance / self.null_deviance if self.null_deviance > 0 else 0.0

    @property
    def converged(self) -> bool:
        """Whether the solver reached the mode."""
        return self._estimate.converged

    @property
    def prior(self) -> Prior:
        """The hyperparameters used, as numbers."""
        return self._estimate.prior

    @property
    def log_bayes_factor(self) -> float:
        """Against the model of the intercept and included terms; averaged over an automatic lam."""
        return self._estimate.log_bayes_factor

    @property
    def path(self) -> Path:
        """The models that the fit compared."""
        return self._path

    def at(self, size: int) -> Results:
        """The results for the path's best model of `size` terms, besides the included ones."""
        return self._path.at(size)

    def predict(
        self,
        newdata: Any = None,
        which: str = "mean",
        interval: str | None = None,
        alpha: float = 0.05,
        *,
        offset: Any = None,
        exposure: Any = None,
        weights: Any = None,
    ) -> Any:
        """Predict from the selected model.

        Parameters
        ----------
        newdata : data frame or matrix, optional
            Needs only the columns of the selected terms. By default, the rows of the fit.
        which : {"mean", "linear"}
            The scale of the response, or that of the link.
        interval : {None, "confidence", "prediction"}
            For the mean, or for a new response; both are conditional on the selected model.
        alpha : float
            One less the coverage.
        offset, exposure, weights : column name or vector, optional
            For the new rows. One that the fit took by name is read from `newdata`.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``mean``, ``lower`` and ``upper``.
        """
        extras = {"offset": offset, "exposure": exposure, "weights": weights}
        request = prediction.make_request(
            self._spec, self._task, self._estimate.mode, newdata, which, interval, alpha, extras
        )
        return prediction.predict_one(request, self._estimate)

    def posterior(
        self,
        slab: str | None = None,
        model_prior: str | float | None = None,
        *,
        g: float | None = None,
        a: float | None = None,
        exact: bool | None = None,
        n_chains: int = 4,
        n_steps: int | None = None,
        seed: int | None = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> Posterior:
        """The posterior over all models.

        Parameters
        ----------
        slab : {None, "g", "hyper-g", "zellner-siow", "bic"}
            The prior on a model's coefficients; by default the fit's own.
        model_prior : {None, "uniform", "beta-binomial"} or float
            By default the fit's own. A number is each term's prior probability.
        g : float, optional
            For ``slab="g"``; by default the number of rows.
        a : float, optional
            For ``slab="hyper-g"``; by default 3.
        exact : bool, optional
            Enumerate, or sample. By default, enumerate when that is quick.
        n_chains : int
            The number of chains, at least 2.
        n_steps : int, optional
            The steps of each chain after its burn-in. By default the chains run until the Monte
            Carlo errors are under 0.005, or a fixed budget of work is spent.
        seed, n_jobs, progress
            As for `fit`.
        """
        with one_blas_thread():
            return Posterior(
                self, slab, model_prior, g, a, exact, n_chains, n_steps, checks.as_seed(seed),
                Pool(n_jobs, progress),
            )  # fmt: skip

    def inclusion_probabilities(self, method: str = "posterior", **options: Any) -> pd.Series:
        """How probable it is that each term belongs in the model.

        Parameters
        ----------
        method : {"posterior", "subsample"}
            From the posterior, or as the paper has it: the share of subsamples on which the whole
            fit selects the term.
        **options
            Those of `posterior`; or ``n_subsamples=100``, ``fraction=0.5``, ``seed=0``,
            ``n_jobs=1`` and ``progress=None``.
        """
        if checks.one_of(method, "method", ("posterior", "subsample")) == "posterior":
            return self.posterior(**options).inclusion_probabilities
        known = inspect.signature(self._subsample).parameters
        for name in options:
            if name not in known:
                raise TypeError(
                    f"method='subsample' has no option {name!r}; it takes {', '.join(known)}."
                )
        return self._subsample(**options)

    def _subsample(
        self, n_subsamples: int = 100, fraction: float = 0.5, seed: int | None = 0,
        n_jobs: int | None = 1, progress: bool | None = None,
    ) -> pd.Series:  # fmt: skip
        count = checks.whole(n_subsamples, "n_subsamples", 1)
        fraction = checks.number(fraction, "fraction", 0, 1, ends="(]")
        task, pool = self._path._need_task("Subsampling"), Pool(n_jobs, progress)
        with one_blas_thread():
            shares = selection_shares(
                task, self._settings, count, fraction, checks.as_seed(seed), pool
            )
        return labels.by_term(self._spec, shares, "probability")

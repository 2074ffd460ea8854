"""One selected model: its estimates, its predictions, and the way to the posterior."""

from __future__ import annotations

import inspect
import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import checks
from ..exceptions import warn
from ..inference import (
    cells,
    coefficients,
    comparisons,
    habits,
    margins,
    prediction,
    residuals,
    survival,
    survival_curves,
)
from ..parallel import Pool, one_blas_thread
from ..plots import canvas, curves, forest, path_plots, residual_plots, term_plots
from ..posterior.enumerated import DISPLAY_WORK, SUMMARY_WORK, enumerated
from ..posterior.exploration import Exploration
from ..posterior.subsampling import selection_shares
from ..records import labels
from ..records.design import prior_weights
from ..records.fit import Fit
from ..records.posterior import Enumerated, PosteriorSettings
from ..records.priors import Prior
from ..records.survival import SurvivalFacts
from ..selection.cautions import warn_of_rough_path
from ..selection.fitting import all_criteria
from ..storage import saving
from ..tables import comparison, contents
from ..tables.summary import Summary
from .path import Path
from .posterior import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Results:
    """A selected model, as `fit` returns it.

    Standard errors and intervals are conditional on this model: they leave out the uncertainty
    of having selected it. `posterior` gives those that do not.
    """

    def __init__(self, fit: Fit, enumerated: Enumerated | None = None) -> None:
        self._fit, self._enumerated = fit, enumerated
        self._spec, self._estimate = fit.spec, fit.estimate
        self._path = Path(fit.setup, fit.trace, Results)

    def _small_posterior(self, budget: float = SUMMARY_WORK) -> Enumerated | None:
        """The posterior's figures if enumerating them is cheap; computed once."""
        if self._enumerated is None:
            self._enumerated = enumerated(self._fit, budget)
        return self._enumerated

    def __getattr__(self, name: str) -> Any:
        raise habits.no_attribute("Results", name)

    def __repr__(self) -> str:
        names = self.selected
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        total = len(self._spec.terms.names)
        return f"<bavamio.Results: {len(names)} of {total:,} terms{': ' if names else ''}{shown}>"

    @property
    def selected(self) -> list[str]:
        """The terms in the model, in formula order, without the intercept."""
        return labels.term_names(self._spec, self._estimate.support)

    @property
    def params(self) -> pd.Series:
        """The coefficients in the data's units; zero for a column that is not selected."""
        return coefficients.params(self._fit)

    @property
    def standardized_params(self) -> pd.Series:
        """The coefficients per standard deviation; the intercept is that at the columns' means."""
        return coefficients.standardized(self._fit)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, conditional on the selected model; zero outside it."""
        return coefficients.errors(self._fit)

    @property
    def tvalues(self) -> pd.Series:
        """`params` over `bse`. Only a fit in which every term is included has them."""
        return coefficients.tvalues(self._fit)

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values. Only a fit in which every term is included has them."""
        return coefficients.pvalues(self._fit)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the coefficients, conditional on the selected model.

        It covers every column, or only the model's own if there are more than 2,000.
        """
        return coefficients.covariance(self._fit)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals conditional on the selected model, in columns 0 and 1 as in statsmodels."""
        return coefficients.intervals(self._fit, alpha)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted means of the rows used."""
        return residuals.fitted(self._fit)

    @property
    def resid(self) -> pd.Series:
        """The response less the fitted mean; for a Cox model, the martingale residuals."""
        return residuals.response(self._fit)

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._estimate.measures.nobs

    @property
    def df_model(self) -> int:
        """The number of coefficients estimated, without the intercept."""
        intercepts = self._spec.terms.intercept * self._spec.family.contrasts.shape[1]
        return self._estimate.measures.rank - intercepts

    @property
    def df_resid(self) -> int:
        """The rows used, less the coefficients estimated."""
        return self._estimate.measures.df_resid

    @property
    def scale(self) -> float:
        """The dispersion, such as a linear model's noise variance; 1 if the family fixes it."""
        return self._estimate.measures.scale

    @property
    def theta(self) -> float | None:
        """For the negative binomial, theta in the variance mu + mu^2 / theta."""
        return self._estimate.theta if self._spec.family.has_theta else None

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
        return self._estimate.rsquared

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
        unseen: str = "raise",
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
        unseen : {"raise", "nan", "average"}
            For a level that the fit did not see: an error, NaN, or the average of the known
            levels' effects, weighted by their rows in the fit.

        Returns
        -------
        Series, or with `interval` a DataFrame of ``mean``, ``lower`` and ``upper``.
        """
        extras = {"offset": offset, "exposure": exposure, "weights": weights}
        request = prediction.make_request(
            self._fit.setup,
            self._estimate.mode,
            newdata,
            which=which,
            interval=interval,
            alpha=alpha,
            extras=extras,
            unseen=unseen,
        )
        cells.check(self._fit, request)
        return prediction.predict_one(request, self._estimate)

    def predict_survival(
        self,
        newdata: Any = None,
        times: Any = None,
        interval: str | None = None,
        alpha: float = 0.05,
        *,
        strata: Any = None,
        offset: Any = None,
        unseen: str = "raise",
    ) -> pd.DataFrame:
        """For a Cox model, each row's probability of being free of the event at each time.

        Parameters
        ----------
        newdata : data frame or matrix, optional
            By default, the rows of the fit.
        times : number or vector, optional
            By default zero, every time of an event, and the end of follow-up.
        interval : {None, "confidence"}
            Add an interval at each time, conditional on the selected model.
        alpha : float
            One less the coverage.
        strata : vector, optional
            The new rows' strata, if the fit took them as a vector.
        offset, unseen
            As for `predict`.

        Returns
        -------
        DataFrame
            A row for each row given, and a column for each time. With `interval`, those columns
            come three times, under ``mean``, ``lower`` and ``upper``.
        """
        survival.check(self._fit, "predict_survival")
        baseline = self._survival.baseline
        return survival_curves.of_rows(
            self._fit,
            self._estimate.mode,
            baseline,
            newdata,
            times=times,
            interval=interval,
            alpha=alpha,
            strata=strata,
            offset=offset,
            unseen=unseen,
        )

    @cached_property
    def _survival(self) -> SurvivalFacts:
        return survival.facts(self._fit)

    @property
    def concordance(self) -> float | None:
        """For a Cox model, the share of comparable pairs whose risks are in the right order.

        It is Harrell's C on the rows of the fit, so new rows will score somewhat lower.
        """
        return self._survival.concordance if self._spec.family.response == "survival" else None

    @property
    def robust_weights(self) -> pd.Series | None:
        """For Student's errors, how much each row counts. Most are near 1, an outlier near 0."""
        rows, eta = self._fit.rows("robust_weights")
        found = self._spec.family.robust_weights(
            rows.y, eta, prior_weights(rows), self._estimate.theta
        )
        return None if found is None else pd.Series(found, index=rows.index, name="weight")

    def marginal_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """What each selected variable does to the mean response, averaged over the rows.

        A number has its slope, through every term that is made from it; each level of a factor
        has its difference from the reference. The columns are those of `tidy`.
        """
        return margins.marginal_effects(comparisons.of_fit(self._fit), alpha)

    def contrast(
        self,
        a: Any,
        b: Any,
        alpha: float = 0.05,
        *,
        which: str = "mean",
        offset: Any = None,
        exposure: Any = None,
    ) -> pd.DataFrame:
        """The mean prediction for the new rows `a`, less that for `b`, as one row of `tidy`.

        The other arguments are those of `predict`, and apply to both.
        """
        extras = {"offset": offset, "exposure": exposure}
        source = comparisons.of_fit(self._fit)
        return comparisons.contrast(source, a, b, which=which, alpha=alpha, extras=extras)

    def posterior(
        self,
        slab: str | None = None,
        model_prior: str | float | Mapping[str, float] | pd.Series | None = None,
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
        model_prior : {None, "uniform", "beta-binomial"}, float, dict or Series
            By default the fit's own. A number is every term's prior probability; a dict or a
            Series gives each term its own.
        g : float, optional
            For ``slab="g"``; by default the number of rows.
        a : float, optional
            For ``slab="hyper-g"``; by default 3.
        exact : bool, optional
            Enumerate, or sample. By default, enumerate when that is quick.
        n_chains : int
            The number of chains, at least 2.
        n_steps : int, optional
            The steps of each chain after its burn-in. By default the chains run until every
            probability is likely to be within about 0.01, or a fixed budget of work is spent.
        seed, n_jobs, progress
            As for `fit`.
        """
        asked = PosteriorSettings(
            slab="g" if slab is None and g is not None else slab,
            model_prior=model_prior,
            g=g,
            a=a,
            exact=None if exact is None else checks.flag(exact, "exact"),
            n_chains=checks.whole(n_chains, "n_chains", 2),
            n_steps=None if n_steps is None else checks.whole(n_steps, "n_steps", 1),
            seed=checks.as_seed(seed),
        )
        run = Exploration(self._fit, asked, Pool(n_jobs, progress))
        with one_blas_thread():
            for caution in run.cautions():
                warn(*caution)
        return Posterior(run.average(), run, Results)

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
        self,
        n_subsamples: int = 100,
        fraction: float = 0.5,
        seed: int | None = 0,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> pd.Series:
        count = checks.whole(n_subsamples, "n_subsamples", 1)
        fraction = checks.number(fraction, "fraction", 0, 1, ends="(]")
        study, pool = self._fit.setup.need_study("Subsampling"), Pool(n_jobs, progress)
        with one_blas_thread():
            shares = selection_shares(
                study, self._fit.setup.settings, count, fraction, checks.as_seed(seed), pool
            )
        return labels.by_term(self._spec, shares, "probability")

    def summary(
        self, alpha: float = 0.05, *, exponentiate: bool = False, max_rows: int | None = 30
    ) -> Summary:
        """The model, the evidence for it, and its coefficients.

        With up to 20 terms, and if that takes only a second or two, it adds the inclusion
        probabilities and the most probable models.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals, which are conditional on the selected model.
        exponentiate : bool
            Show odds, rate or hazard ratios, and leave the intercept out.
        max_rows : int or None
            The most coefficients to show besides the included terms'. A large factor is folded to
            one row. None shows every coefficient.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
        """
        return contents.of_results(
            self._fit, alpha, max_rows, self._small_posterior(), exponentiate
        )

    def _repr_html_(self) -> str:
        return contents.of_results(
            self._fit, 0.05, 30, self._small_posterior(DISPLAY_WORK)
        ).as_html()

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """One row for each coefficient of the selected model.

        The columns are ``term``, ``estimate``, ``std_error``, ``conf_low`` and ``conf_high``. The
        last three are conditional on the selected model, with coverage ``1 - alpha``.
        `exponentiate` gives odds, rate or hazard ratios; ``std_error`` stays on the log scale.
        """
        return coefficients.tidy(self._fit, alpha, exponentiate)

    def glance(self) -> pd.DataFrame:
        """One row of measures of the fit, named as the results' attributes are."""
        return coefficients.glance(self._fit)

    def refit(self, **options: Any) -> Any:
        """Fit the selected terms again with statsmodels, without a prior.

        Its p-values and intervals treat the terms as chosen in advance, so they overstate the
        evidence. Its ``predict`` and ``get_prediction`` take data or design columns, and its
        ``wald_test_terms`` tests whole terms.

        Parameters
        ----------
        **options
            statsmodels' ``cov_type``, ``cov_kwds`` and ``use_t``.

        Returns
        -------
        statsmodels results
            Of ``OLS`` or ``WLS`` for a Gaussian model, whose response is then less any offset, and
            otherwise of ``GLM``, ``PHReg`` or ``MNLogit``. A negative binomial's theta is estimated
            again, unless given.
        """
        from ..inference import refitting  # statsmodels is slow to import

        return refitting.refit(self._fit, **options)

    def save(self, path: str | os.PathLike[str], data: bool = False) -> None:
        """Write one file, not a pickle, that `bavamio.load` reads.

        A file already at `path` is replaced only once the new one is complete.

        Parameters
        ----------
        path : str or os.PathLike
        data : bool
            Store the rows too. Predicting for new data and the summary do not need them;
            `posterior`, `at`, `refit`, `fittedvalues` and `resid` do.
        """
        all_criteria(self._fit.setup, self._fit.trace)
        saving.save(survival.for_saving(self._fit), self._small_posterior(), path, data)

    def plot_path(self, ax: Axes | None = None, *, max_labels: int = 12) -> Axes:
        """Coefficients per standard deviation along the path, with the selected model marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure. Every plot returns its Axes.
        max_labels : int
            The most terms to name, the selected model's largest first.
        """
        warn_of_rough_path(self._fit.setup.study)
        return path_plots.plot_path(
            self._fit.setup, self._fit.trace, self._estimate, ax, max_labels
        )

    def plot_selection(self, ax: Axes | None = None, *, criterion: str | None = None) -> Axes:
        """A criterion along the path, with the selected model marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        criterion : str, optional
            A criterion among the columns of ``path.to_frame()``; by default the one that selected.
        """
        all_criteria(self._fit.setup, self._fit.trace)
        warn_of_rough_path(self._fit.setup.study)
        return path_plots.plot_selection(
            self._fit.setup, self._fit.trace, self._estimate, ax, criterion
        )

    def plot_inclusion(
        self,
        ax: Axes | None = None,
        *,
        max_rows: int = 20,
        method: str = "posterior",
        **options: Any,
    ) -> Axes:
        """Inclusion probabilities as bars, with the selected terms marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        max_rows : int
            The most terms to show: the selected ones, then the most probable. If there are too
            many, those that are all but certain share one row.
        method, **options
            As for `inclusion_probabilities`.
        """
        max_rows = checks.whole(max_rows, "max_rows", 1)
        canvas.check(ax)  # before the long computation
        found = self._small_posterior() if method == "posterior" and not options else None
        if found is not None:
            values = found.probabilities
        elif method == "posterior" and not self._estimate.n_free:
            values = np.zeros(len(self._spec.terms.names))
        else:
            values = self.inclusion_probabilities(method, **options).to_numpy()
        what = term_plots.PROBABILITY if method == "posterior" else term_plots.SHARE
        return term_plots.plot_inclusion(self._fit, values, ax, max_rows=max_rows, what=what)

    def plot_coefficients(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        standardized: bool = True,
        exponentiate: bool = False,
        max_rows: int = 30,
    ) -> Axes:
        """The model's coefficients, with intervals conditional on it. The intercept is left out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        alpha : float
            One less the coverage.
        standardized : bool
            Per standard deviation of each column, or else in the data's units. A yes/no column
            and a factor's level always show their whole difference.
        exponentiate : bool
            Show odds, rate or hazard ratios, on a logarithmic axis.
        max_rows : int
            The most rows besides the included terms', for the terms of largest effect. A large
            factor has one row.
        """
        options = forest.Options(alpha, standardized, max_rows, exponentiate)
        return forest.of_fit(self._fit, ax, options)

    def plot_effect(
        self, variable: str, by: str | None = None, ax: Axes | None = None, *, alpha: float = 0.05
    ) -> Axes:
        """The predicted response along a variable, with a band conditional on the selected model.

        At each value, it is the mean prediction for the fit's rows with the variable set to that
        value, so it takes in every spline, power and interaction that uses the variable.

        Parameters
        ----------
        variable : str
            A column of the data. A factor gets a point and an interval for each level.
        by : str, optional
            Another column: a curve for each of its levels, or at each of a number's quartiles.
        ax : matplotlib Axes, optional
        alpha : float
            One less the coverage.
        """
        curve = margins.curve(comparisons.of_fit(self._fit), variable, by, alpha)
        return curves.plot_effect(self._spec, curve, ax, names=(variable, by), alpha=alpha)

    def plot_survival(self, newdata: Any = None, ax: Axes | None = None, **options: Any) -> Axes:
        """A Cox model's survival curves.

        Parameters
        ----------
        newdata : data frame or matrix, optional
            A curve for each row, named by its label. By default, the curve of a row at the
            columns' means, in each stratum.
        ax : matplotlib Axes, optional
        **options
            Those of `predict_survival`. Up to four curves get bands, unless ``interval=None``.
        """
        survival.check(self._fit, "plot_survival")
        options.setdefault("interval", "confidence")
        if newdata is None and options.keys() <= {"interval", "alpha"}:
            found = survival_curves.at_means(self._fit, self._survival.baseline, **options)
            return curves.plot_survival(found, ax, at_means=True)
        return curves.plot_survival(self.predict_survival(newdata, **options), ax)

    def plot_diagnostics(
        self, ax: Axes | None = None, *, kind: str = "residuals", term: str | None = None
    ) -> Axes:
        """Residuals of the selected model. The worst outliers are named by their row labels.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        kind : {"residuals", "qq", "schoenfeld"}
            Pearson residuals over the root of `scale`, against the fitted values; or quantile
            residuals, normal in every family if the model holds, against normal quantiles. A Cox
            model has martingale residuals and, in place of ``"qq"``, scaled Schoenfeld residuals
            against time: a trend in those means that the hazards are not proportional.
        term : str, optional
            For ``"schoenfeld"``, a coefficient or a term; by default the one that changes most.
        """
        return residual_plots.plot_diagnostics(self._fit, ax, kind, term)


def compare(
    models: Mapping[str, Results] | Sequence[Results],
    alpha: float = 0.05,
    *,
    exponentiate: bool = False,
    max_rows: int | None = 30,
) -> Summary:
    """Several fitted models side by side, with their coefficients and measures of fit.

    Parameters
    ----------
    models : dict or list of Results
        A dict's keys head the columns; a list's models are numbered.
    alpha : float
        One less the coverage of the intervals that ratios come with.
    exponentiate : bool
        Show odds, rate or hazard ratios with intervals, and not estimates with standard errors.
    max_rows : int or None
        As for `Results.summary`, for each model.

    Returns
    -------
    Summary
        Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
    """
    if isinstance(models, list | tuple):
        models = {f"({k})": results for k, results in enumerate(models, 1)}
    if not isinstance(models, Mapping):
        raise TypeError(
            f"models must be a dict such as {{'name': results}}, not {type(models).__name__}."
        )
    if not models:
        raise ValueError("models must hold at least one fitted model.")
    for name, results in models.items():
        if not isinstance(results, Results):
            raise TypeError(
                f"models[{name!r}] must be Results, not {type(results).__name__}. Pass a model's "
                ".fit(), or a posterior's .best_results()."
            )
    fits = [(str(name), results._fit) for name, results in models.items()]
    return comparison.of_fits(fits, alpha=alpha, exponentiate=exponentiate, max_rows=max_rows)

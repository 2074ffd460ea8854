"""The posterior over all models, as users hold it."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import checks
from ..inference import (
    cells,
    coefficients,
    comparisons,
    habits,
    margins,
    prediction,
    survival,
    survival_curves,
)
from ..plots import curves, distributions, forest, term_plots
from ..posterior import credible, pooling
from ..records import labels
from ..records.fit import Fit, Support
from ..records.posterior import Average, Details
from ..records.survival import Baseline
from ..selection.fitting import all_criteria, fit_with_terms
from ..storage import saving
from ..tables import contents
from ..tables.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Posterior:
    """An average over models, as `Results.posterior` returns it.

    Its probabilities and intervals include the uncertainty about which model is right.
    """

    def __init__(
        self, average: Average, details: Details, make_results: Callable[[Fit], Any]
    ) -> None:
        self._average, self._details, self._make_results = average, details, make_results
        self._fit, self._spec = average.fit, average.fit.spec

    def __getattr__(self, name: str) -> Any:
        raise habits.no_attribute("Posterior", name)

    def __repr__(self) -> str:
        count = self._average.evaluations
        how = f"{count:,} models enumerated" if self.exact else f"sampled in {count:,} steps"
        return f"<bavamio.Posterior: {len(self._spec.terms.names):,} terms, {how}>"

    @property
    def exact(self) -> bool:
        """Whether every model was enumerated, rather than sampled."""
        return self._average.exact

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """The posterior probability that each term is in the model."""
        return labels.by_term(self._spec, self._average.probabilities.copy(), "probability")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """How the posterior was computed, and how well.

        ``mcse`` (Monte Carlo standard errors) and ``chain_range`` (the gap between the chains'
        highest and lowest estimates) are Series by term, and zero after enumeration. The others
        are ``max_mcse``, ``converged``, ``n_chains``, ``n_evaluations`` (the models
        enumerated, or the steps of all chains together), ``n_steps`` (the steps of each chain,
        as `Results.posterior` counts them) and ``acceptance_rate``.
        """
        found = self._average
        return {
            "mcse": labels.by_term(self._spec, found.errors.copy(), "mcse"),
            "chain_range": labels.by_term(self._spec, found.spreads.copy(), "range"),
            "max_mcse": float(found.errors.max(initial=0.0)),
            "converged": found.converged,
            "n_chains": found.n_chains,
            "n_evaluations": found.evaluations,
            "n_steps": found.evaluations // found.n_chains if found.n_chains else 0,
            "acceptance_rate": found.acceptance,
        }

    @property
    def median_model(self) -> list[str]:
        """The terms of probability one half or more, with their parents under heredity."""
        return labels.term_names(self._spec, self._average.median)

    @property
    def best_model(self) -> list[str]:
        """The terms of the most probable model."""
        return labels.term_names(self._spec, self._average.best)

    def best_results(self) -> Any:
        """The `Results` for `best_model`, estimated under the fit's own prior."""
        return self._results(self._average.best, "best")

    def median_results(self) -> Any:
        """The `Results` for `median_model`, estimated under the fit's own prior."""
        return self._results(self._average.median, "median")

    def _results(self, support: Support, rule: str) -> Any:
        if self._average.copies > 1:
            raise ValueError(
                "A pooled posterior has no one data set to fit a model to. Use its params and "
                f"conf_int(), or fit each copy with include=posterior.{rule}_model."
            )
        return self._make_results(fit_with_terms(self._fit, support, rule))

    def credible_sets(self, level: float = 0.95, min_correlation: float = 0.5) -> pd.DataFrame:
        """Sets of terms that stand in for each other: at least one of each belongs in the model.

        Two near copies may each have a probability of one half, though one is surely needed.

        Parameters
        ----------
        level : float
            The least probability that a set holds a term of the model.
        min_correlation : float
            The least absolute correlation between any two terms of a set.

        Returns
        -------
        DataFrame
            A row for each set, the smallest first: its ``terms`` (the most probable first),
            ``size``, ``probability`` and ``purity``, the least correlation in it. No term is in two
            sets, and a term that reaches `level` alone is a set of one.
        """
        sets = credible.credible_sets(self._average, self._details.visits, level, min_correlation)
        names = self._spec.terms.names
        frame = pd.DataFrame(
            [([names[t] for t in own.terms], len(own.terms), *own[1:]) for own in sets],
            columns=["terms", "size", "probability", "purity"],
        )
        return frame.astype({"size": int, "probability": float, "purity": float})

    def discoveries(self, fdr: float = 0.05) -> list[str]:
        """The longest list of terms whose expected share of false ones is at most `fdr`.

        The most probable come first. Included terms were not discovered, and are not listed.
        """
        return [self._spec.terms.names[t] for t in credible.discoveries(self._average, fdr)]

    def top_models(self, n: int = 10) -> pd.DataFrame:
        """The most probable models: ``terms``, ``size``, ``probability``, ``log_bayes_factor``.

        After sampling, these are the best of the models seen, and the probabilities' common scale
        is an estimate.
        """
        top = self._details.ranked(checks.whole(n, "n", 1))
        return pd.DataFrame(
            {
                "terms": [labels.term_names(self._spec, model.support) for model in top],
                "size": [len(model.support) for model in top],
                "probability": [model.probability for model in top],
                "log_bayes_factor": [model.log_bayes_factor for model in top],
            }
        )

    @property
    def params(self) -> pd.Series:
        """The coefficients averaged over models, in the data's units."""
        return coefficients.averaged_params(self._average)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Equal-tailed credible intervals, in columns 0 and 1, from draws of the coefficients.

        A coefficient is exactly zero in the models without it, so an end may be exactly zero.
        """
        return coefficients.credible_intervals(self._spec, self._details.draws, alpha)

    def draws(self, n: int | None = None) -> pd.DataFrame:
        """Draws of the coefficients, one a row: `n` of them, or all that the posterior holds.

        The columns are those that were ever in, and are zero in the models without them.
        """
        return coefficients.draws_frame(self._spec, self._details.draws, n)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of `draws`, which includes the uncertainty about the model."""
        return coefficients.posterior_covariance(self._spec, self._details.draws)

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
        """Predict from the average over models. The arguments are those of `Results.predict`.

        The intervals include the uncertainty about the model.
        """
        extras = {"offset": offset, "exposure": exposure, "weights": weights}
        mean = self._average.mean
        request = prediction.make_request(
            self._fit.setup,
            mean,
            newdata,
            which=which,
            interval=interval,
            alpha=alpha,
            extras=extras,
            unseen=unseen,
        )
        cells.check(self._average, request)
        draws = self._details.draws if prediction.needs_draws(request) else None
        return prediction.predict_averaged(request, mean, draws, self._fit.estimate.mean_weight)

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
        """A Cox model's curves, averaged over models. See `Results.predict_survival`."""
        survival.check(self._fit, "predict_survival")
        return survival_curves.of_rows(
            self._fit,
            self._details.draws.linear,
            self._baseline,
            newdata,
            times=times,
            interval=interval,
            alpha=alpha,
            strata=strata,
            offset=offset,
            unseen=unseen,
        )

    @cached_property
    def _baseline(self) -> Baseline:
        return survival.averaged_baseline(self._fit, self._details)

    def marginal_effects(self, alpha: float = 0.05) -> pd.DataFrame:
        """As `Results.marginal_effects`, for every variable, averaged over models.

        ``probability`` is that of any of the variable's terms being in the model.
        """
        source = comparisons.of_posterior(self._average, self._details.draws)
        return margins.marginal_effects(source, alpha)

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
        """As `Results.contrast`, with the uncertainty about the model in its interval."""
        extras = {"offset": offset, "exposure": exposure}
        source = comparisons.of_posterior(self._average, self._details.draws)
        return comparisons.contrast(source, a, b, which=which, alpha=alpha, extras=extras)

    def summary(
        self, alpha: float = 0.05, *, exponentiate: bool = False, max_rows: int | None = 20
    ) -> Summary:
        """The averaged coefficients, the inclusion probabilities and the most probable models.

        Parameters
        ----------
        alpha : float
            One less the coverage of the credible intervals.
        exponentiate, max_rows
            As for `Results.summary`.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
        """
        return contents.of_posterior(self._average, self._details, alpha, max_rows, exponentiate)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """One row for each candidate column, averaged over models.

        The columns are those of `Results.tidy`, with the posterior standard deviation as
        ``std_error``, and ``probability``, the inclusion probability of the column's term.
        ``probability_positive`` is that of being in and positive, and ``estimate_if_included``
        the mean over the models that have the term (zero if none was drawn). `exponentiate` is as
        in `Results.tidy`.
        """
        return coefficients.tidy_average(self._average, self._details.draws, alpha, exponentiate)

    def save(self, path: str | os.PathLike[str], data: bool = False) -> None:
        """Write one file, not a pickle, that `bavamio.load` reads back as a posterior.

        It holds the draws, so the loaded posterior gives the same predictions and intervals.

        Parameters
        ----------
        path : str or os.PathLike
        data : bool
            Store the rows too. Predicting for new data, the tables and most plots do not need
            them; `best_results` and whatever averages over the fit's rows do.
        """
        all_criteria(self._fit.setup, self._fit.trace)
        average = replace(self._average, fit=survival.for_saving(self._fit, self._details))
        saving.save_posterior(average, self._details, path, data)

    def plot_models(self, ax: Axes | None = None, *, n: int = 10, max_rows: int = 30) -> Axes:
        """Which terms the most probable models have, with the fit's own model marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        n : int
            The number of models.
        max_rows : int
            The most terms to show, the most probable first.
        """
        models = self._details.ranked(checks.whole(n, "n", 1))
        return term_plots.plot_models(self._average, models, ax, max_rows)

    def plot_inclusion(self, ax: Axes | None = None, *, max_rows: int = 20) -> Axes:
        """Inclusion probabilities as bars, with the credible sets shaded.

        The arguments are those of `Results.plot_inclusion`.
        """
        sets = credible.credible_sets(self._average, self._details.visits)
        return term_plots.plot_inclusion(
            self._fit,
            self._average.probabilities,
            ax,
            max_rows=checks.whole(max_rows, "max_rows", 1),
            what=term_plots.PROBABILITY,
            sets=[own.terms for own in sets if len(own.terms) > 1],
        )

    def plot_coefficients(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        standardized: bool = True,
        exponentiate: bool = False,
        max_rows: int = 20,
    ) -> Axes:
        """The averaged coefficients, with credible intervals that include model uncertainty.

        The arguments are those of `Results.plot_coefficients`.
        """
        options = forest.Options(alpha, standardized, max_rows, exponentiate)
        return forest.of_posterior(self._average, self._details.draws, ax, options)

    def plot_effect(
        self, variable: str, by: str | None = None, ax: Axes | None = None, *, alpha: float = 0.05
    ) -> Axes:
        """The predicted response along a variable, averaged over models, with its band.

        The arguments are those of `Results.plot_effect`.
        """
        source = comparisons.of_posterior(self._average, self._details.draws)
        curve = margins.curve(source, variable, by, alpha)
        return curves.plot_effect(self._spec, curve, ax, names=(variable, by), alpha=alpha)

    def plot_survival(self, newdata: Any = None, ax: Axes | None = None, **options: Any) -> Axes:
        """A Cox model's survival curves, averaged over models. See `Results.plot_survival`."""
        survival.check(self._fit, "plot_survival")
        options.setdefault("interval", "confidence")
        if newdata is None and options.keys() <= {"interval", "alpha"}:
            found = survival_curves.at_means(self._fit, self._baseline, **options)
            return curves.plot_survival(found, ax, at_means=True)
        return curves.plot_survival(self.predict_survival(newdata, **options), ax)

    def plot_size(self, ax: Axes | None = None) -> Axes:
        """The posterior probability of each number of terms, besides the included ones."""
        return distributions.plot_size(self._average, self._details.draws, ax)

    def plot_density(self, term: str, ax: Axes | None = None) -> Axes:
        """The posterior of one coefficient: a bar for its being zero, and a curve for the rest.

        The bar's height is the probability that the term is out of the model, and the curve's
        peak is the probability that it is in.

        Parameters
        ----------
        term : str
            A name in ``params``, or a term: a small factor gets a curve for each level.
        ax : matplotlib Axes, optional
        """
        return distributions.plot_density(self._average, self._details.draws, term, ax)


def pool(posteriors: Iterable[Posterior]) -> Posterior:
    """One posterior from those of several imputed copies of the data.

    It is their equal mixture: its probabilities are the means of theirs, and its intervals allow
    for the selection and for the imputation. Whatever uses the rows of the fit, such as
    ``predict()`` without new data, uses those of the first copy.

    Parameters
    ----------
    posteriors : list of Posterior
        The same model, fitted to each copy. Ten copies or more are advisable.
    """
    if isinstance(posteriors, Posterior) or not isinstance(posteriors, Iterable):
        raise TypeError(f"posteriors must be a list of them, not a {type(posteriors).__name__}.")
    parts = list(posteriors.values() if isinstance(posteriors, dict) else posteriors)
    if not parts:
        raise ValueError("posteriors is empty. Pass one for each imputed copy of the data.")
    for place, part in enumerate(parts):
        if not isinstance(part, Posterior):
            raise TypeError(
                f"posteriors[{place}] must be a Posterior, not {type(part).__name__}. Pass "
                ".fit().posterior() of each imputed copy."
            )
    if len(parts) == 1:
        return parts[0]
    averages, mixture = (
        [own._average for own in parts],
        pooling.Mixture([p._details for p in parts]),
    )
    pooling.check_alike(averages)
    average = pooling.mixed_average(averages, mixture)
    if average.fit.spec.family.response == "survival":
        copies = zip([own.fit for own in averages], pooling.shares_of(mixture.parts), strict=True)
        baseline = survival.pooled_baseline(list(copies), mixture.draws.linear)
        average = replace(average, fit=replace(average.fit, averaged_baseline=baseline))
    return Posterior(average, mixture, parts[0]._make_results)

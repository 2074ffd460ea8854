"""Summaries, plots, saving and loading. Private to the package."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from ..design import Floats
from . import contents, frames, path_plots, residual_plots, saving, term_plots
from .enumerated import DISPLAY_WORK, Enumerated
from .summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..averaged import Posterior
    from ..path import Path
    from ..results import Results


class ResultsReports:
    """The reporting methods of `Results`."""

    _enumerated: Enumerated | None = None

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 30) -> Summary:
        """The model, the evidence for it, and its coefficients.

        If every model can be scored within seconds, it adds the inclusion probabilities and the
        most probable models.

        Parameters
        ----------
        alpha : float
            One less the coverage of the intervals, which are conditional on the selected model.
        max_rows : int or None
            The most coefficients to show; None shows all.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
        """
        return contents.of_results(cast("Results", self), alpha, max_rows)

    def _repr_html_(self) -> str:
        return contents.of_results(cast("Results", self), 0.05, 30, DISPLAY_WORK).as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each coefficient of the selected model.

        The columns are ``term``, ``estimate``, ``std_error``, ``conf_low`` and ``conf_high``. The
        last three are conditional on the selected model, with coverage ``1 - alpha``.
        """
        return frames.tidy(cast("Results", self), alpha)

    def glance(self) -> pd.DataFrame:
        """One row of measures of the fit, named as the results' attributes are."""
        return frames.glance(cast("Results", self))

    def refit(self) -> Any:
        """Fit the selected terms again with statsmodels, without a prior.

        Its p-values and intervals treat the terms as chosen in advance, so they overstate the
        evidence. Its ``predict`` takes design columns; `predict` here takes data.

        Returns
        -------
        statsmodels results
            Of ``OLS`` or ``WLS`` for a Gaussian model, whose response is then less any offset, and
            otherwise of ``GLM``. A negative binomial's theta is estimated again, unless given.
        """
        from . import refitting  # statsmodels is slow to import

        return refitting.refit(cast("Results", self))

    def save(self, path: str | os.PathLike[str], data: bool = False) -> None:
        """Write one file, not a pickle, that `bavamio.load` reads.

        A file already at `path` is replaced only once the new one is complete.

        Parameters
        ----------
        path : str or path
        data : bool
            Store the rows too. Predicting for new data and the summary do not need them;
            `posterior`, `at`, `refit`, `fittedvalues` and `resid` do.
        """
        saving.save(cast("Results", self), path, data)

    def plot_path(self, ax: Axes | None = None, *, max_labels: int = 12) -> Axes:
        """Coefficients per standard deviation along the path, with the selected model marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default in a new figure. Every plot returns its Axes.
        max_labels : int
            The most columns to name, the selected model's largest first.
        """
        results = cast("Results", self)
        return path_plots.plot_path(results._path, results._estimate, ax, max_labels)

    def plot_selection(self, ax: Axes | None = None, *, criterion: str | None = None) -> Axes:
        """A criterion along the path, with the selected model marked.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        criterion : str, optional
            A criterion among the columns of ``path.to_frame()``; by default the one that selected.
        """
        results = cast("Results", self)
        return path_plots.plot_selection(results._path, results._estimate, ax, criterion)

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
            The most terms to show: the selected ones, then the most probable.
        method, **options
            As for `inclusion_probabilities`.
        """
        return term_plots.plot_inclusion(cast("Results", self), ax, max_rows, method, options)

    def plot_coefficients(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        standardized: bool = True,
        max_rows: int = 30,
    ) -> Axes:
        """The model's coefficients, with intervals conditional on it. The intercept is left out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        alpha : float
            One less the coverage.
        standardized : bool
            Per standard deviation of each column, or else in the data's units.
        max_rows : int
            The most coefficients to show, the largest per standard deviation.
        """
        return term_plots.plot_coefficients(
            cast("Results", self), ax, alpha, standardized, max_rows
        )

    def plot_diagnostics(self, ax: Axes | None = None, *, kind: str = "residuals") -> Axes:
        """Residuals of the selected model.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        kind : {"residuals", "qq"}
            Pearson residuals over the root of `scale`, against the fitted values; or quantile
            residuals, normal in every family if the model holds, against normal quantiles.
        """
        return residual_plots.plot_diagnostics(cast("Results", self), ax, kind)


class PathReports:
    """The reporting methods of `Path`."""

    _sd: Floats | None = None

    def plot_path(self, ax: Axes | None = None, *, max_labels: int = 12) -> Axes:
        """Coefficients per standard deviation along the path.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        max_labels : int
            The most columns to name, those that are in the most models first.
        """
        return path_plots.plot_path(cast("Path", self), None, ax, max_labels)

    def plot_selection(self, ax: Axes | None = None, *, criterion: str | None = None) -> Axes:
        """A criterion along the path. The arguments are those of `Results.plot_selection`."""
        return path_plots.plot_selection(cast("Path", self), None, ax, criterion)


class PosteriorReports:
    """The reporting methods of `Posterior`."""

    def summary(self, alpha: float = 0.05, *, max_rows: int | None = 20) -> Summary:
        """The averaged coefficients, the inclusion probabilities and the most probable models.

        Parameters
        ----------
        alpha : float
            One less the coverage of the credible intervals.
        max_rows : int or None
            The most coefficients to show; None shows all.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
        """
        return contents.of_posterior(cast("Posterior", self), alpha, max_rows)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """One row for each candidate column, averaged over models.

        The columns are those of `Results.tidy`, with the posterior standard deviation as
        ``std_error``, and ``probability``, the inclusion probability of the column's term.
        """
        return frames.tidy_posterior(cast("Posterior", self), alpha)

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
        return term_plots.plot_models(cast("Posterior", self), ax, n, max_rows)

    def plot_inclusion(self, ax: Axes | None = None, *, max_rows: int = 20) -> Axes:
        """Inclusion probabilities as bars. The arguments are those of `Results.plot_inclusion`."""
        return term_plots.plot_posterior_inclusion(cast("Posterior", self), ax, max_rows)

    def plot_coefficients(
        self,
        ax: Axes | None = None,
        *,
        alpha: float = 0.05,
        standardized: bool = True,
        max_rows: int = 20,
    ) -> Axes:
        """The averaged coefficients, with credible intervals that include model uncertainty.

        The arguments are those of `Results.plot_coefficients`.
        """
        return term_plots.plot_posterior_coefficients(
            cast("Posterior", self), ax, alpha, standardized, max_rows
        )

"""Summaries, plots, saving and loading. Private to the package."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import pandas as pd

from . import contents, frames
from .enumerated import DISPLAY_WORK, Enumerated
from .summary import Summary

if TYPE_CHECKING:
    from ..averaged import Posterior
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


class PathReports:
    """The reporting methods of `Path`."""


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

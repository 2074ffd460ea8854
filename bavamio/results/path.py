"""The sequence of models that a fit passed through."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from .. import checks
from ..arrays import Floats, Ints
from ..inference import coefficients
from ..plots import path_plots
from ..records import labels
from ..records.fit import Fit, Setup, Trace
from ..selection.cautions import warn_of_rough_path
from ..selection.fitting import all_criteria, fit_at_size, path_psi

_COLUMNS = (
    "psi",
    "log_posterior",
    "log_bayes_factor",
    "deviance",
    "aic",
    "bic",
    "ebic",
    "cv_error",
    "cv_se",
    "map_objective",
)


if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Path:
    """Models from the empty one upwards, as `fit_path` and `Results.path` give them.

    The refined method has the best model found of each size. The paper's has one model for each
    value of psi on its grid.
    """

    def __init__(self, setup: Setup, trace: Trace, make_results: Callable[[Fit], Any]) -> None:
        self._setup, self._trace, self._make_results = setup, trace, make_results

    def __len__(self) -> int:
        return len(self._trace.supports)

    def __repr__(self) -> str:
        sizes = self.size
        return f"<bavamio.Path: {len(self)} points, {sizes.min()} to {sizes.max()} terms>"

    @property
    def size(self) -> Ints:
        """The number of terms at each point, not counting the included ones."""
        return self._trace.sizes

    @property
    def psi(self) -> Floats:
        """The threshold at each point. No term outside the model has a larger gradient."""
        return path_psi(self._setup, self._trace).copy()

    @property
    def selected(self) -> list[list[str]]:
        """The terms in the model at each point."""
        return [labels.term_names(self._setup.spec, support) for support in self._trace.supports]

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients in the data's units, one row for each point. A multinomial model has
        the class as the columns' outer level."""
        warn_of_rough_path(self._setup.study)
        return coefficients.along_path(self._setup.spec, self._trace.linear)

    def to_frame(self) -> pd.DataFrame:
        """One row for each point: its size, psi and lam, and every criterion.

        Cross-validation errors are there if the fit selected by them.
        """
        warn_of_rough_path(self._setup.study)
        found = all_criteria(self._setup, self._trace)
        table: dict[str, Any] = {"psi": found["psi"], "size": self.size, "lam": self._trace.lam}
        return pd.DataFrame(table | {name: found[name] for name in _COLUMNS if name in found})

    def at(self, size: int) -> Any:
        """The `Results` for the best model of `size` terms, besides the included ones."""
        size = checks.whole(size, "size", 0)
        return self._make_results(fit_at_size(self._setup, self._trace, size))

    def plot_path(self, ax: Axes | None = None, *, max_labels: int = 12) -> Axes:
        """Coefficients per standard deviation along the path.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        max_labels : int
            The most columns to name, those that are in the most models first.
        """
        warn_of_rough_path(self._setup.study)
        return path_plots.plot_path(self._setup, self._trace, None, ax, max_labels)

    def plot_selection(self, ax: Axes | None = None, *, criterion: str | None = None) -> Axes:
        """A criterion along the path. The arguments are those of `Results.plot_selection`."""
        warn_of_rough_path(self._setup.study)
        all_criteria(self._setup, self._trace)
        return path_plots.plot_selection(self._setup, self._trace, None, ax, criterion)

"""The sequence of models that a fit passed through."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from . import checks, labels
from .design import Floats, Ints
from .parallel import one_blas_thread
from .report import PathReports
from .selection import criteria
from .selection.choice import whole_path
from .selection.engine import Engine, engine_for
from .selection.problem import Problem
from .selection.records import Settings, Spec, Task, Trace

if TYPE_CHECKING:
    from .results import Results

_COLUMNS = (
    "psi", "log_posterior", "log_bayes_factor", "deviance", "aic", "bic", "ebic", "cv_error",
    "cv_se", "map_objective",
)  # fmt: skip


class Path(PathReports):
    """Models from the empty one upwards, as `fit_path` and `Results.path` give them.

    The refined method has the best model found of each size. The paper's has one model for each
    value of psi on its grid.
    """

    def __init__(self, spec: Spec, settings: Settings, trace: Trace, task: Task | None) -> None:
        self._spec, self._settings, self._trace, self._task = spec, settings, trace, task

    def __len__(self) -> int:
        return len(self._trace.supports)

    def __repr__(self) -> str:
        sizes = self.size
        return f"<bavamio.Path: {len(self)} points, {sizes.min()} to {sizes.max()} terms>"

    def _need_task(self, purpose: str) -> Task:
        if self._task is None:
            raise ValueError(
                f"{purpose} needs the data, and these results were saved without them. Save with "
                "save(path, data=True), or fit again."
            )
        return self._task

    def _engine(self, purpose: str) -> Engine:
        return engine_for(Problem(self._need_task(purpose)), self._settings)[0]

    def _criteria(self) -> dict[str, Floats]:
        """Every criterion; those that the fit did not need are computed now, once."""
        found = self._trace.criteria
        if not {"psi", "aic", "log_bayes_factor"} <= found.keys():
            with one_blas_thread():
                engine = self._engine("The table of the path")
                if "psi" not in found:
                    criteria.add_psi(engine, self._trace)
                if "aic" not in found:
                    criteria.add_information(self._need_task(""), engine.problem, self._trace)
                if "log_bayes_factor" not in found:
                    criteria.add_evidence(engine, self._trace)
        return found

    @property
    def size(self) -> Ints:
        """The number of terms at each point, not counting the included ones."""
        return self._trace.sizes

    @property
    def psi(self) -> Floats:
        """The threshold at each point: no term outside the model has a larger gradient."""
        if "psi" not in self._trace.criteria:
            with one_blas_thread():
                criteria.add_psi(self._engine("psi"), self._trace)
        return self._trace.criteria["psi"].copy()

    @property
    def selected(self) -> list[list[str]]:
        """The terms in the model at each point."""
        return [labels.term_names(self._spec, support) for support in self._trace.supports]

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients in the data's units, one row for each point."""
        linear = self._trace.linear
        values = labels.spread(self._spec, linear.columns, linear.uncentred())
        return pd.DataFrame(values.T, columns=labels.column_index(self._spec), copy=False)

    def to_frame(self) -> pd.DataFrame:
        """One row for each point: its size, psi and lam, and every criterion.

        Cross-validation errors are there if the fit selected by them.
        """
        found = self._criteria()
        table: dict[str, Any] = {"psi": found["psi"], "size": self.size, "lam": self._trace.lam}
        return pd.DataFrame(table | {name: found[name] for name in _COLUMNS if name in found})

    def at(self, size: int) -> Results:
        """The results for the best model of `size` terms, besides the included ones."""
        from .results import Results

        size = checks.whole(size, "size", 0)
        task, path = self._need_task("Another model of the path"), self
        with one_blas_thread():
            if size > self.size.max() and not self._trace.complete:
                trace = whole_path(task, self._settings, size)
                path = Path(self._spec, self._settings, trace, task)
            points = np.flatnonzero(path.size == size)
            if not len(points):
                sizes = np.unique(path.size)
                near = np.sort(sizes[np.argsort(np.abs(sizes - size), kind="stable")[:2]])
                raise ValueError(
                    f"The path has no model of size={size}; the nearest sizes are "
                    f"{' and '.join(map(str, near))}. max_size sets how far it goes."
                )
            return Results._at_point(path, points[path._best_among(points)])

    def _best_among(self, points: Ints) -> int:
        """By the fit's own rule; where that is undecided, by the Bayes factor."""
        if len(points) == 1:
            return 0
        found = self._criteria()
        name = {"cv": "cv_error", "cv_1se": "cv_error", "map": "map_objective"}.get(
            self._settings.select, self._settings.select
        )
        losses = found.get(name, np.zeros(len(self)))[points]
        losses = np.where(np.isnan(losses), np.inf, losses)
        return int(np.lexsort((-found["log_bayes_factor"][points], losses))[0])

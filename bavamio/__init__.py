"""Bayesian variable selection for linear and generalized linear models, after Yen (2011).

The public interface is what `__all__` lists, with `bavamio.sklearn`. Every other module is private.
"""

from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import Any as _Any

if _find_spec("bavamio._core.searching.search") is None:
    raise ImportError(
        "bavamio's compiled core is missing: this is a source tree that has not been built. Run "
        "`pip install -e .` at its top, or leave this folder to use an installed copy."
    )

from . import datasets
from .api import coxph, glm, load, logit, mnlogit, ols, poisson
from .exceptions import BavamioWarning, ConvergenceWarning, DataWarning, SelectionWarning
from .records.priors import Prior
from .results.array_models import GLM, OLS, MNLogit, PHReg
from .results.effect import Effect
from .results.path import Path
from .results.posterior import Posterior, pool
from .results.results import Results, compare
from .version import VERSION as _VERSION

__version__ = _VERSION

__all__ = [
    "GLM",
    "OLS",
    "BavamioWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Effect",
    "MNLogit",
    "PHReg",
    "Path",
    "Posterior",
    "Prior",
    "Results",
    "SelectionWarning",
    "coxph",
    "compare",
    "datasets",
    "glm",
    "load",
    "logit",
    "mnlogit",
    "ols",
    "poisson",
    "pool",
]


def __getattr__(name: str) -> _Any:
    """scikit-learn is optional and slow to import, so its estimators load on first use."""
    if name == "sklearn":
        return _import_module(".sklearn", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Bayesian variable selection for linear and generalized linear models, after Yen (2011).

The public interface is what `__all__` lists, with `bavamio.sklearn`. Every other module is private.
"""

from importlib.util import find_spec as _find_spec

if _find_spec("bavamio._core.search") is None:
    raise ImportError(
        "bavamio's compiled core is missing: this is a source tree that has not been built. Run "
        "`pip install -e .` at its top, or leave this folder to use an installed copy."
    )

from . import datasets
from .api import glm, logit, ols, poisson
from .averaged import Posterior
from .exceptions import BavamioWarning, ConvergenceWarning, DataWarning, SelectionWarning
from .model import GLM, OLS
from .path import Path
from .priors import Prior
from .results import Results

__version__ = "0.1.0"

__all__ = [
    "GLM",
    "OLS",
    "BavamioWarning",
    "ConvergenceWarning",
    "DataWarning",
    "Path",
    "Posterior",
    "Prior",
    "Results",
    "SelectionWarning",
    "datasets",
    "glm",
    "logit",
    "ols",
    "poisson",
]

"""The pieces of quantile residuals that families share."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from ..arrays import Floats


def scores_of(shares: Floats) -> Floats:
    return special.ndtri(np.clip(shares, 1e-16, 1 - 1e-16))


def denominators(y: Floats, weights: Floats) -> Floats:
    """The weights of whole counts repeat rows; those of shares and rates are their denominators."""
    return np.ones(len(y)) if np.all(y == np.round(y)) else weights


def count_scores(law: Any, counts: Floats) -> Floats:
    """Normal scores of counts under a SciPy distribution, each jittered within its step."""
    counts, jitter = np.round(counts), np.random.default_rng(0).random(len(counts))
    return scores_of(law.cdf(counts - 1) + jitter * law.pmf(counts))

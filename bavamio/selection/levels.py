"""Which levels of the slab matter to a problem."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._core.evidence import Kind
from ..records.priors import Slab
from .engine import Engine


def needed_slab(engine: Engine, models: Iterable[Sequence[int]], share: float = 1e-9) -> Slab:
    """The engine's slab without the low levels at which none of these models has this share of
    the best one's weight.

    Work that visits every level, as enumeration does, can use it in place of the whole slab. The
    models should stand for the posterior, as those of a fit's path do.
    """
    slab = engine.slab
    if slab.kind != Kind.RIDGE or len(slab.values) == 1:
        return slab
    top, by_level = engine.log_prior(()), np.full(len(slab.values), -np.inf)
    for terms in models:
        if len(terms) and engine.allows(terms):
            scores = engine.evidence.scores(terms, rough=True)
            by_level = np.fmax(by_level, scores + slab.log_weights + engine.log_prior(terms))
    needed = np.flatnonzero(by_level > max(top, by_level.max()) + math.log(share))
    # A GLM's forecast is too low where the coefficients have far to move: keep one more level.
    lowest = needed[0] - (not engine.problem.family.least_squares) if len(needed) else 0
    return slab.down_to(max(int(lowest), 0))

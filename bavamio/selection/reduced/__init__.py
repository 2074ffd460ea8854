"""Studies too large to solve as they are, and the smaller problems that stand for them."""

from __future__ import annotations

from ...arrays import Ints
from ...records.design import Stream
from ...records.fit import Settings, Study
from ...records.priors import Prior
from ..problem import Problem
from .compressed import Compressed
from .expanded import Expanded, expanded
from .factor import large_factor

__all__ = ["Expanded", "problem_for"]


def problem_for(
    study: Study, settings: Settings, which: Ints | None = None, *, unshrunk: bool = False
) -> Problem:
    """The study on all its rows or on some. `unshrunk` says that it is also to be solved without
    a ridge, as it is for an information criterion."""
    prior = settings.prior
    if not (isinstance(prior, Prior) and settings.adaptive and settings.select != "map"):
        if isinstance(study.data, Stream):
            study.rows("A GLM under the paper's method, priors or select='map'")
        return Problem(study, which, method=settings.method)
    if isinstance(study.data, Stream):
        return expanded(study, study.data)
    factor = large_factor(study, which)
    if factor is None:
        return Problem(study, which, method=settings.method)
    unshrunk |= settings.select in ("aic", "bic", "ebic")
    return Compressed.for_search(factor, prior, unshrunk=unshrunk)

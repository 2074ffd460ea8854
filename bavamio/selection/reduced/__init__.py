"""Studies too large to solve as they are, and the smaller problems that stand for them."""

from __future__ import annotations

from ...arrays import Ints
from ...records.fit import Settings, Study
from ..problem import Problem
from .compressed import Compressed
from .factor import large_factor


def problem_for(
    study: Study, settings: Settings, which: Ints | None = None, *, unshrunk: bool = False
) -> Problem:
    """The study on all its rows or on some. `unshrunk` says that it is also to be solved without
    a ridge, as it is for an information criterion."""
    plain = settings.adaptive and settings.select != "map" and not isinstance(settings.prior, str)
    factor = large_factor(study, which) if plain else None
    if factor is None:
        return Problem(study, which, method=settings.method)
    assert not isinstance(settings.prior, str)
    unshrunk |= settings.select in ("aic", "bic", "ebic")
    return Compressed.for_search(factor, settings.prior, unshrunk=unshrunk)

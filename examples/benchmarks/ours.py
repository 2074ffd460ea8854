"""How the benchmarks call bavamio."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from simulate import Floats

if TYPE_CHECKING:
    import bavamio


def model(X: Any, y: Floats, family: str = "gaussian") -> bavamio.OLS | bavamio.GLM:
    import bavamio  # here, so that the peers can be run without it

    return bavamio.OLS(y, X) if family == "gaussian" else bavamio.GLM(y, X, family)


def columns(terms: list[str]) -> list[int]:
    """The positions of an array's columns, which bavamio names x1, x2 and so on."""
    return [int(term[1:]) - 1 for term in terms]

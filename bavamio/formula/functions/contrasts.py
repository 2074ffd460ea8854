"""How a factor's levels become columns. The matrices are formulaic's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Floats, Ints
from ...frames.values import Factor, Level, stored_levels
from ...messages import listing
from ..limits import MAX_BASIS

# Beyond this, orthogonal polynomials over the levels lose their accuracy.
_MAX_POLYNOMIAL_LEVELS = 20


@dataclass(frozen=True)
class Contrast:
    """A coding asked for in a formula, before the levels are known."""

    scheme: str
    level: Any = None  # the reference, or the level that sum coding omits
    first: int = 0  # what a number that is not a level counts from: 1 in R, 0 in Python
    scores: tuple[float, ...] | None = None


def _treatment(n: Any = None, base: Any = None) -> Contrast:
    # R's first argument is the number of levels, and formulaic's the reference.
    return Contrast("treatment", n if isinstance(n, str) else base, first=1)


def _poly(scores: Any = None) -> Contrast:
    return Contrast("poly", scores=scores)


CONTRASTS: dict[str, Any] = {
    "Treatment": lambda reference=None: Contrast("treatment", reference),
    "Sum": lambda omit=None: Contrast("sum", omit),
    "Helmert": lambda: Contrast("helmert"),
    "Diff": lambda: Contrast("diff"),
    "Poly": _poly,
    "contr.treatment": _treatment,
    "contr.SAS": lambda n=None: Contrast("treatment", -1),
    "contr.sum": lambda n=None: Contrast("sum"),
    "contr.helmert": lambda n=None: Contrast("helmert"),
    "contr.sdif": lambda n=None: Contrast("diff"),
    "contr.diff": lambda n=None: Contrast("diff"),
    "contr.poly": lambda n=None, scores=None: _poly(scores),
}


def place_of(level: Any, levels: tuple[Level, ...], first: int) -> int:
    """Where a level is, given as itself, as its text or by its number."""
    if level in levels:
        return levels.index(level)
    texts = [str(other) for other in levels]
    if isinstance(level, str) and level in texts:
        return texts.index(level)
    if isinstance(level, int) and (-1 <= level - first < len(levels)) and levels:
        return (level - first) % len(levels)
    raise ValueError(f"{level!r} is not among the levels in use, which are {listing(levels, 10)}")


@dataclass(frozen=True, eq=False)
class Coding:
    """A factor's levels and its contrasts: against a reference level, unless there is a matrix."""

    levels: tuple[Level, ...]
    reference: int = 0
    matrix: Floats | None = None
    matrix_suffixes: tuple[str, ...] = ()

    def width(self, every_level: bool) -> int:
        return max(len(self.levels) - (not every_level), 0)

    def suffixes(self, every_level: bool) -> list[str]:
        if every_level:
            return [f"[{level}]" for level in self.levels]
        if self.matrix is not None:
            return list(self.matrix_suffixes)
        return [f"[T.{level}]" for i, level in enumerate(self.levels) if i != self.reference]

    def columns(self, codes: Ints, every_level: bool) -> Floats:
        if self.matrix is not None and not every_level:
            out = self.matrix[codes]
        else:
            shown = np.arange(len(self.levels))
            shown = shown if every_level else shown[shown != self.reference]
            out = (shown[:, None] == codes).T.astype(np.float64)
        out[codes < 0] = np.nan
        return out

    def to_dict(self) -> dict[str, Any]:
        if self.matrix is None:
            return {"levels": list(self.levels), "reference": self.reference}
        return {
            "levels": list(self.levels),
            "contrasts": self.matrix.tolist(),
            "suffixes": list(self.matrix_suffixes),
        }

    @classmethod
    def from_dict(cls, state: dict[str, Any]) -> Coding:
        levels = stored_levels(state["levels"])
        if "contrasts" not in state:
            return cls(levels, range(len(levels)).index(state["reference"]))
        matrix = np.array(state["contrasts"], dtype=np.float64)
        if len(state["suffixes"]) != len(levels) - 1:
            raise ValueError("a factor's columns do not match its levels")
        matrix = matrix.reshape(len(levels), len(levels) - 1)
        return cls(levels, 0, matrix, tuple(map(str, state["suffixes"])))


def coding_for(factor: Factor, levels: tuple[Level, ...], label: str) -> Coding:
    """The coding that a factor asks for, over the levels that the fit uses."""
    contrast = factor.contrast
    if contrast is None:
        trend = factor.kind == "ordered" and len(levels) <= _MAX_POLYNOMIAL_LEVELS
        contrast = Contrast("poly" if trend else "treatment")
    if len(levels) < 2:
        return Coding(levels)
    try:
        named = None if contrast.level is None else place_of(contrast.level, levels, contrast.first)
        if contrast.scheme == "treatment":
            return Coding(levels, named or 0)
        return _from_formulaic(contrast, levels, named)
    except ValueError as error:
        raise ValueError(f"In {label}: {error}.") from None


def _from_formulaic(contrast: Contrast, levels: tuple[Level, ...], omit: int | None) -> Coding:
    from formulaic.transforms import contrasts

    limit = _MAX_POLYNOMIAL_LEVELS if contrast.scheme == "poly" else MAX_BASIS
    if len(levels) > limit:
        raise ValueError(f"these contrasts take at most {limit:,} levels; use the default coding")
    order = list(range(len(levels)))
    scheme: Any
    if contrast.scheme == "poly":
        scores: Any = contrast.scores
        if scores is not None and len(set(np.atleast_1d(scores))) != len(levels):
            raise ValueError(f"scores needs {len(levels)} different numbers, one for each level")
        scheme = contrasts.PolyContrasts(scores=scores and [float(score) for score in scores])
        suffixes = [".L", ".Q", ".C", *(f"^{k}" for k in order[4:])][: len(levels) - 1]
    elif contrast.scheme == "sum":
        order.append(order.pop(-1 if omit is None else omit))
        scheme = contrasts.SumContrasts()
        suffixes = [f"[S.{levels[i]}]" for i in order[:-1]]
    elif contrast.scheme == "helmert":
        scheme = contrasts.HelmertContrasts()
        suffixes = [f"[H.{level}]" for level in levels[1:]]
    else:
        scheme = contrasts.DiffContrasts()
        suffixes = [f"[D.{level}]" for level in levels[:-1]]
    matrix = np.empty((len(levels), len(levels) - 1))
    matrix[order] = scheme.get_coding_matrix(sorted(order), reduced_rank=True)
    return Coding(levels, 0, matrix, tuple(suffixes))

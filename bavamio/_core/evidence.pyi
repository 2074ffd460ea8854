from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from ..arrays import Floats
from .working import WorkingSet

class Kind(IntEnum):
    RIDGE = 0
    G = 1
    BIC = 2

class Quadratic(NamedTuple):
    coef: Floats
    chol: Floats
    score: float
    objective: float
    theta: float
    converged: bool
    scores: Any
    curve: Any

class Evidence:
    tolerance: float
    stride: float
    working: WorkingSet
    def __init__(
        self,
        working: WorkingSet,
        kind: int,
        values: Floats,
        log_weights: Floats,
        df: float,
        extra: float,
        nobs: float,
        weight: float,
    ) -> None: ...
    def mode(
        self,
        terms: Sequence[int],
        level: int,
        start: Floats | None = None,
        theta: float = 0,
        rows: bool = False,
    ) -> Quadratic: ...
    def charge(self, term: int, charges: Floats) -> None: ...
    def lift(self, knees: Floats, amounts: Floats) -> None: ...
    def credit(self, amount: float) -> None: ...
    def precision(self, level: int) -> float: ...
    def objective(self, terms: Sequence[int], level: int, coef: Floats, theta: float) -> float: ...
    def scores(
        self,
        terms: Sequence[int],
        start: tuple[int, Floats, float] | None = None,
        rough: bool = False,
    ) -> Floats: ...
    def favour(self, log_odds: Floats) -> None: ...

class LeastSquares(Evidence): ...

from collections.abc import Sequence

from ..arrays import Floats, Ints
from .evidence import Evidence

class Chain:
    accepted: int
    evaluated: int
    log_posterior: float
    best: tuple[tuple[int, ...], int, float]
    def __init__(
        self, evidence: Evidence, terms: Ints, weights: Floats, pairs: Ints, seed: int
    ) -> None: ...
    def start(self, terms: Sequence[int], level: int) -> None: ...
    def walk(self, steps: int, heat: float = 1.0) -> None: ...
    def sample(
        self, records: int, thin: int
    ) -> tuple[Floats, list[tuple[tuple[int, ...], int]]]: ...

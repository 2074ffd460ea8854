from collections.abc import Sequence

from ...arrays import Floats
from ..evidence import Evidence

class Subsets:
    finished: bool
    def __init__(
        self, evidence: Evidence, terms: Sequence[int], level: int, coef: Floats, theta: float
    ) -> None: ...
    def above(self, bar: float, budget: float) -> list[tuple[float, tuple[int, ...], int]]: ...

def eliminate_backward(inverse: Floats, coef: Floats, threshold: float) -> Floats: ...

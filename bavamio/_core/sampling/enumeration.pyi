from typing import TypeAlias

from ...arrays import Floats, Ints
from ..evidence import Evidence

_Kept: TypeAlias = list[tuple[int, int, float, float]]

class Enumeration:
    count: int
    unconverged: int
    precision: float
    known: float
    separating: bool
    def __init__(
        self, evidence: Evidence, order: Ints, n_top: int, n_sample: int, seed: int
    ) -> None: ...
    def run(self) -> tuple[float, Floats, Floats, _Kept, _Kept]: ...

class Elimination(Enumeration): ...

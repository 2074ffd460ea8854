from typing import TypeAlias

from ...arrays import Floats
from ..evidence import Evidence

_Model: TypeAlias = tuple[tuple[int, ...], int, Floats, float, bool]

class Grid:
    def __init__(self, evidence: Evidence, tau3: float, max_steps: int) -> None: ...
    def solve(self, psi: float, start: _Model, check: bool) -> tuple[_Model, Floats, Floats]: ...
    def path(
        self, grid: Floats, start: _Model, check: bool
    ) -> tuple[list[_Model], _Model, Floats, list[int]]: ...

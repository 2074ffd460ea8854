from typing import TypeAlias

from ...arrays import Floats
from ..evidence import Evidence

_Model: TypeAlias = tuple[tuple[int, ...], int, Floats, float, bool]

class Table:
    top: float
    best: int
    def __init__(self, evidence: Evidence) -> None: ...
    def posteriors(self) -> Floats: ...
    def entry(self, size: int) -> _Model: ...
    def contenders(self) -> list[tuple[float, _Model]]: ...

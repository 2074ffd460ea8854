from collections.abc import Sequence

from ...arrays import Floats, Ints
from ..evidence import Evidence

_Listing = tuple[Ints, Ints, Ints, Floats]

class Chain:
    accepted: int
    evaluated: int
    scans: int
    log_posterior: float
    best: tuple[tuple[int, ...], int, float]
    def __init__(
        self, evidence: Evidence, terms: Ints, weights: Floats, pairs: Ints, seed: int
    ) -> None: ...
    def start(self, terms: Sequence[int], level: int) -> None: ...
    def inform(self, terms: Ints, share: float) -> None: ...
    def remember(self, terms: Ints, starts: Ints, levels: Ints, values: Floats) -> None: ...
    def walk(self, steps: int, heat: float = 1.0) -> None: ...
    def sample(self, records: int, thin: int) -> tuple[Floats, _Listing, _Listing]: ...

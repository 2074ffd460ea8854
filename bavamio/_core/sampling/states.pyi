from ...arrays import Floats, Ints
from ..evidence import Evidence

class Solver:
    def __init__(
        self,
        evidence: Evidence,
        terms: Ints,
        starts: Ints,
        levels: Ints,
        guesses: Floats | None = None,
        thetas: Floats | None = None,
    ) -> None: ...
    def run(self) -> tuple[Floats, Floats, Floats, Floats, Floats, Floats]: ...

class Drawer(Solver):
    def draw(
        self, counts: Ints, chi_squares: Floats, effort: float, seed: int
    ) -> tuple[Floats, Floats, Floats]: ...

from ...arrays import Floats
from ..evidence import Evidence

def swap_falls(g: Floats, d: Floats, U: Floats, b: Floats, a: Floats) -> Floats: ...

class Neighbours:
    def __init__(self, evidence: Evidence) -> None: ...

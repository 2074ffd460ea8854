from typing import Any

from ..arrays import Floats, Ints

class Source:
    rows: int
    cols: int
    def __init__(self, rows: int, cols: int) -> None: ...
    def moments(self, w: Floats) -> tuple[Floats, Floats]: ...
    def products(self, V: Floats, first: int, last: int) -> Floats: ...

class DenseSource(Source):
    def __init__(self, X: Any) -> None: ...

class SparseSource(Source):
    def __init__(self, X: Any) -> None: ...

class Columns:
    rows: int
    count: int
    def __init__(
        self,
        source: Source,
        indptr: Ints,
        indices: Ints,
        scales: Floats,
        center: Floats,
        root: Floats | None = None,
        basis: Floats | None = None,
    ) -> None: ...
    def gather(self, wanted: Ints) -> Floats: ...

def add_cross(block: Floats, cross: Floats) -> None: ...
def independent_columns(A: Floats, tolerance: float) -> Any: ...

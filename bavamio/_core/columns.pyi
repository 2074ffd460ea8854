from typing import Any

from ..arrays import Floats, Ints

class Source:
    rows: int
    cols: int
    def __init__(self, rows: int, cols: int) -> None: ...
    def moments(self, w: Floats) -> tuple[Floats, Floats]: ...

class DenseSource(Source):
    def __init__(self, X: Floats) -> None: ...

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

def independent_columns(A: Floats, tolerance: float) -> Any: ...

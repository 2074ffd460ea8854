from ..arrays import Floats, Ints
from .columns import Columns
from .losses import Loss

class Space:
    def __init__(
        self, starts: Ints, parent_starts: Ints, parents: Ints, size_prior: Floats, max_columns: int
    ) -> None: ...

class WorkingSet:
    coupling: Loss | None
    def __init__(
        self,
        columns: Columns,
        space: Space,
        fixed: Floats | None = None,
        response: Floats | None = None,
    ) -> None: ...
    def load(self, terms: Ints) -> None: ...

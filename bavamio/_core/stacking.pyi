from ..arrays import Floats
from .columns import Columns
from .losses import Loss

class StackedColumns(Columns):
    def __init__(self, single: Columns, depth: int, scale: float) -> None: ...

class Multinomial(Loss):
    def __init__(self, y: Floats, w: Floats, contrasts: Floats) -> None: ...

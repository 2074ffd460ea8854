from ..arrays import Floats
from .columns import Columns

class Reweighted(Columns):
    def __init__(self, plain: Columns, root: Floats, basis: Floats) -> None: ...

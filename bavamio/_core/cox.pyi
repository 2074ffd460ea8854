from typing import Any

from ..arrays import Floats, Ints
from .losses import Loss

class Cox(Loss):
    def __init__(
        self, y: Floats, w: Floats, last: Ints, before: Ints, linked: Any, efron: bool
    ) -> None: ...
    def sums(self, x: Floats) -> tuple[Floats, Floats, Floats]: ...
    def accumulate(self, everyone: Floats, events: Floats) -> Floats: ...

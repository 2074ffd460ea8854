from typing import Any

from ..arrays import Ints
from .losses import Loss

class Absorbed(Loss):
    ridge: Any
    effects: Any
    pivots: Any
    shifted: Any
    curve: Any
    def __init__(self, inner: Loss, codes: Ints, levels: int) -> None: ...

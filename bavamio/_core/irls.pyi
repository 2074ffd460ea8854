from typing import Any

from ..arrays import Floats
from .evidence import Evidence
from .losses import Loss
from .working import WorkingSet

class Laplace(Evidence):
    def __init__(
        self,
        working: WorkingSet,
        loss: Loss,
        offset: Floats,
        start: Floats,
        max_steps: int,
        *args: Any,
    ) -> None: ...

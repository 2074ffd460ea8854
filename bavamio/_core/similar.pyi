import numpy as np
from numpy.typing import NDArray

from ..arrays import Ints

def similar_pairs(signs: NDArray[np.uint8], most_apart: int) -> Ints: ...

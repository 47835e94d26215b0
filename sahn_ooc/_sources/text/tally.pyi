from typing import Any

import numpy as np
from numpy.typing import NDArray

class Tally:
    counts: dict[str, Any]
    @property
    def largest(self) -> float: ...
    def add(self, values: NDArray[np.float64]) -> int: ...

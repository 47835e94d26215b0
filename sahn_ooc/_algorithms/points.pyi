from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.medium import Medium

class Points:
    picks: bool
    n: int
    def __init__(
        self,
        matrix: Matrix,
        mended: bool,
        mirror: Medium | None,
        checksums: NDArray[np.uint64] | None,
        damaged: Callable[[str], Exception],
        outgrows_ram: bool = False,
    ) -> None: ...
    def read_above(self, point: int, row: NDArray[np.float64]) -> None: ...

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.inspector import Inspector

class Neighbours:
    def __init__(
        self, n: int, only_above: bool, limits: NDArray[np.float64] | None = None
    ) -> None: ...
    def offer(self, block: Block, inspector: Inspector) -> None: ...
    def state(self) -> dict[str, Any]: ...
    def absorb(self, state: dict[str, Any]) -> None: ...

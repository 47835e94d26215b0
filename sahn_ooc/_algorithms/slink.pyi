import numpy as np
from numpy.typing import NDArray

from sahn_ooc._algorithms.spanning import Edges
from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.inspector import Inspector

class Pointers:
    count: int
    capacity: int
    def __init__(self, capacity: int, descending: bool, count: int, edges: Edges) -> None: ...
    def edges(self) -> Edges: ...
    def add(self, distances: NDArray[np.float64]) -> None: ...
    def offer(
        self,
        block: Block,
        inspector: Inspector,
        rows: NDArray[np.float64],
        filled: NDArray[np.int64],
    ) -> None: ...

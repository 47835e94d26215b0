from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.findings import Findings
from sahn_ooc._blocks.matrix import Matrix

class Inspector:
    def __init__(self, matrix: Matrix) -> None: ...
    @property
    def findings(self) -> Findings: ...
    def inspect(self, block: Block) -> None: ...
    def runs(self, block: Block) -> Iterator[tuple[int, int, NDArray[np.float64]]]: ...

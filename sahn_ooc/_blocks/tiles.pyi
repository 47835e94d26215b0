import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Block
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.medium import Medium

def transpose(band: Block, tile: Block) -> None: ...
def mirror_in_memory(block: Block, mirror: Medium) -> None: ...
def row_checksums(block: Block, matrix: Matrix) -> NDArray[np.uint64]: ...

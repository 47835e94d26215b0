import numpy as np
from numpy.typing import NDArray

def to_linkage(
    first: NDArray, second: NDArray, heights: NDArray[np.float64], sort: bool
) -> NDArray[np.float64]: ...

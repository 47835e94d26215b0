import numpy as np
from numpy.typing import NDArray

def first_places(children: NDArray[np.int64], sizes: NDArray[np.int64]) -> NDArray[np.int64]: ...
def highest_merges(
    children: NDArray[np.int64], heights: NDArray[np.float64]
) -> NDArray[np.float64]: ...

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._algorithms.clusters import Clusters
from sahn_ooc._algorithms.formulas import Update
from sahn_ooc._algorithms.points import Points
from sahn_ooc._algorithms.spill import Spill
from sahn_ooc._runtime.crew import Crew

POINT_ROWS: int

def least_pool_bytes(n: int) -> int: ...
def ample_pool_bytes(n: int) -> int: ...

class Rows:
    def __init__(
        self,
        clusters: Clusters,
        points: Points,
        update: Update,
        spill: Spill | None,
        crew: Crew,
        pool: NDArray[np.float64],
        drafts: bool,
    ) -> None: ...
    def flush(self, allowance: int) -> None: ...

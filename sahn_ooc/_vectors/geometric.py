"""Ward, centroid and median linkage of observations, with no matrix."""

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._algorithms.dendrogram import to_linkage
from sahn_ooc._blocks.store import Store
from sahn_ooc._runtime.crew import Crew
from sahn_ooc._runtime.job import Job
from sahn_ooc._vectors.centres import Centres, memory_needed
from sahn_ooc._vectors.chain import CentreChain
from sahn_ooc._vectors.computed import ComputedDistances
from sahn_ooc._vectors.variant import GenericVariant

# Coordinates to scan between looks at signals and the clock: a fraction of a second.
_VALUES_PER_ADVANCE = 1 << 26
# Below this many coordinates for each thread, a search is over before a helper has joined in.
_VALUES_PER_THREAD = 1 << 15


def cluster_centres(distances: ComputedDistances, method: str, job: Job) -> NDArray[np.float64]:
    n, width = distances.points.shape
    points = _load(distances.points, method, job)
    threads = max(1, min(job.threads, n * width // _VALUES_PER_THREAD))

    def identity() -> dict[str, str]:
        return {"input": distances.identity(), "method": method, "algorithm": "centres"}

    with job.stage("linkage", identity) as stage, Crew(threads) as crew:
        centres = Centres(points, method, crew)
        if stage.saved:
            centres.restore(stage.saved)
        algorithm = (CentreChain if method == "ward" else GenericVariant)(centres, stage.saved)
        with job.phase("merging", n - 1, "merges", centres.merges) as phase:
            while (before := centres.merges) < n - 1:
                algorithm.advance(1 + _VALUES_PER_ADVANCE // (n * width))
                phase.advance(centres.merges - before)
                if stage.is_due():
                    stage.save(centres.state() | algorithm.state())
        merges = centres.state()
        return to_linkage(merges["first"], merges["second"], centres.heights(), method == "ward")


def _load(table: Store, method: str, job: Job) -> NDArray[np.float64]:
    n, width = table.shape
    job.require(
        table.read_cost * table.nbytes + memory_needed(n, width),
        f"hold the cluster centres for {method} linkage (linkage, unlike linkage_vector, needs "
        "less and works on disk)",
    )
    return np.require(table.read(((0, n), (0, width))), None, "A")

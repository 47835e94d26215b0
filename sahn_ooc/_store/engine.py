"""From a matrix to its tree: plan, reserve, run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._algorithms.dendrogram import to_linkage
from sahn_ooc._algorithms.methods import Method, resolve
from sahn_ooc._algorithms.spanning import as_merges
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._store.copying import copy_matrix
from sahn_ooc._store.merging import merge_clusters
from sahn_ooc._store.plan import STATE_BYTES, make_plan
from sahn_ooc._store.scan import scan_runs
from sahn_ooc._store.streaming import slink_tree, spanning_tree


def cluster(matrix: Matrix, method: Any, algorithm: str, job: Job) -> NDArray[np.float64]:
    chosen = resolve(method, algorithm)
    if matrix.n == 1:
        if matrix.store.nbytes:
            list(scan_runs(matrix, job, "checking"))
        return np.empty((0, 4))
    if job.checkpoint is not None:
        # Refuse a small budget before the identity of an array takes a pass to compute.
        make_plan(matrix, chosen, job)
    with job.stage("linkage", lambda: _identity(matrix, chosen)) as stage:
        if "tree" in stage.saved:
            return np.asarray(stage.saved["tree"])
        plan = make_plan(matrix, chosen, job, stage.saved if stage.durable else None)
        files = stage.files(**plan.files)
        job = job.holding(STATE_BYTES * matrix.n)
        if chosen.algorithm == "mst":
            merges = as_merges(spanning_tree(matrix, job, stage))
        elif chosen.algorithm == "slink":
            if "copy" in files:
                matrix = copy_matrix(matrix, job, stage, files["copy"])
            merges = as_merges(slink_tree(matrix, job, stage))
        else:
            merges = merge_clusters(matrix, chosen, plan, files, job, stage)
        unsorted = chosen.algorithm in ("nn_chain", "prim")
        tree = to_linkage(merges["first"], merges["second"], merges["heights"], unsorted)
        stage.finish({"tree": tree})
        return tree


def _identity(matrix: Matrix, method: Method) -> dict[str, Any]:
    return {**method.identity(), **matrix.identity()}

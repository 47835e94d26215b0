"""Making every point's row cheap to read, and checking the input on the way."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._blocks.block import Layout
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Contiguous
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.copying import copy_matrix
from sahn_ooc._store.passes import thread_count
from sahn_ooc._store.plan import SURVEYOR_BYTES, Plan
from sahn_ooc._store.survey import Summary, Survey, findings_in, survey_blocks
from sahn_ooc._store.symmetry import conclude
from sahn_ooc._store.transposition import make_mirror, mirror_bytes


class WorkingCopy(NamedTuple):
    matrix: Matrix
    """Contiguous, and exactly symmetric if its layout is SQUARE."""
    survey: Record
    mirror: Medium | None = None
    mirror_checksums: NDArray[np.uint64] | None = None


def prepare(
    matrix: Matrix,
    plan: Plan,
    files: dict[str, Medium],
    new_summary: Callable[[], Summary],
    job: Job,
    stage: Stage,
) -> WorkingCopy:
    if plan.loaded:
        job = job.holding(plan.loaded)
        memory = Medium(np.empty(plan.loaded, np.uint8), matrix.store.name)
        matrix = copy_matrix(matrix, job, stage, memory)
    elif "copy" in files:
        matrix = copy_matrix(matrix, job, stage, files["copy"])
    assert isinstance(matrix.store, Contiguous)
    surveyor = SURVEYOR_BYTES * matrix.n

    if "mirror" in files:
        # The threads' state may take half of the memory; the rest is for the tile.
        threads = thread_count(matrix, job, 2 * surveyor)
        survey = Survey(matrix, new_summary)
        if "regions" in stage.saved:
            survey.absorb(stage.saved)
        stage.saved.pop("surveyed", None)
        tile_job = job.holding(threads * surveyor)
        checksums = make_mirror(matrix, files["mirror"], survey, tile_job, stage, threads)
        state = survey.state()
        conclude(matrix, findings_in(state), job, stage)
        return WorkingCopy(matrix, state, files["mirror"], checksums)

    threads = thread_count(matrix, job, surveyor + matrix.store.block_memory())
    state = survey_blocks(matrix, new_summary, job, stage, "checking", threads)
    if not findings_in(state).balance:
        return WorkingCopy(matrix, state)
    # A chain can cycle on rows that differ from their columns, so only the upper half is used.
    upper = replace(matrix, layout=Layout.UPPER)
    if matrix.store.in_memory:
        return WorkingCopy(upper, state)
    mirror = stage.files(mirror=mirror_bytes(upper))["mirror"]
    return WorkingCopy(upper, state, mirror, make_mirror(upper, mirror, None, job, stage, threads))

"""The algorithms that work on whole rows: nn_chain, generic and prim."""

from collections.abc import Callable

import numpy as np

from sahn_ooc._algorithms.chain import Chain
from sahn_ooc._algorithms.clusters import Clusters
from sahn_ooc._algorithms.formulas import Update
from sahn_ooc._algorithms.generic import Generic
from sahn_ooc._algorithms.methods import Method
from sahn_ooc._algorithms.nearest import Neighbours
from sahn_ooc._algorithms.points import Points
from sahn_ooc._algorithms.prim import Prim
from sahn_ooc._algorithms.rows import Rows
from sahn_ooc._algorithms.spill import Spill
from sahn_ooc._blocks.block import Layout
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import Contiguous
from sahn_ooc._runtime.crew import Crew
from sahn_ooc._runtime.heap import aligned_values
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.limits import LEAST_BUDGET, default_memory
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.sizes import GIB
from sahn_ooc._runtime.stage import Stage
from sahn_ooc._store.copying import copy_bytes
from sahn_ooc._store.plan import Plan
from sahn_ooc._store.survey import NoSummary, Summary, findings_in
from sahn_ooc._store.working_copy import prepare

# Values handled between two looks at signals, the clock and the progress bar.
_BATCH_VALUES = 1 << 23
_PYTHON_BATCH_VALUES = 1 << 17
# A save must write and sync this much, at most, within the seconds that a stop signal allows.
_MOST_UNSAVED = GIB
_POINTS_PER_THREAD = 1500
_MOST_CREW = 8
# Keys of the merge loop's state carry this prefix, which keeps them apart from the survey's.
_PREFIX = "merging."


def merge_clusters(
    matrix: Matrix, method: Method, plan: Plan, files: dict[str, Medium], job: Job, stage: Stage
) -> Record:
    """The merges, as "first", "second" and "heights", in the order in which they were found."""
    n = matrix.n
    threads = 1
    if n >= 2 * _POINTS_PER_THREAD and method.function is None and method.algorithm != "prim":
        threads = min(job.threads, _MOST_CREW, n // _POINTS_PER_THREAD)
    in_memory = isinstance(matrix.store, Contiguous) and matrix.store.in_memory
    on_disk = bool(files) or not (in_memory or "copy" in plan.arrays)
    # Without a mirror, threads share the row that is needed instead of loading the next ones.
    has_mirror = "mirror" in plan.arrays or plan.mirror_in_pool
    reads_ahead = on_disk or (threads > 1 and (has_mirror or matrix.layout == Layout.SQUARE))
    is_generic = method.algorithm == "generic"
    uses_lists = is_generic or (method.algorithm == "nn_chain" and reads_ahead)
    limits = np.full(n, np.inf) if uses_lists and job.workers is None else None

    def new_summary() -> Summary:
        return Neighbours(n, is_generic, limits) if uses_lists else NoSummary()

    if ("near" in stage.saved) < uses_lists:
        # The chain that was saved read nothing ahead, and kept no lists.
        stage.saved.pop("surveyed", None)
    copy = prepare(matrix, plan, files, new_summary, job, stage)
    stage.drop_names()
    saved = {
        key.removeprefix(_PREFIX): value
        for key, value in stage.saved.items()
        if key.startswith(_PREFIX)
    }
    values = _PYTHON_BATCH_VALUES if callable(method.function) else _BATCH_VALUES
    batch = max(1, min(values // n, n // 4 if stage.durable else values))
    mended = findings_in(copy.survey).mended
    outgrows_ram = on_disk and _outgrows_ram(copy_bytes(matrix) + plan.files.get("mirror", 0), job)
    points = Points(
        copy.matrix, mended, copy.mirror, copy.mirror_checksums, stage.damaged, outgrows_ram
    )

    with Crew(threads) as crew:
        if method.algorithm == "prim":
            prim = Prim(points, saved)
            _run(prim, prim, n, batch, job, stage, lambda: _save(stage, prim.state()))
            return prim.state()

        clusters = Clusters(n, saved)
        spill = None
        if "spill" in files:
            spill = Spill(files["spill"], clusters, stage.durable, stage.damaged, saved)
        pool = aligned_values(plan.pool // 8) if copy.pool is None else copy.pool
        drafts = reads_ahead and not (on_disk or points.picks)
        rows = Rows(clusters, points, Update(method), spill, crew, pool, drafts)
        lists = None
        if uses_lists:
            lists = Neighbours(n, only_above=is_generic)
            lists.absorb(saved if "near" in saved else copy.survey)
        algorithm: Chain | Generic
        if is_generic:
            assert lists is not None
            algorithm = Generic(rows, lists, reads_ahead)
        else:
            algorithm = Chain(rows, lists, on_disk, saved)

        def tidy() -> None:
            if stage.durable:
                rows.flush(_MOST_UNSAVED)
                files["spill"].write_behind()

        def save() -> None:
            assert spill is not None
            rows.flush(0)
            _save(stage, {**clusters.state(), **spill.state(), **algorithm.state()})
            spill.commit()

        _run(algorithm, clusters, n, batch, job, stage, save, tidy)
        return clusters.state()


def _outgrows_ram(size: int, job: Job) -> bool:
    """The default budget stands for what the page cache could keep, whatever budget was given."""
    return size > LEAST_BUDGET and size > default_memory(job.threads).size


def _save(stage: Stage, state: Record) -> None:
    stage.saved.update({_PREFIX + key: value for key, value in state.items()})
    stage.save(stage.saved)


def _run(
    algorithm: Chain | Generic | Prim,
    log: Clusters | Prim,
    n: int,
    batch: int,
    job: Job,
    stage: Stage,
    save: Callable[[], None],
    tidy: Callable[[], None] = lambda: None,
) -> None:
    with job.phase("merging", n - 1, "merge", log.count) as phase:
        while (before := log.count) < n - 1:
            algorithm.advance(batch)
            phase.advance(log.count - before)
            tidy()
            if stage.is_due():
                save()

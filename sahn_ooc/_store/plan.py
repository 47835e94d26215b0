"""How a job spends its budget. Nothing here changes the result."""

from typing import NamedTuple

from sahn_ooc._algorithms.forest import FOREST_BYTES_PER_POINT
from sahn_ooc._algorithms.methods import Method
from sahn_ooc._algorithms.rows import ample_pool_bytes, least_pool_bytes
from sahn_ooc._algorithms.spill import spill_bytes
from sahn_ooc._blocks.block import Layout
from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._blocks.store import BLOCK_BYTES, Contiguous
from sahn_ooc._blocks.tiles import padded_values
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.record import Record
from sahn_ooc._runtime.sizes import MIB
from sahn_ooc._store.copying import copy_bytes
from sahn_ooc._store.transposition import mirror_bytes

# Bytes per point. The first covers every array of length n that outlives a phase, a saved copy of
# them and the result. The others are per thread: an inspector with neighbour lists or a forest.
STATE_BYTES = 768
SURVEYOR_BYTES = 128
FORESTER_BYTES = FOREST_BYTES_PER_POINT + 32

# Up to these sizes, picking columns from a triangle in memory is quicker than making a mirror:
# when only their live entries are needed, and when all are.
_PICKED_LIVE_BYTES = 64 * MIB
_PICKED_WHOLE_BYTES = 24 * MIB


class Plan(NamedTuple):
    """Where the parts of the working copy go: "copy", "mirror" and "spill", each if needed."""

    files: dict[str, int]
    """Bytes on disk, by part."""
    arrays: dict[str, int]
    """Bytes in memory, by part."""
    pool: int = 0
    """Bytes of the row cache."""
    mirror_in_pool: bool = False
    """The mirror of a triangle in memory lies in the cache, which grows over it."""


def make_plan(matrix: Matrix, method: Method, job: Job, saved: Record | None = None) -> Plan:
    """Refuse a budget that is too small. `job` must not yet hold the state's bytes.

    With a checkpoint, pass the `saved` state, so that work already on disk is kept.
    """
    n, store = matrix.n, matrix.store
    purpose = f"cluster {n} points from {store.name}"
    job = job.holding(STATE_BYTES * n)
    if method.algorithm == "mst":
        job.require(FORESTER_BYTES * n + store.block_memory(), purpose)
        return Plan({}, {})
    # A block of the copy, or the smallest worthwhile tile, is no larger than BLOCK_BYTES.
    copy = copy_bytes(matrix)
    least_block = min(BLOCK_BYTES, max(4096, copy // 16))
    least = max(least_pool_bytes(n), SURVEYOR_BYTES * n + max(least_block, store.block_memory()))
    job.require(least, purpose)
    if method.algorithm == "slink":
        # One row is part of the state, so input in row order never needs a copy.
        pending = 8 * n * (stream_rows(matrix) - 1)
        fits = job.fits(least + pending) and not (saved and "copied" in saved)
        return Plan({} if fits else {"copy": copy}, {})

    ample = 0 if method.algorithm == "prim" else ample_pool_bytes(n)
    files: dict[str, int] = {}
    arrays: dict[str, int] = {}
    on_disk = job.workers is not None or bool(saved and ("copied" in saved or "regions" in saved))

    def place(part: str, size: int) -> dict[str, int]:
        """Memory takes a part only if the row cache keeps a good share of what it could use."""
        fits = job.fits(sum(arrays.values()) + size + max(least, ample // 2))
        return arrays if fits and not on_disk else files

    lodged = False
    if not isinstance(store, Contiguous):
        place("copy", copy)["copy"] = copy
    if matrix.layout != Layout.SQUARE:
        mirror = mirror_bytes(matrix)
        home = place("mirror", mirror)
        in_memory = "copy" in arrays or (isinstance(store, Contiguous) and store.in_memory)
        worth_a_mirror = copy > (_PICKED_LIVE_BYTES if ample else _PICKED_WHOLE_BYTES)
        if not in_memory:
            home["mirror"] = mirror
        elif worth_a_mirror and ample and matrix.layout != Layout.LOWER:
            shared = max(ample, head_start(n) + padded_values(n) * store.dtype.itemsize)
            lodged = job.fits(sum(arrays.values()) + shared)
            ample = shared if lodged else ample
        elif worth_a_mirror and home is arrays:
            home["mirror"] = mirror
    held = sum(arrays.values())
    pool = ample
    if not job.fits(held + ample):
        pool = job.memory - held - lingering_bytes(matrix, job.holding(held + least))
    if ample and (pool < ample or saved is not None):
        files["spill"] = spill_bytes(n, saved is not None)
    return Plan(files, arrays, pool, lodged)


def head_start(n: int) -> int:
    """Bytes of the row cache before a mirror in it. Too few holes open early in a run.

    It is whole cache lines, so that each row of a float64 mirror starts one.
    """
    return 64 * (n * n // 128)


def lingering_bytes(matrix: Matrix, job: Job) -> int:
    """Room to leave after a copy, for freed blocks that the threads' allocators hold on to."""
    if isinstance(matrix.store, Contiguous):
        return 0
    return max(0, min(job.threads * matrix.store.block_memory(), job.memory // 2))


def stream_rows(matrix: Matrix) -> int:
    """How many rows are incomplete at once while the blocks stream by in order."""
    shape = matrix.store.block_shape()
    return shape[0] if len(shape) == 2 and shape[1] < matrix.n else 1

"""What carrying out a plan will take, from the matrix's shape alone."""

from dataclasses import replace
from typing import NamedTuple

from sahn_ooc._algorithms.methods import Method
from sahn_ooc._blocks.block import Layout
from sahn_ooc._blocks.matrix import Matrix, pair_count
from sahn_ooc._blocks.store import Contiguous
from sahn_ooc._errors import BudgetError
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.limits import INTERPRETER_BYTES
from sahn_ooc._runtime.sizes import KIB, MIB
from sahn_ooc._store.copying import copy_bytes
from sahn_ooc._store.plan import (
    FORESTER_BYTES,
    STATE_BYTES,
    SURVEYOR_BYTES,
    Plan,
    make_plan,
    stream_rows,
)
from sahn_ooc._store.symmetry import comparison_memory, needs_copy_to_compare
from sahn_ooc._store.transposition import mirror_bytes

_STREAMING = ("mst", "slink")
# How often a row is read depends on the data: a long chain drops rows and comes back to them, and
# reading ahead guesses wrong at times. These counts are generous.
_ROW_READS = {"prim": 1, "nn_chain": 2, "generic": 3}
# A checkpoint also keeps what is otherwise small enough to stay in memory.
_SMALL_FILES = 8 * MIB


class Forecast(NamedTuple):
    """Bytes. The peaks are bounds, and the traffic is an estimate that errs high."""

    least_memory: int
    peak_memory: int
    peak_scratch: int
    read_bytes: int
    written_bytes: int


def forecast(matrix: Matrix, method: Method, job: Job, durable: bool) -> Forecast:
    plan = make_plan(matrix, method, job, {} if durable else None)
    scratch = sum(plan.files.values()) + _scratch_for_noise(matrix, method, plan, job)
    if durable:
        # A state, and the next while it is written.
        rows = stream_rows(matrix) if method.algorithm == "slink" else 0
        scratch += 2 * (STATE_BYTES + 8 * rows) * matrix.n + _SMALL_FILES
    return Forecast(
        _least_budget(matrix, method, job),
        min(job.budget, job.held + _memory(matrix, method, plan, job)) + INTERPRETER_BYTES,
        scratch,
        *_traffic(matrix, method, plan),
    )


def _least_budget(matrix: Matrix, method: Method, job: Job) -> int:
    try:
        make_plan(matrix, method, replace(job, chosen_memory=1))
    except BudgetError as refusal:
        return refusal.least
    return 1


def _memory(matrix: Matrix, method: Method, plan: Plan, job: Job) -> int:
    """The phases are added up, since freed memory is not always handed back."""
    n = matrix.n
    per_point = FORESTER_BYTES if method.algorithm == "mst" else SURVEYOR_BYTES
    size = STATE_BYTES * n + sum(plan.arrays.values()) + plan.pool
    size += (job.threads + 1) * (per_point * n + matrix.store.block_memory())
    if method.algorithm == "slink":
        size += 8 * n * stream_rows(matrix)
    if matrix.layout == Layout.SQUARE:
        size += comparison_memory(matrix)
    if "mirror" in plan.files or _may_need_mirror(matrix, method, plan):
        size += 3 * mirror_bytes(matrix)
    return size


def _rows_are_on_disk(matrix: Matrix, plan: Plan) -> bool:
    if isinstance(matrix.store, Contiguous):
        return not matrix.store.in_memory
    return "copy" in plan.files


def _may_need_mirror(matrix: Matrix, method: Method, plan: Plan) -> bool:
    is_square = matrix.layout == Layout.SQUARE
    return is_square and method.algorithm not in _STREAMING and _rows_are_on_disk(matrix, plan)


def _scratch_for_noise(matrix: Matrix, method: Method, plan: Plan, job: Job) -> int:
    """Only reading a square shows whether rounding has made its halves differ."""
    if _may_need_mirror(matrix, method, plan):
        return mirror_bytes(matrix)
    if matrix.layout != Layout.SQUARE or "copy" in plan.files or "copy" in plan.arrays:
        return 0
    job = job.holding(STATE_BYTES * matrix.n)
    return copy_bytes(matrix) if needs_copy_to_compare(matrix, job) else 0


def _traffic(matrix: Matrix, method: Method, plan: Plan) -> tuple[int, int]:
    """Compressed values count at their full size."""
    n, store = matrix.n, matrix.store
    is_computed = hasattr(store, "metric")
    read = store.nbytes if store.read_cost and not is_computed else 0
    copy, mirror = plan.files.get("copy", 0), plan.files.get("mirror", 0)
    read, written = read + copy, copy + mirror
    if method.algorithm in _STREAMING:
        return read, written
    rows = mirror + (copy_bytes(matrix) if _rows_are_on_disk(matrix, plan) else 0)
    if "spill" in plan.files:
        # A merged row is written once at most, padded to a page, and rows get shorter as it goes.
        written += 8 * pair_count(n) + 4 * KIB * n
        rows += 8 * pair_count(n)
    return read + _ROW_READS[method.algorithm] * rows, written

"""Suites in which the matrix is several times the budget."""

import math
import shutil
from dataclasses import replace
from itertools import product

import sahn_ooc
from scripts.bench.baselines import METHODS
from scripts.bench.data import HOSTILE, ORDINARY, DataSet
from scripts.bench.measure import Case
from scripts.bench.report import Target, duration, mebibytes, number, total_ram
from scripts.bench.session import Session

MIB = 1 << 20

_SCRATCH_LIMIT = 1.75
_READS_ALLOWED = {"single": 1.5, "average": 8, "ward": 8, "centroid": 12}
_SPARE_DISK = 512 * MIB


def _on_disk(session: Session, data: DataSet, method: str, memory: int) -> Case:
    return Case(data, method, storage="npy", memory=memory, threads=session.threads)


def _fitted_to_disk(session: Session, data: DataSet) -> DataSet:
    """The data set, with fewer points if the disk cannot hold its file and the scratch."""
    session.remove_files(keep=data)
    free = shutil.disk_usage(session.folder).free - _SPARE_DISK
    if session.path_of(data).exists() or free >= (1 + _SCRATCH_LIMIT) * data.nbytes:
        return data
    n = math.isqrt(int(max(0, free) / (1 + _SCRATCH_LIMIT) / 4))
    if n < 1_000:
        raise SystemExit(f"the disk of {session.folder} is full. Choose another --folder")
    session.note(f"N = {data.n:,} does not fit the free disk space, so N = {n:,} stands in.")
    return replace(data, n=n)


def large(session: Session) -> None:
    """A cold file larger than RAM. The result is our time over one cold sequential read.

    Beyond the short grid that is the quickest of three reads.
    """
    memory = session.memory(32 * MIB, 2048 * MIB)
    for name, n in product(
        session.data_sets([ORDINARY], [ORDINARY]), session.sizes([6_000], [82_000])
    ):
        data = _fitted_to_disk(session, DataSet(name, n))
        cache = "cold" if data.nbytes > total_ram() else "dropped"
        session.note(
            f"The file of N = {data.n:,} takes {number(data.nbytes / 1e9)} GB, and the budget is "
            f"{mebibytes(memory)}. Its pages are dropped before each run"
            + ("." if cache == "cold" else ", and with the scratch's every second, as it fits RAM.")
        )
        reading = Case(data, None, "read", "npy", cache="cold")
        read = session.best_times({"read": reading}, turns=session.by_grid(1, 3))["read"]
        for method in session.methods(list(_READS_ALLOWED), list(_READS_ALLOWED), METHODS):
            case = replace(_on_disk(session, data, method, memory), cache=cache)
            ours = session.run(case)
            details = {"Cold read": duration(read), "Ours": duration(ours.seconds)}
            if session.by_grid(False, False, True):
                details["One thread"] = duration(session.run(replace(case, threads=1)).seconds)
            details["Peak memory"] = mebibytes(ours.peak_memory)
            details["Scratch"] = mebibytes(ours.scratch)
            details["From device"] = mebibytes(ours.device_read)
            session.row(
                f"{name}, N = {data.n:,}, {method}",
                ours.seconds / read,
                Target("≤", _READS_ALLOWED[method]) if method in _READS_ALLOWED else None,
                details,
            )


def _least_budget(session: Session, data: DataSet, method: str) -> int:
    try:
        sahn_ooc.linkage(session.file(data), method, memory=1, threads=session.threads)
    except sahn_ooc.BudgetError as refusal:
        return refusal.least
    raise AssertionError("a budget of one byte was accepted")


def scratch(session: Session) -> None:
    """Peak scratch over the size of the float64 condensed matrix, from the least budget up.

    Uniform dissimilarities keep the most merged rows alive.
    """
    for name, n, dtype in product(
        session.data_sets(["uniform"], ["uniform"], ["uniform", ORDINARY, "shrinking"]),
        session.sizes([3_000], [8_000]),
        ("float64", "float32"),
    ):
        data = DataSet(name, n, dtype)
        for method in session.methods(["average"], ["average", "centroid"], METHODS):
            least = _least_budget(session, data, method)
            budgets = [least, *(size for size in (2 * data.pairs, 8 * data.pairs) if size > least)]
            for memory in [session.options.memory] if session.options.memory else budgets:
                ours = session.run(_on_disk(session, data, method, memory))
                session.row(
                    f"{name}, N = {n:,}, {dtype}, {method}, {number(memory / MIB)} MiB",
                    ours.scratch / (8 * data.pairs),
                    Target("≤", _SCRATCH_LIMIT),
                    {"Scratch": mebibytes(ours.scratch), "Time": duration(ours.seconds)},
                )


def compressed(session: Session) -> None:
    """Compressed HDF5 (gzip) and Zarr (Zstandard).

    The result is our time over the sum of our time from .npy and two decodes of the whole input.
    Beyond the short grid each is the best of three turns.
    """
    memory = session.memory(32 * MIB, 128 * MIB)
    for name, n in product(
        session.data_sets([ORDINARY], [ORDINARY], [ORDINARY, "snp"]),
        session.sizes([3_500], [10_000], [20_000]),
    ):
        data = DataSet(name, n)
        methods = session.methods(["single", "average"], ["single", "average", "centroid"], METHODS)
        for storage, method in product(("hdf5", "zarr"), methods):
            case = _on_disk(session, data, method, memory)
            times = session.best_times(
                {
                    ".npy": case,
                    "One decode": Case(data, None, "decode", storage),
                    "Ours": replace(case, storage=storage),
                },
                turns=session.by_grid(1, 3),
            )
            session.row(
                f"{name}, N = {n:,}, {storage}, {method}",
                times["Ours"] / (times[".npy"] + 2 * times["One decode"]),
                Target("≤", 1),
                {name: duration(seconds) for name, seconds in times.items()},
            )


def scaling(session: Session) -> None:
    """Cost per distance at a fixed budget. The result is its growth from the smallest N."""
    memory = session.memory(16 * MIB, 128 * MIB)
    sizes = session.sizes([2_500, 6_000], [6_000, 20_000, 60_000], [6_000, 12_000, 30_000, 60_000])
    methods = session.methods(["single", "average"], ["single", "average"], METHODS)
    session.note(f"The budget is {mebibytes(memory)}.")
    for name in session.data_sets([ORDINARY], [ORDINARY]):
        smallest: dict[tuple[str, str], float] = {}
        for n in sorted(sizes):
            data = _fitted_to_disk(session, DataSet(name, n))
            for method in methods:
                ours = session.run(_on_disk(session, data, method, memory))
                for cost, total, unit in (
                    ("bytes moved", ours.bytes_moved, "B"),
                    ("CPU time", 1e9 * ours.cpu_seconds, "ns"),
                ):
                    each = total / data.pairs
                    session.row(
                        f"{name}, N = {data.n:,}, {method}, {cost}",
                        each / smallest.setdefault((method, cost), each),
                        Target("<", 2) if n > min(sizes) else None,
                        {
                            "Per distance": f"{number(each)} {unit}",
                            "From device": mebibytes(ours.device_read),
                        },
                    )


def _algorithms_for(method: str) -> list[str]:
    if method == "single":
        return ["mst", "slink"]
    return ["generic"] if method in ("centroid", "median") else ["nn_chain"]


def hostile(session: Session) -> None:
    """Hostile shapes. The result is the time over that of a Gaussian mixture of the same size.

    `generic` is cubic at worst, so it has no target but the budget, and is stopped after a minute.
    """
    memory = session.memory(8 * MIB, 64 * MIB)
    methods = session.methods(["single", "average"], ["single", "average", "centroid"], METHODS)
    for n, name in product(
        session.sizes([2_500], [8_000], [20_000]), [ORDINARY, *session.data_sets(HOSTILE, HOSTILE)]
    ):
        for method in methods:
            for algorithm in _algorithms_for(method):
                data, bounded = DataSet(name, n), algorithm != "generic"
                case = replace(_on_disk(session, data, method, memory), algorithm=algorithm)
                if bounded and name != ORDINARY and session.options.scipy is not False:
                    session.run(Case(data, method, "scipy"))
                limit = None if bounded else 60
                usual = session.run(replace(case, data=DataSet(ORDINARY, n)), limit)
                if name == ORDINARY:
                    continue
                ours = session.run(case, limit)
                session.row(
                    f"{name}, N = {n:,}, {method} by {algorithm}",
                    ours.seconds / usual.seconds,
                    Target("≤", 3) if bounded else None,
                    {
                        "Ordinary": duration(usual.seconds),
                        "Hostile": duration(ours.seconds),
                        "Budget": mebibytes(memory),
                        "Peak memory": mebibytes(ours.peak_memory),
                    },
                )

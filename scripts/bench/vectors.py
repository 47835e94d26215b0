"""linkage_vector against fastcluster's."""

from dataclasses import replace
from itertools import product

from scripts.bench.data import MIXTURES, DataSet
from scripts.bench.measure import Case
from scripts.bench.report import Target, duration
from scripts.bench.session import Session

_METHODS = ("single", "ward", "centroid", "median")
_DATA_SETS = ("gauss-10d-5", "gauss-200d-5")


def vectors(session: Session) -> None:
    """Observations with no matrix. The result is fastcluster's time over ours."""
    for name, n, method in product(
        session.data_sets(_DATA_SETS, _DATA_SETS, list(MIXTURES)),
        session.sizes([2_000], [20_000]),
        session.methods(_METHODS, _METHODS),
    ):
        if name not in MIXTURES or method not in _METHODS:
            continue
        case = Case(DataSet(name, n), method, storage="points", threads=session.threads)
        times = {
            "fastcluster": session.run(replace(case, program="fastcluster", threads=None)).seconds,
        }
        if session.by_grid(True, False, True):
            times["One thread"] = session.run(replace(case, threads=1)).seconds
        times["Ours"] = session.run(case).seconds
        session.row(
            f"{name}, N = {n:,}, {method}",
            times["fastcluster"] / times["Ours"],
            Target("≥", 3),
            {name: duration(seconds) for name, seconds in times.items()},
        )

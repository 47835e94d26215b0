"""Suites that race SciPy and fastcluster on matrices that those can hold."""

import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from statistics import median

import numpy as np
from scipy.cluster.hierarchy import linkage as scipy_linkage

import sahn_ooc
from scripts.bench import answers
from scripts.bench.baselines import METHODS
from scripts.bench.data import MIXTURES, ORDINARY, DataSet
from scripts.bench.measure import Case
from scripts.bench.report import Target, duration, mebibytes, number
from scripts.bench.session import Session

_SPEED_UPS = {"single": 10, "centroid": 3, "median": 3}
_USUAL_SPEED_UP = 4
_TURNS = 12
_SECONDS_PER_TURN = 0.02


def _cases(session: Session, sizes: list[int], targets: list[int]) -> Iterator[tuple[str, Case]]:
    for name in session.data_sets([ORDINARY], [ORDINARY], [*MIXTURES, "uniform", "snp"]):
        for n in session.sizes(sizes, targets):
            data = DataSet(name, n)
            for method in session.methods(METHODS, METHODS):
                yield f"{name}, N = {n:,}, {method}", Case(data, method, threads=session.threads)


def _peer(case: Case, program: str) -> Case:
    return Case(case.data, case.method, program)


def ram(session: Session) -> None:
    """Condensed float64 in RAM. The result is fastcluster's time over ours.

    Beyond the short grid each runs six times, in turns, and the best time counts.
    """
    with_scipy = session.options.scipy
    if with_scipy is None:
        with_scipy = session.by_grid(True, False, True)
    for title, case in _cases(session, [4_000], [20_000]):
        times = {}
        if with_scipy:
            times["SciPy"] = session.run(_peer(case, "scipy")).seconds
        rivals = {
            "fastcluster": _peer(case, "fastcluster"),
            "One thread": replace(case, threads=1),
            "Ours": case,
        }
        turns = session.times_in_turns(rivals, turns=session.by_grid(1, 6))
        times |= {name: min(seconds) for name, seconds in turns.items()}
        details = {name: duration(seconds) for name, seconds in times.items()}
        details["By medians"] = number(median(turns["fastcluster"]) / median(turns["Ours"]))
        session.row(
            title,
            times["fastcluster"] / times["Ours"],
            Target("≥", _SPEED_UPS.get(str(case.method), _USUAL_SPEED_UP)),
            details,
        )


def _best_in_turns(calls: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """The calls take turns, so that a slow spell of the machine falls on them all."""
    best = dict.fromkeys(calls, math.inf)
    for _, (name, call) in product(range(_TURNS), calls.items()):
        deadline = time.perf_counter() + _SECONDS_PER_TURN
        while (start := time.perf_counter()) < deadline:
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def small(session: Session) -> None:
    """Small inputs. The result is our time over SciPy's, which we may pass by 20% or 0.2 ms.

    Both run in one process, in turns, and the best time of each counts.
    """
    for title, case in _cases(session, [100, 1_000], [100, 200, 500, 1_000, 2_000]):
        y, method = np.load(session.file(case.data)), str(case.method)
        # Finding the default is part of what a small call costs.
        threads = None if case.threads == len(os.sched_getaffinity(0)) else case.threads
        calls = {
            "SciPy": partial(scipy_linkage, y, method),
            "One thread": partial(sahn_ooc.linkage, y, method, threads=1),
            "Ours": partial(sahn_ooc.linkage, y, method, threads=threads),
        }
        answer = answers.compare(case, calls["Ours"](), _peer(case, "scipy"), calls["SciPy"]())
        if answer.startswith(answers.WRONG):
            session.failures.append(f"{case}: {answer}")
        times = _best_in_turns(calls)
        session.row(
            title,
            times["Ours"] / times["SciPy"],
            Target("≤", max(1.2, 1 + 0.0002 / times["SciPy"])),
            {name: duration(seconds) for name, seconds in times.items()},
        )


def cached(session: Session) -> None:
    """A cached file and a small budget. The result is fastcluster's time, all in RAM, over ours."""
    memory = session.memory(16 << 20, 256 << 20)
    for title, in_ram in _cases(session, [4_000], [20_000]):
        case = replace(in_ram, storage="npy", memory=memory)
        peer = session.run(_peer(case, "fastcluster"))
        alone, ours = session.run(replace(case, threads=1)), session.run(case)
        details = {
            "fastcluster": duration(peer.seconds),
            "One thread": duration(alone.seconds),
            "Ours": duration(ours.seconds),
            "Budget": mebibytes(memory),
            "Peak memory": mebibytes(ours.peak_memory),
            "From device": mebibytes(ours.device_read),
        }
        session.row(title, peer.seconds / ours.seconds, Target(">", 1), details)

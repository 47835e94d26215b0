"""How fast text is imported, beside pandas.read_csv on the same files.

    python scripts/bench/parsing.py [--points N] [--memory SIZE] [--folder DIR]

Our time covers all of open_distances: recognition, parsing, and for a pair list the sorting into
a triangle. pandas only parses, with its default float converter, which does not round correctly.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

import sahn_ooc

TARGETS = {"MB/s": 150, "million lines/s": 2}


class Case(NamedTuple):
    name: str
    lines: Iterator[str]
    unit: str
    pandas_options: dict[str, Any]


def table(square: np.ndarray, labels: list[str], spelling: str) -> Iterator[str]:
    yield "\t".join(["", *labels]) + "\n"
    template = "\t".join(["%s", *[spelling] * len(labels)]) + "\n"
    for label, row in zip(labels, square, strict=True):
        yield template % (label, *row.tolist())


def lower_phylip(square: np.ndarray, labels: list[str]) -> Iterator[str]:
    yield f"\t{len(labels)}\n"
    for row, label in enumerate(labels):
        yield label + "\t%g" * row % tuple(square[row, :row].tolist()) + "\n"


def pairs(square: np.ndarray, labels: list[str], order: np.ndarray, tail: str) -> Iterator[str]:
    for part in np.array_split(order, 1 + len(order) // 100_000):
        rows, columns = np.divmod(part, len(labels))
        for row, column, value in zip(
            rows.tolist(), columns.tolist(), square[rows, columns].tolist(), strict=True
        ):
            yield f"{labels[row]}\t{labels[column]}\t{value:g}{tail}\n"


def cases(n: int) -> Iterator[Case]:
    rng = np.random.default_rng(0)
    square = squareform(rng.random(n * (n - 1) // 2))
    short = [f"S{index}" for index in range(n)]
    paths = [f"genomes/GCF_{index:09}.1_genomic.fna" for index in range(n)]
    labelled = {"index_col": 0}
    yield Case("table, 17 digits", table(square, short, "%r"), "MB/s", labelled)
    yield Case("table, 6 decimals", table(square, short, "%.6f"), "MB/s", labelled)
    yield Case("table, whole numbers", table(square * 1000, short, "%d"), "MB/s", labelled)
    ragged = {"skiprows": 1, "names": range(n), "index_col": 0}
    yield Case("mash triangle", lower_phylip(square, paths), "MB/s", ragged)
    listed = {"header": None}
    upper = rng.permutation(np.flatnonzero(np.triu(np.ones((n, n), bool), 1)))
    yield Case("pairs, shuffled", pairs(square, short, upper, ""), "million lines/s", listed)
    side = n * 2 // 3
    mash = pairs(square, paths[:side], np.arange(side**2), "\t1.5e-12\t3/1000")
    yield Case("mash dist", mash, "million lines/s", listed)


def best_seconds(work: Callable[[], object], repeats: int) -> tuple[float, float]:
    """Elapsed and CPU time."""
    times = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        times.append((time.perf_counter() - wall, time.process_time() - cpu))
    return min(times)


def measure(case: Case, path: Path, arguments: argparse.Namespace) -> str:
    with path.open("w") as file:
        lines = sum(1 for line in case.lines if file.write(line))
    size = path.stat().st_size
    amount = (size if case.unit == "MB/s" else lines) / 1e6
    options = {"memory": arguments.memory, "scratch": path.parent, "progress": False}
    ours, cpu = best_seconds(
        lambda: sahn_ooc.open_distances(path, **options).close(), arguments.repeats
    )
    theirs, _ = best_seconds(
        lambda: pd.read_csv(path, sep="\t", **case.pandas_options), arguments.repeats
    )
    figures = [f"{amount / seconds:.3g}" for seconds in (ours, cpu, theirs)]
    row = [case.name, f"{size / 1e6:.0f}", case.unit, TARGETS[case.unit], *figures]
    return "| " + " | ".join(map(str, [*row, f"{theirs / ours:.1f}"])) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--points", type=int, default=4000)
    parser.add_argument("--memory", default="256M")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--folder", help="for the generated files (default: $TMPDIR)")
    arguments = parser.parse_args()
    print("| Input | MB | Unit | Target | sahn_ooc | by CPU time | pandas | Ratio |")
    print("| --- " * 8 + "|")
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        for case in cases(arguments.points):
            print(measure(case, Path(folder) / "distances.tsv", arguments))
            sys.stdout.flush()


if __name__ == "__main__":
    main()

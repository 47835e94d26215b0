"""linkage_vector against fastcluster's, in one run: python -m scripts.bench.vectors

The default takes about a quarter of an hour, nearly all of it fastcluster in 200 dimensions.
"""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial

import fastcluster
import numpy as np

import sahn_ooc
from scripts.bench.data import DataSet, Floats

METHODS = ("single", "ward", "centroid", "median")
TARGET = 3


def timed(call: Callable[[], Floats]) -> tuple[Floats, float, float]:
    wall, cpu = time.perf_counter(), time.process_time()
    tree = call()
    return tree, time.perf_counter() - wall, time.process_time() - cpu


def agrees(tree: Floats, other: Floats) -> bool:
    same_merges = np.array_equal(tree[:, [0, 1, 3]], other[:, [0, 1, 3]])
    return same_merges and np.allclose(tree[:, 2], other[:, 2], rtol=1e-9, atol=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=20_000, help="points (default: 20000)")
    parser.add_argument(
        "--dimensions", type=int, nargs="+", default=[10, 200], choices=[2, 3, 10, 200]
    )
    parser.add_argument("--modes", default="5", choices=["1", "5", "sqrt"])
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    arguments = parser.parse_args()

    print(f"N = {arguments.n:,}. Seconds are wall time (CPU time). The target is {TARGET}x.\n")
    print("| D | Method | Threads | fastcluster | sahn_ooc | Speed | Same tree |")
    print("| --: | --- | --: | --: | --: | --: | --- |")
    all_agree = True
    for dimensions in arguments.dimensions:
        points = DataSet(f"gauss-{dimensions}d-{arguments.modes}", arguments.n).points
        assert points is not None
        for method in arguments.methods:
            expected, peer_wall, peer_cpu = timed(
                partial(fastcluster.linkage_vector, points.copy(), method)
            )
            for threads in arguments.threads:
                tree, wall, cpu = timed(
                    partial(
                        sahn_ooc.linkage_vector, points, method, threads=threads, progress=False
                    )
                )
                same = agrees(tree, expected)
                all_agree &= same
                verdict = "yes" if same else "NO"
                print(
                    f"| {dimensions} | {method} | {threads} | {peer_wall:.2f} ({peer_cpu:.2f}) | "
                    f"{wall:.2f} ({cpu:.2f}) | {peer_wall / wall:.1f}x | {verdict} |",
                    flush=True,
                )
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())

"""Compiles and calls baselines.c."""

import ctypes
import math
import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

METHODS = ("single", "complete", "average", "weighted", "ward", "centroid", "median")
BASELINES = ("anderberg", "day_edelsbrunner")

Linkage = Callable[[NDArray[np.float64], str], NDArray[np.float64]]


def load_baseline(name: str, folder: Path) -> Linkage:
    """`linkage(y, method)` by one of BASELINES. The library is built in `folder` if need be."""
    source, library = Path(__file__).with_suffix(".c"), folder / "baselines.so"
    if not library.exists() or library.stat().st_mtime < source.stat().st_mtime:
        compiler = shlex.split(os.environ.get("CC", "cc"))
        flags = ["-O3", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run([*compiler, *flags, source, "-o", library, "-lm"], check=True)
    function = ctypes.CDLL(str(library.resolve()))[name]
    doubles = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
    function.argtypes = [doubles, ctypes.c_int64, ctypes.c_int, doubles]

    def linkage(y: NDArray[np.float64], method: str) -> NDArray[np.float64]:
        n = (1 + math.isqrt(1 + 8 * len(y))) // 2
        tree = np.empty((n - 1, 4))
        if function(np.array(y, np.float64), n, METHODS.index(method), tree):
            raise MemoryError
        return tree

    return linkage

"""Distances to test with, every way to store them, and fresh processes to measure in."""

import json
import os
import subprocess
import sys
import textwrap
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import pdist, squareform

import sahn_ooc

MIB = 1 << 20
ALLOWANCE = 150 * MIB
"""Resident memory that the interpreter and libraries may take on top of the budget."""

# Müllner's three points with a tie, and his five points and formula that mislead NN-chain.
TIE_SETS = {"A": [2.0, 2.0, 3.0], "B": [2.0, 3.0, 2.0], "C": [3.0, 2.0, 2.0]}
FIVE_POINTS = [3.0, 4.0, 6.0, 15.0, 5.0, 7.0, 12.0, 1.0, 13.0, 14.0]


CHAIN_METHODS = ("complete", "average", "weighted", "ward")
RECIPES = (
    *(("single", algorithm) for algorithm in ("mst", "slink", "prim", "nn_chain", "generic")),
    *((method, algorithm) for method in CHAIN_METHODS for algorithm in ("nn_chain", "generic")),
    ("centroid", "generic"),
    ("median", "generic"),
)
"""Every valid pair of a SciPy method and an algorithm."""


def sum_of_three(d_ik, d_jk, d_ij, n_i, n_j, n_k):
    return d_ik + d_jk + d_ij


def euclidean(n, seed=0, dimensions=3):
    """Condensed distances with no ties."""
    return pdist(np.random.default_rng(seed).normal(size=(n, dimensions)))


def tied(n, seed=0, levels=4):
    """Condensed whole numbers from 0 to `levels` - 1, as float64."""
    return np.random.default_rng(seed).integers(levels, size=n * (n - 1) // 2).astype(np.float64)


LAYOUTS = ("condensed", "lower", "square")
DTYPES = ("<f8", ">f8", "<f4", ">f4", "<f2", ">f2", "u1", "i1", "<u2", ">i2", "<i4", ">u4", "<i8")
FILE_STORAGES = (
    "npy",
    "npy_fortran",
    "raw",
    "raw_unaligned",
    "hdf5",
    "hdf5_chunked",
    "hdf5_gzip",
    "zarr2",
    "zarr3",
    "zarr3_sharded",
)
OBJECT_STORAGES = (
    "array",
    "array_strided",
    "array_unaligned",
    "memmap",
    "memmap_slice",
    "memmap_copy_on_write",
    "hdf5_dataset",
    "zarr_array",
)
STORAGES = FILE_STORAGES + OBJECT_STORAGES


def arrange(condensed, layout, dtype=np.float64):
    """The same distances in another layout and type."""
    if layout == "condensed":
        return np.asarray(condensed).astype(dtype)
    square = squareform(np.asarray(condensed), checks=False)
    return (square if layout == "square" else square[np.tril_indices(len(square), -1)]).astype(
        dtype
    )


def write_file(folder, values, storage, layout="condensed", chunks=None):
    """Store an arranged array. Returns its path and the keywords that `open_distances` needs.

    The name has no suffix, since files are recognised by content. The default chunks are several,
    and divide neither the rows nor the array.
    """
    path = Path(folder) / f"{storage}-{layout}"
    keywords = {"layout": "lower"} if layout == "lower" else {}
    chunks = chunks or tuple(size // (3 + axis) + 1 for axis, size in enumerate(values.shape))
    if storage in ("npy", "npy_fortran"):
        with open(path, "wb") as file:
            np.save(file, values if storage == "npy" else np.asfortranarray(values))
    elif storage in ("raw", "raw_unaligned"):
        header = b"" if storage == "raw" else b"\xff" * 3
        path.write_bytes(header + values.tobytes())
        keywords = {"layout": layout, "dtype": values.dtype.str, "offset": len(header)}
    elif storage.startswith("hdf5"):
        options = {
            "hdf5": {},
            "hdf5_chunked": {"chunks": chunks},
            "hdf5_gzip": {"chunks": chunks, "compression": "gzip", "compression_opts": 1},
        }[storage]
        with h5py.File(path, "w") as file:
            file.create_dataset("distances", data=values, **options)
    else:
        options = {
            "zarr2": {"zarr_format": 2},
            "zarr3": {},
            "zarr3_sharded": {"shards": tuple(2 * size for size in chunks)},
        }[storage]
        array = zarr.create_array(
            path,
            shape=values.shape,
            dtype=values.dtype,
            chunks=chunks,
            overwrite=True,
            config={"write_empty_chunks": True},
            **options,
        )
        array[...] = values
    return path, keywords


def _make_object(folder, values, storage, chunks, cleanup):
    if storage == "array":
        return values
    if storage == "array_strided":
        return np.repeat(values, 2, axis=-1)[..., ::2]
    if storage == "array_unaligned":
        return np.frombuffer(b"\xff" + values.tobytes(), values.dtype, -1, 1).reshape(values.shape)
    if storage == "hdf5_dataset":
        path, _ = write_file(folder, values, "hdf5_chunked", chunks=chunks)
        return cleanup.enter_context(h5py.File(path))["distances"]
    if storage == "zarr_array":
        return zarr.open_array(write_file(folder, values, "zarr3", chunks=chunks)[0], mode="r")
    path = Path(folder) / storage
    if storage == "memmap":
        path.write_bytes(values.tobytes())
        return np.memmap(path, values.dtype, "r", shape=values.shape)
    if storage == "memmap_slice":
        margin = b"\xff" * 5 * values.itemsize
        path.write_bytes(b"\xff" * 24 + margin + values.tobytes() + margin)
        return np.memmap(path, values.dtype, "r", 24)[5:-5].reshape(values.shape)
    assert storage == "memmap_copy_on_write"
    # Half of the values exist only in the map's private pages.
    half = values.size // 2
    path.write_bytes(values.reshape(-1)[:half].tobytes().ljust(values.nbytes, b"\xff"))
    private = np.memmap(path, values.dtype, "c")
    private[half:] = values.reshape(-1)[half:]
    return private.reshape(values.shape)


@contextmanager
def stored(folder, values, storage, layout="condensed", chunks=None, **keywords):
    """Store an arranged array in any of STORAGES, and open it as Distances."""
    with ExitStack() as cleanup:
        if storage in FILE_STORAGES:
            source, needed = write_file(folder, values, storage, layout, chunks)
        else:
            source = _make_object(folder, values, storage, chunks, cleanup)
            needed = {"layout": "lower"} if layout == "lower" else {}
        yield cleanup.enter_context(sahn_ooc.open_distances(source, **needed, **keywords))


def flags_of(keywords):
    """The command line's spelling of keywords."""
    return [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]


def least_budget(call):
    """The smallest budget of `call(memory=...)`, which it must name when it refuses one byte."""
    try:
        call(memory=1)
    except sahn_ooc.BudgetError as refusal:
        return refusal.least
    raise AssertionError("a budget of one byte was accepted")


class Finished(NamedTuple):
    returncode: int
    stdout: str
    stderr: str
    resident: int | None

    @property
    def peak(self):
        """Peak resident bytes, mapped pages included. None if the process was killed."""
        if "asan" in os.environ.get("LD_PRELOAD", ""):
            pytest.skip("the run succeeded, but its peak is mostly the sanitizer's memory")
        return self.resident


# ru_maxrss would not do: a child inherits its parent's across fork and exec. VmHWM starts afresh.
_REPORT_PEAK = """\
import atexit, os
@atexit.register
def _report_peak():
    with open("/proc/self/status") as status:
        peak = next(line for line in status if line.startswith("VmHWM"))
    os.write({pipe}, str(1024 * int(peak.split()[1])).encode())
"""
_RUN_CLI = "import runpy; runpy.run_module('sahn_ooc', run_name='__main__', alter_sys=True)"
CLI = (sys.executable, "-m", "sahn_ooc")


def child_environment(**variables):
    """An environment in which a child imports the same sahn_ooc from any folder."""
    roots = [Path(sahn_ooc.__file__).parents[1], Path(__file__).parents[1]]
    return {**os.environ, "PYTHONPATH": os.pathsep.join(map(str, roots)), **variables}


def run_python(code, *arguments, env=None, timeout=300, **options):
    """Run code in a fresh interpreter. `env` adds variables; `options` go to `subprocess.run`."""
    reading, writing = os.pipe()
    program = _REPORT_PEAK.format(pipe=writing) + textwrap.dedent(code)
    with open(reading, "rb") as pipe:
        with open(writing, "wb"):
            result = subprocess.run(
                [sys.executable, "-c", program, *map(str, arguments)],
                capture_output=True,
                text=True,
                env=child_environment(**env or {}),
                timeout=timeout,
                pass_fds=[writing],
                **options,
            )
        peak = json.loads(pipe.read() or "null")
    return Finished(result.returncode, result.stdout, result.stderr, peak)


def run_cli(*arguments, status=0, **options):
    """Run `sahn-ooc` in a fresh process, which must exit with `status` and show no traceback."""
    result = run_python(_RUN_CLI, *arguments, **options)
    assert result.returncode == status, result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result


def io_counters():
    """This process's I/O so far: rchar and wchar are bytes, syscr and syscw are requests."""
    lines = Path("/proc/self/io").read_text().splitlines()
    return {name: int(count) for name, count in (line.split(": ") for line in lines)}


def open_files_in(folder, pid="self"):
    """The sizes of the files that a process holds open in a folder, nameless ones included."""
    sizes = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        try:
            if os.readlink(link).startswith(f"{os.path.realpath(folder)}/"):
                sizes.append(link.stat().st_size)
        except FileNotFoundError:
            continue
    return sizes

"""Tables of observations, one row per point."""

import os
from typing import Any

import numpy as np

from sahn_ooc._blocks.store import Contiguous, Store
from sahn_ooc._errors import InputError, StorageError
from sahn_ooc._runtime import limits
from sahn_ooc._runtime.files import anonymous_file
from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._sources import hdf5, npy, zarr_store
from sahn_ooc._sources.arrays import array_store
from sahn_ooc._sources.formats import detect_format
from sahn_ooc._sources.options import ReadOptions

# A copy stays in memory if it leaves most of the budget to the clustering.
_SHARE_OF_BUDGET = 8


def open_table(source: Any, dataset: str | None = None) -> Store:
    if isinstance(source, str | bytes | os.PathLike):
        table = _open_path(os.fsdecode(source), dataset)
    elif hdf5.is_object(source):
        table = hdf5.open_store(source, dataset)
    elif zarr_store.is_object(source):
        table = zarr_store.open_store(source, dataset)
    else:
        ReadOptions(dataset).refuse("an array", "dataset")
        table = array_store(source)
    if len(table.shape) != 2 or 0 in table.shape:
        table.close()
        raise InputError(
            f"{table.name} has the shape {table.shape}. Observations need one row per point and "
            "at least one row and column; give distances to linkage (leave --observations out)"
        )
    return table


def _open_path(path: str, dataset: str | None) -> Store:
    kind = detect_format(path)
    try:
        if kind == "hdf5":
            return hdf5.open_store(path, dataset)
        if kind == "zarr":
            return zarr_store.open_store(path, dataset)
        if kind == "npy":
            ReadOptions(dataset).refuse("a .npy file", "dataset")
            return npy.open_store(path)
    except InputError:
        raise
    except OSError as error:
        raise StorageError(f"cannot read {path}: {error.strerror}. Check the file") from None
    raise InputError(f"{path} is not .npy, HDF5 or Zarr. Save the observations as one of those")


def working_table(name: str, shape: tuple[int, ...], dtype: np.dtype[Any], job: Job) -> Contiguous:
    """An empty table in memory or, if that would crowd the budget, in a scratch file."""
    size = shape[0] * shape[1] * dtype.itemsize
    if job.fits(size * _SHARE_OF_BUDGET):
        return Contiguous(Medium(np.empty(shape, dtype), name), 0, shape, dtype, held=size)
    file = anonymous_file(limits.scratch_folder(job.scratch), size)
    return Contiguous(file, 0, shape, dtype, name=name)


def by_rows(table: Store, job: Job) -> Contiguous:
    """The table if any rows of it are cheap to read, and otherwise a copy of which that is true."""
    if isinstance(table, Contiguous):
        return table
    job.require(table.block_memory(), f"read {table.name}")
    copy = working_table(table.name, table.shape, table.dtype, job.holding(table.block_memory()))
    width, item = table.shape[1], table.dtype.itemsize
    with job.phase("reading observations", table.nbytes) as phase:
        for box in table.boxes():
            (top, _), (left, right) = box
            values = table.read(box)
            for row, run in enumerate([values] if right - left == width else values, top):
                copy.medium.write(run, (row * width + left) * item)
            phase.advance(values.nbytes)
    return copy

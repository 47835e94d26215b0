"""Which module reads an input."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._errors import InputError, StorageError
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources import hdf5, npy, raw, zarr_store
from sahn_ooc._sources.arrays import array_store
from sahn_ooc._sources.labels import read_labels
from sahn_ooc._sources.options import ReadOptions, check_choice
from sahn_ooc._sources.shapes import as_matrix

_HEAD_BYTES = 4096


class Format(NamedTuple):
    recognises: Callable[[str, bytes], bool]
    """Given the path and its first bytes, of which a folder has none."""
    open_matrix: Callable[[str, ReadOptions, Job], Matrix]


FORMATS = {
    "npy": Format(npy.recognises, npy.open_matrix),
    "hdf5": Format(hdf5.recognises, hdf5.open_matrix),
    "zarr": Format(zarr_store.recognises, zarr_store.open_matrix),
    "raw": Format(lambda path, head: bool(head), raw.open_matrix),
}


def detect_format(path: str) -> str:
    head = b""
    try:
        if not os.path.isdir(path):
            with open(path, "rb") as file:
                head = file.read(_HEAD_BYTES)
        for name, candidate in FORMATS.items():
            if candidate.recognises(path, head):
                return name
    except OSError as error:
        raise _unreadable(path, error) from None
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder with no Zarr metadata. Give a file or a Zarr store")
    raise InputError(f"{path} is empty: there are no points to cluster. Check its producer")


def _unreadable(path: str, error: OSError) -> StorageError:
    return StorageError(f"cannot read {path}: {error.strerror}. Check the path and its permissions")


def open_matrix(source: Any, options: ReadOptions, job: Job) -> Matrix:
    labels = None if options.labels is None else read_labels(options.labels)
    if isinstance(source, str | bytes | os.PathLike):
        matrix = _open_path(os.fsdecode(source), options, job)
    elif hdf5.is_object(source):
        matrix = hdf5.open_matrix(source, options, job)
    elif zarr_store.is_object(source):
        matrix = zarr_store.open_matrix(source, options, job)
    else:
        options.refuse("an array", "dataset", "offset", "format")
        matrix = as_matrix(array_store(source), options)
    if labels is None:
        return matrix
    if len(labels) != matrix.n:
        matrix.store.close()
        raise InputError(
            f"{matrix.store.name} has {matrix.n} points, but labels= (--labels) gives "
            f"{len(labels)}. Give one label per point"
        )
    return replace(matrix, labels=labels)


def _open_path(path: str, options: ReadOptions, job: Job) -> Matrix:
    if options.format is not None:
        check_choice("format", options.format, FORMATS)
    try:
        return FORMATS[options.format or detect_format(path)].open_matrix(path, options, job)
    except InputError:
        raise
    except OSError as error:
        raise _unreadable(path, error) from None

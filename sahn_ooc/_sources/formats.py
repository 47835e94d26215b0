"""Which module reads an input."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from sahn_ooc._checkpoint import version_1
from sahn_ooc._errors import InputError, no_points, unreadable
from sahn_ooc._matrix.block import Layout
from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources import hdf5, npy, plink, poppunk, raw, sparse_array, sparse_npz, zarr_store
from sahn_ooc._sources.anndata import anndata_labels
from sahn_ooc._sources.arrays import array_store
from sahn_ooc._sources.labels import read_labels, side_labels
from sahn_ooc._sources.object_labels import matrix_labels
from sahn_ooc._sources.options import ReadOptions, check_choice
from sahn_ooc._sources.shapes import as_matrix
from sahn_ooc._sources.text import foreign, reader, stream
from sahn_ooc._sources.text.meaning import doubt_binary_triangle
from sahn_ooc._sources.text.recognition import TEXT_FORMATS

_HEAD_BYTES = 4096
_LINES_OF_NUMBERS = re.compile(rb"(?=.*\d)(?=.*\n)[\t\n\r -~]{16,}", re.DOTALL)


class Format(NamedTuple):
    recognises: Callable[[str, bytes], bool]
    """Given the path and its first bytes, of which a folder has none."""
    open_matrix: Callable[[str, ReadOptions, Job], Matrix]
    is_imported: bool = False
    """Whether opening reads all values, and so looks for the signs of similarities itself."""


def _open_npy(path: str, options: ReadOptions, job: Job) -> Matrix:
    """A .npy file has no room for labels, so its producers leave them beside it."""
    matrix = npy.open_matrix(path, options, job)
    if options.labels is not None:
        return matrix
    try:
        labels = side_labels(path, matrix.n)
        if labels is None and options.column is not None:
            labels = poppunk.pickled_labels(path, matrix.n)
    except BaseException:
        matrix.store.close()
        raise
    return replace(matrix, labels=labels)


def _open_container(kind: str, source: Any, options: ReadOptions, job: Job) -> Matrix:
    matrix = (hdf5 if kind == "hdf5" else zarr_store).open_matrix(source, options, job)
    if options.labels is not None or matrix.labels is not None or len(matrix.store.shape) != 2:
        return matrix
    return replace(matrix, labels=anndata_labels(source, kind, matrix.store))


FORMATS = {
    "npy": Format(npy.recognises, _open_npy),
    "hdf5": Format(hdf5.recognises, partial(_open_container, "hdf5")),
    "npz": Format(sparse_npz.recognises, sparse_npz.open_matrix, is_imported=True),
    "zarr": Format(zarr_store.recognises, partial(_open_container, "zarr")),
    "plink": Format(plink.recognises, plink.open_matrix),
    **dict.fromkeys(TEXT_FORMATS, Format(stream.recognises, reader.open_matrix, is_imported=True)),
    "raw": Format(lambda path, head: bool(head), raw.open_matrix),
}


def detect_format(path: str, options: ReadOptions | None = None) -> str:
    """A pipe is not looked into, which would use up its first bytes: it can only be text."""
    head = b""
    try:
        if stream.is_pipe(path):
            return "text"
        if not os.path.isdir(path):
            with open(path, "rb", buffering=_HEAD_BYTES) as file:
                head = file.read(_HEAD_BYTES)
        name = next((name for name, each in FORMATS.items() if each.recognises(path, head)), None)
    except OSError as error:
        raise unreadable(path, error) from None
    if name == "text" and options is not None and options.dtype is not None:
        # Raw values can look like anything, even like the start of an archive.
        if _LINES_OF_NUMBERS.fullmatch(head):
            raise InputError(
                f"{path} looks like text, to which dtype= (--dtype) does not apply. Leave it out, "
                "or if the file is raw binary, give format='raw' (--format raw)"
            )
        return "raw"
    if name == "raw" and (options is None or options.dtype is None):
        foreign.refuse_binary(path, head)
    if name is not None:
        return name
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder with no Zarr metadata. Give a file or a Zarr store")
    if options is not None and options.labels is not None and options.missing is not None:
        return "text"  # a pair list in which no pair passed the producer's cutoff
    raise no_points(path)


def open_matrix(source: Any, options: ReadOptions, job: Job) -> Matrix:
    labels = None
    # An import saves its stage again, after which its format no longer shows.
    rounds = _saved_rounding(options.similarity, job)
    if options.labels is not None:
        labels = read_labels(options.labels, options.encoding, job)
        options = replace(options, labels=labels)
    if isinstance(source, str | bytes | os.PathLike):
        matrix = _open_path(os.fsdecode(source), options, job)
    elif hdf5.is_object(source):
        matrix = _open_container("hdf5", source, options, job)
    elif zarr_store.is_object(source):
        matrix = _open_container("zarr", source, options, job)
    elif sparse_array.is_object(source):
        matrix = sparse_array.open_matrix(source, options, job)
    else:
        options.refuse("an array", "dataset", "offset", "format")
        matrix = as_matrix(array_store(source), options, matrix_labels(source))
    if rounds is False:
        matrix = replace(matrix, rounds_similarity=False)
    return matrix if labels is None else _relabelled(matrix, labels)


def as_checkpointed(matrix: Matrix, job: Job) -> Matrix:
    """An open matrix, converting its similarities as the work in the job's checkpoint did."""
    rounds = _saved_rounding(matrix.similarity, job)
    return matrix if rounds is None else replace(matrix, rounds_similarity=rounds)


def _saved_rounding(similarity: float | None, job: Job) -> bool | None:
    if similarity is None or job.checkpoint is None:
        return None
    return version_1.rounds_similarity(job.checkpoint)


def _relabelled(matrix: Matrix, labels: Sequence[str]) -> Matrix:
    if len(labels) != matrix.n:
        problem = (
            f"has {matrix.n} points, but labels= (--labels) gives {len(labels)}. "
            "Give one label per point"
        )
    elif matrix.labels not in (None, labels) and sorted(matrix.labels or ()) == sorted(labels):
        problem = (
            "has the labels of labels= (--labels) in another order, so they would be put on the "
            "wrong points. Leave them out"
        )
    else:
        return replace(matrix, labels=labels)
    matrix.store.close()
    raise InputError(f"{matrix.store.name} {problem}")


def _open_path(path: str, options: ReadOptions, job: Job) -> Matrix:
    if options.format is not None:
        check_choice("format", options.format, FORMATS)
    name = options.format or detect_format(path, options)
    try:
        if name not in TEXT_FORMATS and stream.is_pipe(path):
            raise InputError(f"{path} is a pipe, and only text can be piped. Give an ordinary file")
        if options.format not in TEXT_FORMATS:
            plink.refuse_unstated_similarity(path, options)
        matrix = FORMATS[name].open_matrix(path, options, job)
        # A square is judged by its diagonal.
        if not FORMATS[name].is_imported and matrix.layout in (Layout.CONDENSED, Layout.LOWER):
            with ExitStack() as on_error:
                on_error.callback(matrix.store.close)
                doubt_binary_triangle(path, matrix.store, options, job)
                on_error.pop_all()
        return matrix
    except InputError:
        raise
    except OSError as error:
        raise unreadable(path, error) from None

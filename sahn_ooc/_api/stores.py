"""pdist and convert: the functions that write a distance matrix."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from sahn_ooc._api.distances import Distances, opened
from sahn_ooc._checkpoint.checkpoint import Checkpoint
from sahn_ooc._distributed.connection import connected
from sahn_ooc._distributed.delegation import check_output, delegated
from sahn_ooc._errors import InputError
from sahn_ooc._io.atomic import PathLike
from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._metrics.metrics import MetricLike
from sahn_ooc._passes.pairs import pair_list_of
from sahn_ooc._runtime.job import Job, start_job
from sahn_ooc._sources.formats import detect_format, open_matrix
from sahn_ooc._sources.observations.matrix import observation_matrix
from sahn_ooc._sources.options import LabelSource, ReadOptions
from sahn_ooc._writers.formats import format_of
from sahn_ooc._writers.inputs import at_risk, paths_of
from sahn_ooc._writers.pair_list import write_list
from sahn_ooc._writers.target import Target, stored_type
from sahn_ooc._writers.writing import write_store


def pdist(
    X: Any,
    out: PathLike,
    metric: MetricLike = "euclidean",
    *,
    dtype: Any = "float64",
    compression: str | None = None,
    dataset: str | None = None,
    columns: str | Sequence[int | str] | None = None,
    packed_bits: bool = False,
    labels: str | os.PathLike[str] | Iterable[Any] | None = None,
    keep: LabelSource | None = None,
    exclude: LabelSource | None = None,
    sort_labels: bool = False,
    missing: float | None = None,
    encoding: str | None = None,
    memory: int | str | None = None,
    scratch: PathLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | Checkpoint | None = None,
    checkpoint_every: float | None = None,
    client: Any = None,
) -> Distances:
    """Write the condensed matrix of distances between observations, block by block.

    Parameters
    ----------
    X, metric, dataset, columns, packed_bits, labels, keep, exclude, sort_labels, missing, encoding
        The observations and their metric, as in `open_observations`.
    out, dtype, compression
        The store to write, as in `convert`.
    memory, scratch, threads, progress, checkpoint, checkpoint_every
        As in `linkage`.
    client : optional
        As in `linkage`. Its workers write `out`, which must be Zarr on shared storage. After an
        interruption, the same call computes only the chunks that are missing.

    Returns
    -------
    Distances
        The new store, open.
    """
    options = ReadOptions(
        dataset=dataset,
        columns=columns,
        labels=labels,
        keep=keep,
        exclude=exclude,
        sort_labels=sort_labels,
        missing=missing,
        encoding=encoding,
    )
    check_store_output(out, dtype, compression, [X, labels, keep, exclude])
    check_output(client, out)
    with (
        connected(client) as client,
        start_job(
            memory=memory,
            scratch=scratch,
            threads=threads,
            progress=progress,
            checkpoint=checkpoint,
            checkpoint_every=checkpoint_every,
        ) as job,
    ):
        matrix = observation_matrix(X, metric, job, options, packed_bits)
        with closing(matrix.store):
            writing = delegated(job.reserve(matrix.held()), client, matrix)
            _write(matrix, out, dtype, compression, writing, client=client)
        del matrix
        return _reopened(out, job)


def convert(
    source: Any,
    out: PathLike,
    *,
    dtype: Any = None,
    compression: str | None = None,
    sparse: bool = False,
    memory: int | str | None = None,
    scratch: PathLike | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | Checkpoint | None = None,
    checkpoint_every: float | None = None,
) -> Distances:
    """Check a distance matrix and write it, with its labels, as a condensed binary store.

    Parameters
    ----------
    source : Distances, or anything that `open_distances` takes
        Open it yourself to give options such as ``labels=`` or ``similarity=``.
    out : path
        Its suffix chooses the format: .npy, .h5, .hdf5 or .zarr. It appears when it is complete.
        An existing file is replaced, but a folder only if it is empty or such a store itself.
    dtype : data type, optional
        A float type may round a distance, but not to zero or infinity; an integer type must hold
        it exactly. The default is the source's type, or float64 after ``similarity=`` or
        ``missing=``.
    compression : {"gzip", "zstd"}, optional
        "gzip" for HDF5 or Zarr, "zstd" for Zarr.
    sparse : bool
        Store a pair list as a list, in HDF5 or Zarr, with its ``missing=`` as the default.
    memory, scratch, threads, progress, checkpoint, checkpoint_every
        As in `linkage`.

    Returns
    -------
    Distances
        The new store, open.
    """
    check_store_output(out, dtype, compression, [source], sparse)
    with start_job(
        memory=memory,
        scratch=scratch,
        threads=threads,
        progress=progress,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
    ) as job:
        with opened(source, job) as (matrix, rest_of_job):
            _write(matrix, out, dtype, compression, rest_of_job, sparse=sparse)
        return _reopened(out, job)


def check_store_output(
    out: PathLike, dtype: Any, compression: str | None, inputs: list[Any], sparse: bool = False
) -> None:
    """Refuse a bad output before any work. Of `inputs`, only paths matter."""
    if not isinstance(out, str | os.PathLike):
        raise InputError(f"out is a {type(out).__name__}. Give the path of a store to write")
    path = os.fspath(out)
    paths = [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike)]
    format_of(path, compression).check_path(path, at_risk(path, paths))
    if dtype is not None:
        stored_type(dtype)
    if sparse and path.lower().endswith(".npy"):
        raise InputError(f"{path} cannot hold a list of pairs. End the output in .h5 or .zarr")


def _write(
    matrix: Matrix,
    out: PathLike,
    dtype: Any,
    compression: str | None,
    job: Job,
    *,
    client: Any = None,
    sparse: bool = False,
) -> None:
    check_store_output(out, dtype, compression, paths_of(matrix))
    if sparse and pair_list_of(matrix) is None:
        raise InputError(
            f"sparse= (--sparse) needs a list of pairs and their missing= (--missing), and "
            f"{matrix.store.name} is a whole matrix. Leave it out"
        )
    if not sparse and matrix.n == 1 and matrix.labels is None:
        raise InputError(
            f"{matrix.store.name} has one point and so no distances. To store it all the same, "
            "name the point with labels= (--labels)"
        )
    if dtype is None:
        dtype = np.float64 if sparse else _own_type(matrix)
    target = Target(os.path.realpath(out), matrix.n, stored_type(dtype), compression, matrix.labels)
    if client is None:
        write = write_list if sparse else write_store
        write(matrix, format_of(os.fspath(out), compression).draft(target), job)
    else:
        from sahn_ooc._distributed.writing import write_zarr

        write_zarr(matrix, target, client, job)


def _reopened(out: PathLike, job: Job) -> Distances:
    """With its format stated, the store passes for distances whatever its name suggests."""
    return Distances(open_matrix(out, ReadOptions(format=detect_format(os.fspath(out))), job), job)


def _own_type(matrix: Matrix) -> Any:
    if matrix.similarity is not None or matrix.missing is not None:
        return np.float64
    return np.uint8 if matrix.store.dtype == bool else matrix.store.dtype

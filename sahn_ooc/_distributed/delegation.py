"""What the public functions call: none of it imports Dask unless there is a client."""

import os
from dataclasses import replace
from typing import Any

from sahn_ooc._blocks.matrix import Matrix
from sahn_ooc._errors import InputError
from sahn_ooc._runtime.atomic import PathLike
from sahn_ooc._runtime.job import Job


def delegated(job: Job, client: Any, matrix: Matrix) -> Job:
    """The job with its passes over `matrix` left to a connected client's workers, if any."""
    if client is None:
        return job
    from sahn_ooc._distributed.parcel import refuse_private
    from sahn_ooc._distributed.workers import Workers

    refuse_private(matrix.store)
    workers = Workers(client, job)
    workers.require_room(matrix)
    return replace(job, workers=workers)


def check_algorithm(client: Any, algorithm: str) -> None:
    if client is not None and algorithm == "slink":
        raise InputError(
            "slink takes one row after another, so workers cannot share it. Leave algorithm= "
            "(--algorithm) out: mst gives the same tree"
        )


def check_output(client: Any, out: PathLike) -> None:
    path = os.fspath(out)
    if client is not None and not path.rstrip(os.sep).lower().endswith(".zarr"):
        raise InputError(
            f"workers write Zarr only, and {path} is not that. End the output in .zarr, and use "
            "convert if you need another format"
        )

"""Writing one store from start to finish, across interruptions."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

from sahn_ooc._checkpoint.locking import FolderLock
from sahn_ooc._checkpoint.stage import Stage
from sahn_ooc._checkpoint.state import StateKey
from sahn_ooc._errors import CheckpointError, InputError, StorageError
from sahn_ooc._io.permissions import keep_private
from sahn_ooc._log import logger
from sahn_ooc._matrix.labels import batches_of
from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.observations.tables import can_spare
from sahn_ooc._threads.ordered_map import ordered_map
from sahn_ooc._writers.chunks import chunks
from sahn_ooc._writers.draft import Draft
from sahn_ooc._writers.target import Target

_LOCK_SUFFIX = ".sahn-ooc.lock"
# A chunk as distances, their replacement where missing, and the masks that check the type.
_CHUNKS_IN_CASTING = 3
# A chunk's values, and the copies that a codec makes of them.
_COPIES_IN_ENCODING = 4


class _Progress(NamedTuple):
    written: int
    """The number of values."""


class _Sealed(NamedTuple):
    stamp: str


_PROGRESS = StateKey("output", _Progress)
_SEALED = StateKey("sealed", _Sealed)


def write_store(matrix: Matrix, draft: Draft, job: Job) -> None:
    target = draft.target
    with (
        exclusively(target.path),
        job.stage("write", lambda: output_identity(matrix, target)) as stage,
    ):
        if stage.get(_SEALED) != _Sealed(_stamp(target.path)):
            _Writer(matrix, draft, job, stage).run()


def output_identity(matrix: Matrix, target: Target) -> dict[str, Any]:
    return {
        "output": target.path,
        "metric": getattr(matrix.store, "metric", None),
        **matrix.identity(),
        "output type": target.dtype.name,
        "compression": target.compression,
        "labels hash": _labels_hash(target.labels),
    }


def _stamp(path: str) -> str:
    """Text that a rename keeps, and that differs for a store written later."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return "absent"
    return f"{status.st_ino}:{status.st_size}:{status.st_mtime_ns}"


@contextmanager
def exclusively(path: str) -> Iterator[None]:
    """Keep other jobs away from an output's draft, and word the errors of writing it."""
    try:
        try:
            lock = FolderLock(path + _LOCK_SUFFIX)
        except CheckpointError:
            raise StorageError(
                f"another job is writing {path}. Wait for it to end, or choose another path"
            ) from None
        try:
            yield
        finally:
            lock.release()
    except (InputError, ConnectionError):
        raise
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. Check the folder and its free space"
        ) from None


class _Writer:
    def __init__(self, matrix: Matrix, draft: Draft, job: Job, stage: Stage) -> None:
        self._matrix = matrix
        self._draft = draft
        self._job = job
        self._stage = stage
        self._written = 0
        self._resumable = stage.has_state

    def run(self) -> None:
        draft = self._draft
        try:
            with closing(draft):
                if self._stage.get(_SEALED) != _Sealed(_stamp(draft.path)):
                    self._begin()
                    self._fill()
                    self._save()
                    draft.seal(self._tick)
                    self._stage.finish(_SEALED, _Sealed(_stamp(draft.path)))
                draft.publish()
        except BaseException:
            if not self._resumable:
                with suppress(OSError):
                    draft.discard()
            raise

    def _begin(self) -> None:
        draft = self._draft
        if saved := self._stage.get(_PROGRESS):
            if draft.reopen(self._stage):
                self._written = saved.written
                return
            # A kill just after sealing leaves a draft with no token, which cannot be trusted.
            if saved.written < draft.target.size:
                raise self._stage.damaged(f"{draft.path} is missing, truncated or replaced")
            logger.warning("%s is not as the checkpoint left it: starting afresh", draft.path)
            draft.close()
        if self._stage.has_state:
            self._stage.finish()
        self._resumable = False
        draft.discard()
        draft.create()
        keep_private(draft.path, draft.target.path)

    def _fill(self) -> None:
        draft, job, target = self._draft, self._job, self._draft.target
        item = target.dtype.itemsize
        casting = _CHUNKS_IN_CASTING * 8 * target.chunk
        encoding = _COPIES_IN_ENCODING * item * target.chunk
        threads = job.threads if self._matrix.store.threaded else 1
        while threads > 1 and not can_spare(threads * encoding, target.n, job):
            threads -= 1
        job = job.reserve(casting + (threads + (threads > 1)) * encoding)
        with (
            job.phase("writing distances", target.nbytes, done=self._written * item) as phase,
            closing(chunks(self._matrix, target, self._written, job, self._tick)) as values,
            closing(ordered_map(lambda chunk: draft.encode(*chunk), values, threads)) as results,
        ):
            for encoded in results:
                draft.append(encoded)
                count = min(target.chunk, target.size - self._written)
                self._written += count
                phase.advance(count * item)
                self._tick()

    def _tick(self) -> None:
        if self._stage.is_due():
            self._save()

    def _save(self) -> None:
        self._draft.sync(self._stage)
        self._stage.put(_PROGRESS, _Progress(self._written))
        self._resumable = self._stage.durable
        self._stage.save()


def _labels_hash(labels: Sequence[str] | None) -> str:
    """That of their JSON, which is made a batch at a time."""
    state = hashlib.sha256(b"null" if labels is None else b"[")
    if labels is not None:
        for index, batch in enumerate(batches_of(labels)):
            state.update((b", " if index else b"") + json.dumps(list(batch))[1:-1].encode())
        state.update(b"]")
    return state.hexdigest()[:12]

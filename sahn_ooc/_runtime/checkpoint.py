"""The checkpoint folder: its lock, its clock and its clean-up."""

import math
import numbers
import os
import re
import signal
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from sahn_ooc._errors import CheckpointError, InputError, StorageError
from sahn_ooc._runtime.atomic import PathLike
from sahn_ooc._runtime.locking import FolderLock

PREFIX = "sahn-ooc."
_OUR_FILE = re.compile(re.escape(PREFIX) + r"[a-z]+\.(state|state\.new|[a-z0-9]+\.data)")
_DEFAULT_SECONDS = 300.0
_WORK_PER_SAVE = 25


class Checkpoint:
    """A folder in which jobs save their work, held for the length of a ``with`` block.

    A path given as ``checkpoint=`` stands for ``Checkpoint(path)`` around that one call. Use the
    class to keep the work until your own results are written, or to stop on a signal. Leaving the
    block without an exception removes the saved work.

    Parameters
    ----------
    folder : path
        Made if absent. Other files in it are left alone.
    every : float, optional
        Seconds between saves. The default is 300, or 25 times the length of the last save if that
        is more.
    signals : iterable of int, optional
        Signals that call `stop` inside the block, which must then be in the main thread.
    """

    def __init__(
        self, folder: PathLike, *, every: float | None = None, signals: Iterable[int] = ()
    ) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(f"checkpoint={folder!r} is not a path. Give a folder")
        if every is not None and not (isinstance(every, numbers.Real) and 0 <= every < math.inf):
            raise InputError(f"checkpoint_every={every!r} is not a time. Give seconds, 0 or more")
        self._folder = os.path.abspath(folder)
        self._every = every
        self._signals = tuple(signals)
        self._handlers: dict[int, Any] = {}
        self._lock: FolderLock | None = None
        self._stopping = False
        self._next_save = 0.0

    def stop(self) -> None:
        """Make the running job save and raise `Interrupted`. Safe in any thread or handler."""
        self._stopping = True

    def __enter__(self) -> "Checkpoint":
        if self._lock is not None:
            raise CheckpointError(f"the checkpoint {self._folder} is already open")
        self._stopping = False
        for number in self._signals:
            self._handlers[number] = signal.signal(number, lambda *_: self.stop())
        try:
            os.makedirs(self._folder, exist_ok=True)
            self._lock = FolderLock(self._path("lock"))
        except OSError as error:
            raise StorageError(
                f"cannot use {self._folder} for checkpoints: {error.strerror}. "
                "Choose a writable folder"
            ) from None
        finally:
            if self._lock is None:
                self._restore_handlers()
        self._note_save(0.0)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._close(keep=kind is not None)

    def _close(self, keep: bool) -> None:
        try:
            if not keep:
                self._remove()
        finally:
            self._restore_handlers()
            if self._lock is not None:
                self._lock.release()
                self._lock = None

    def _restore_handlers(self) -> None:
        while self._handlers:
            signal.signal(*self._handlers.popitem())

    def _path(self, name: str) -> str:
        return os.path.join(self._folder, PREFIX + name)

    def _remove(self, stage: str | None = None, ending: str = "") -> None:
        start = PREFIX if stage is None else f"{PREFIX}{stage}."
        names = [
            name
            for name in os.listdir(self._folder)
            if _OUR_FILE.fullmatch(name) and name.startswith(start) and name.endswith(ending)
        ]
        # States go before their data and later stages before earlier ones, so that a kill here
        # leaves no state that refers to something missing.
        names.sort(key=lambda name: (name.endswith(".data"), ".linkage." not in name))
        for name in names:
            with suppress(FileNotFoundError):
                os.unlink(os.path.join(self._folder, name))

    def _is_due(self) -> bool:
        return self._stopping or time.monotonic() >= self._next_save

    def _note_save(self, seconds: float) -> None:
        default = max(_DEFAULT_SECONDS, _WORK_PER_SAVE * seconds)
        self._next_save = time.monotonic() + (default if self._every is None else self._every)

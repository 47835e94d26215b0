"""One resumable piece of work: its files and its saved state."""

import json
import os
import time
from collections.abc import Callable
from typing import Any

from sahn_ooc._errors import CheckpointError, Interrupted, StorageError
from sahn_ooc._runtime import limits
from sahn_ooc._runtime.atomic import sync_folder, sync_path
from sahn_ooc._runtime.checkpoint import Checkpoint
from sahn_ooc._runtime.files import anonymous_file, require_space, reserve
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.progress import logger
from sahn_ooc._runtime.record import DamagedRecord, Record, read_record, write_record

FORMAT = "sahn_ooc checkpoint"
VERSION = 1


class Stage:
    """Work without a checkpoint: its files are anonymous and nothing is saved.

    Every caller follows one pattern, with or without a checkpoint: start from `saved`, and at each
    consistent point call `save` if `is_due()`. Bytes that the last saved state refers to must not
    be overwritten until a later state has replaced it.
    """

    durable = False

    def __init__(self, scratch: str | None) -> None:
        self.saved: Record = {}
        self._scratch = scratch
        self._files: dict[str, Medium] = {}

    def __enter__(self) -> "Stage":
        return self

    def __exit__(self, *_: object) -> None:
        while self._files:
            self._files.popitem()[1].close()

    def folder(self) -> str:
        return limits.scratch_folder(self._scratch)

    def files(self, **sizes: int) -> dict[str, Medium]:
        """Reserve files by name (lower-case letters and digits), after checking their total."""
        if not sizes:
            return {}
        folder = self.folder()
        require_space(folder, sum(size - self._size_of(name) for name, size in sizes.items()))
        for name, size in sizes.items():
            self._files[name] = self._open(folder, name, size)
        return {name: self._files[name] for name in sizes}

    def detach(self, name: str) -> Medium:
        """Hand over a file that must outlive the stage. The caller closes it."""
        return self._files.pop(name)

    def is_due(self) -> bool:
        return False

    def save(self, state: Record) -> None:
        """Sync the files, then commit `state`. Raises Interrupted if the job was asked to stop."""

    def finish(self, result: Record) -> None:
        """Commit a state that needs none of the files, and remove those."""

    def damaged(self, cause: str) -> Exception:
        return StorageError(f"the scratch file is damaged: {cause}. Check its disk and run again")

    def _size_of(self, name: str) -> int:
        return 0

    def _open(self, folder: str, name: str, size: int) -> Medium:
        return anonymous_file(folder, size)


class DurableStage(Stage):
    """Work that keeps its files and state in a checkpoint folder.

    `identity` holds all that the result depends on, under names fit for an error message.
    """

    durable = True

    def __init__(
        self, checkpoint: Checkpoint, name: str, identity: Callable[[], dict[str, Any]]
    ) -> None:
        super().__init__(None)
        self._checkpoint = checkpoint
        self._name = name
        self._path = checkpoint._path(f"{name}.state")
        self._identity = json.loads(json.dumps(identity()))
        self._sizes: dict[str, int] = {}
        if os.path.exists(self._path):
            self._load()
            logger.info("resuming from %s", self._path)
        else:
            checkpoint._remove(name)

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        if not os.path.exists(self._path):
            self._checkpoint._remove(self._name)

    def folder(self) -> str:
        return self._checkpoint._folder

    def is_due(self) -> bool:
        return self._checkpoint._is_due()

    def save(self, state: Record) -> None:
        started = time.monotonic()
        for name, file in self._files.items():
            file.sync()
            self._sizes[name] = os.fstat(file.fd).st_size
        self._commit(state)
        self._checkpoint._note_save(time.monotonic() - started)
        if self._checkpoint._stopping:
            raise Interrupted(
                f"stopped, with the work saved in {self.folder()}. Run the job again to continue"
            )

    def finish(self, result: Record) -> None:
        self._sizes = {}
        self._commit(result)
        self._checkpoint._remove(self._name, ".data")

    def damaged(self, cause: str) -> Exception:
        return self._refusal(f"is damaged: {cause}")

    def _refusal(self, reason: str) -> CheckpointError:
        return CheckpointError(
            f"the checkpoint in {self.folder()} {reason}. To start afresh, delete its "
            "sahn-ooc.* files or choose another folder"
        )

    def _data_path(self, name: str) -> str:
        return self._checkpoint._path(f"{self._name}.{name}.data")

    def _size_of(self, name: str) -> int:
        path = self._data_path(name)
        return os.path.getsize(path) if os.path.exists(path) else 0

    def _open(self, folder: str, name: str, size: int) -> Medium:
        path = self._data_path(name)
        try:
            file = Medium(os.open(path, os.O_RDWR | os.O_CREAT, 0o666), path)
            sync_folder(folder)
        except OSError as error:
            raise self._unwritable(error) from None
        reserve(file, folder, size)
        return file

    def _commit(self, state: Record) -> None:
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": self._identity,
            "files": self._sizes,
        }
        draft = self._path + ".new"
        try:
            write_record(draft, {**state, "checkpoint": header})
            sync_path(draft)
            os.replace(draft, self._path)
            sync_folder(self.folder())
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> StorageError:
        return StorageError(
            f"cannot write the checkpoint in {self.folder()}: {error.strerror}. What was saved "
            "before is intact: free some space or mend the disk, then run the job again"
        )

    def _load(self) -> None:
        try:
            self.saved = read_record(self._path)
        except (DamagedRecord, OSError) as error:
            raise self.damaged(f"{os.path.basename(self._path)} is unreadable ({error})") from None
        header = self.saved.pop("checkpoint", {})
        if header.get("format") != FORMAT:
            raise self.damaged(f"{os.path.basename(self._path)} is not a checkpoint")
        if header["version"] > VERSION:
            raise self._refusal(f"has format version {header['version']}, from a newer sahn_ooc")
        for key in dict.fromkeys([*self._identity, *header["identity"]]):
            then, now = header["identity"].get(key), self._identity.get(key)
            if then != now and key == "input":
                raise self._refusal("was made from another input, or the input has changed since")
            if then != now:
                raise self._refusal(f"was made with {key} {then!r}, but this job has {now!r}")
        self._sizes = header["files"]
        for name, size in self._sizes.items():
            if self._size_of(name) < size:
                file_name = os.path.basename(self._data_path(name))
                raise self.damaged(f"{file_name} is missing or truncated")

"""Everything the package raises or warns with."""


class InputError(ValueError):
    """The input or an argument cannot be used. The message names the cause and the remedy."""


class BudgetError(InputError):
    """The memory budget is too small. ``least`` is the smallest that works, in bytes."""

    def __init__(self, message: str, least: int = 0) -> None:
        super().__init__(message)
        self.least = least


# With the bases in the other order, Dask cannot bring the error back from a worker.
class StorageError(OSError, InputError):
    """A file cannot be opened, read or written: it is absent, or the disk is full or failing."""


class CheckpointError(InputError):
    """A checkpoint folder is in use or damaged, or it belongs to another job."""


class Interrupted(Exception):
    """The job was asked to stop and has saved its checkpoint. Running it again continues it."""


class InputWarning(UserWarning):
    """The input was accepted, but something in it deserves a look."""


def no_points(name: str) -> InputError:
    return InputError(f"{name} is empty: there are no points to cluster. Check its producer")


def unreadable(name: object, error: OSError) -> StorageError:
    return StorageError(
        f"cannot read {name}: {error.strerror or error}. Check the path and its permissions"
    )

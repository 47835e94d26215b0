"""One job per folder."""

import errno
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress

from sahn_ooc._errors import CheckpointError

HEARTBEAT_SECONDS = 10.0
SILENCE_SECONDS = 60.0
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True


class FolderLock:
    """An flock, which dies with its process.

    Where the file system has no locks, the file's text names the owner instead. An owner on this
    host is alive while its process is; one elsewhere, while it keeps touching the file.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self._released = threading.Event()
        self._owner = f"{socket.gethostname()} {os.getpid()} {id(self)}"
        while True:
            self._fd = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                if self._acquire():
                    return
            except BaseException:
                os.close(self._fd)
                raise
            os.close(self._fd)

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            os.unlink(self._path)
        os.close(self._fd)

    def _acquire(self) -> bool:
        """False if the last owner removed the file meanwhile, so that this lock guards nothing."""
        locked = True
        try:
            fcntl.flock(self._fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise self._in_use() from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            locked = False
            if self._owner_is_alive():
                raise self._in_use() from None
        try:
            if not os.path.samestat(os.fstat(self._fd), os.stat(self._path)):
                return False
        except FileNotFoundError:
            return False
        os.pwrite(self._fd, self._owner.encode().ljust(512), 0)
        if not locked:
            # Of two jobs that claim the file at once, the later write wins.
            os.fsync(self._fd)
            time.sleep(0.1)
            if self._read_owner() != self._owner.split():
                raise self._in_use()
            threading.Thread(target=self._beat, daemon=True).start()
        return True

    def _read_owner(self) -> list[str]:
        return os.pread(self._fd, 512, 0).decode(errors="replace").split()

    def _owner_is_alive(self) -> bool:
        owner = self._read_owner()
        if len(owner) != 3 or not owner[1].isdigit():
            return False
        touched = os.fstat(self._fd).st_mtime
        if owner[0] == socket.gethostname():
            return _is_running(int(owner[1])) and time.time() < touched + SILENCE_SECONDS
        deadline = min(touched, time.time()) + SILENCE_SECONDS
        while time.time() < deadline:
            time.sleep(HEARTBEAT_SECONDS / 10)
            if os.fstat(self._fd).st_mtime != touched:
                return True
        return False

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)

    def _in_use(self) -> CheckpointError:
        owner = self._read_owner()
        who = f" (process {owner[1]} on {owner[0]})" if len(owner) == 3 else ""
        return CheckpointError(
            f"another job{who} is using the checkpoint folder {os.path.dirname(self._path)}. "
            "Wait for it to end, or give this job a folder of its own"
        )

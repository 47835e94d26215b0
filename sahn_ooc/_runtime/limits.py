"""What the machine lets this process use."""

import os
import tempfile


def default_memory() -> int:
    return os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4


def default_threads() -> int:
    return len(os.sched_getaffinity(0))


def scratch_folder(chosen: str | None) -> str:
    return chosen or tempfile.gettempdir()

"""Memory that has been freed but is still resident."""

import ctypes


def release_freed_memory() -> None:
    """Call this between a threaded pass and a phase that takes the whole budget.

    Each thread's arena keeps the blocks that it has freed, and a decoder's pool has many threads.
    """
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)

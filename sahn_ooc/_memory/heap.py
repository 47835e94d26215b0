"""Taking memory from the allocator, and making it give memory back."""

import ctypes

import numpy as np
from numpy.typing import NDArray

_LINE = 8  # values in a cache line


def aligned_values(count: int) -> NDArray[np.float64]:
    """An empty array that starts a cache line, as stores that bypass the caches need."""
    values = np.empty(count + _LINE)
    start = -(values.__array_interface__["data"][0] // values.itemsize) % _LINE
    return values[start : start + count]


def release_freed_memory() -> None:
    """Call this between a threaded pass and a phase that takes the whole budget.

    Each thread's arena keeps the blocks that it has freed, and a decoder's pool has many threads.
    """
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def keep_freed_pages(size: int) -> None:
    """Let the heap keep about `size` free bytes, for a loop that allocates and frees large blocks.

    glibc returns the heap's free end to the kernel, and the next block then faults its pages in
    again. Its threshold for that is twice the largest block freed so far (see mallopt(3)).
    """
    np.empty(size // 2, np.uint8)

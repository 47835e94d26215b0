"""What an import asks of the memory budget."""

from sahn_ooc._runtime.job import Job
from sahn_ooc._runtime.sizes import MIB

LABEL_BYTES = 300
"""Memory for a label during an import, beside its characters: as bytes and text, and in tables."""

# This much disappears in the interpreter's allowance. Leaving it out means that a budget that is
# too small is usually refused by the clustering, which knows n and names the least that works.
_UNCOUNTED = 16 * MIB


def label_memory(label: bytes | str) -> int:
    return LABEL_BYTES + 5 * len(label)


def require(job: Job, size: int, purpose: str) -> None:
    if size > _UNCOUNTED:
        job.require(size - _UNCOUNTED, purpose)

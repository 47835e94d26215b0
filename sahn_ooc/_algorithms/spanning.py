"""Spanning forests as arrays: one row of (ends, weight) per edge, as in edges.pxd."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Edges: TypeAlias = NDArray[np.uint64]


def sorted_edges(edges: Edges) -> Edges:
    return edges[np.lexsort(edges.T)]


def as_merges(edges: Edges) -> dict[str, NDArray]:
    """The merges of single linkage, from the sorted edges of a minimum spanning tree."""
    return {
        "first": (edges[:, 0] >> np.uint64(32)).astype(np.int32),
        "second": edges[:, 0].astype(np.int32),
        "heights": edges[:, 1].copy().view(np.float64),
    }

"""Exact hierarchical clustering of distance matrices larger than RAM."""

from sahn_ooc._api.distances import Distances, open_distances
from sahn_ooc._api.observations import open_observations
from sahn_ooc._errors import (
    BudgetError,
    CheckpointError,
    InputError,
    InputWarning,
    Interrupted,
    StorageError,
)
from sahn_ooc._runtime.checkpoint import Checkpoint
from sahn_ooc._version import __version__

__all__ = [
    "BudgetError",
    "Checkpoint",
    "CheckpointError",
    "Distances",
    "InputError",
    "InputWarning",
    "Interrupted",
    "StorageError",
    "__version__",
    "open_distances",
    "open_observations",
]

"""One input for each path that a checkpoint can take through the engine."""

from contextlib import contextmanager

import numpy as np

from tests.support import arrange, euclidean, stored, tied

ALGORITHMS = {
    "mst": "single",
    "slink": "single",
    "prim": "single",
    "nn_chain": "average",
    "generic": "centroid",
}
INPUTS = {
    "array": ("array", "condensed"),
    "npy": ("npy", "condensed"),
    "lower": ("npy", "lower"),
    "square": ("npy", "square"),
    "noisy square": ("npy", "square"),
    "compressed": ("hdf5_gzip", "condensed"),
    "compressed lower": ("hdf5_gzip", "lower"),
    "compressed square": ("hdf5_gzip", "square"),
    "compressed noisy square": ("hdf5_gzip", "square"),
}


def values_for(name, n, seed=0):
    """Odd seeds have ties."""
    values = arrange(1 + tied(n, seed, 50) if seed % 2 else euclidean(n, seed), INPUTS[name][1])
    if "noisy" in name:
        values += np.tril(np.random.default_rng(seed).uniform(0, 1e-8, values.shape), -1)
    return values


@contextmanager
def opened(folder, name, n, seed=0):
    storage, layout = INPUTS[name]
    # Chunks of coprime sides leave no square tile in which to compare the halves.
    chunks = (n // 3 + 1, n // 3 + 2) if layout == "square" else (n * 5,)
    with stored(folder, values_for(name, n, seed), storage, layout, chunks) as distances:
        yield distances

"""The definition of the right answer: Müllner's primitive algorithm (arXiv:1109.2378).

It shares no code with the package. A method is a name in FORMULAS, or a function
f(d_ik, d_jk, d_ij, n_i, n_j, n_k) that accepts arrays for d_ik, d_jk and n_k.
"""

import numpy as np
from scipy.spatial.distance import squareform


def _ward(d_ik, d_jk, d_ij, n_i, n_j, n_k):
    squares = (n_i + n_k) * d_ik**2 + (n_j + n_k) * d_jk**2 - n_k * d_ij**2
    return np.sqrt(squares / (n_i + n_j + n_k))


def _centroid(d_ik, d_jk, d_ij, n_i, n_j, n_k):
    total = n_i + n_j
    return np.sqrt((n_i * d_ik**2 + n_j * d_jk**2) / total - n_i * n_j * d_ij**2 / total**2)


FORMULAS = {
    "single": lambda d_ik, d_jk, *_: np.minimum(d_ik, d_jk),
    "complete": lambda d_ik, d_jk, *_: np.maximum(d_ik, d_jk),
    "average": lambda d_ik, d_jk, d_ij, n_i, n_j, n_k: (n_i * d_ik + n_j * d_jk) / (n_i + n_j),
    "weighted": lambda d_ik, d_jk, *_: (d_ik + d_jk) / 2,
    "ward": _ward,
    "centroid": _centroid,
    "median": lambda d_ik, d_jk, d_ij, *_: np.sqrt(d_ik**2 / 2 + d_jk**2 / 2 - d_ij**2 / 4),
}
METHODS = tuple(FORMULAS)


class WrongTree(AssertionError):
    pass


class _Clusters:
    """The live clusters, by SciPy's labels, and the full square of their distances."""

    def __init__(self, condensed, method):
        self.formula = FORMULAS[method] if isinstance(method, str) else method
        self.distances = squareform(np.asarray(condensed, np.float64), checks=False)
        np.fill_diagonal(self.distances, np.inf)
        self.n = len(self.distances)
        self.labels = list(range(self.n))
        self.sizes = np.ones(self.n)

    def merge(self, i, j, label):
        """Join the clusters in slots i < j into slot j, and return the new size."""
        d, sizes = self.distances, self.sizes
        sizes_before = sizes[i], sizes[j]
        sizes[i] = sizes[j] = 0
        k = np.flatnonzero(sizes)
        if len(k):
            d[j, k] = d[k, j] = self.formula(d[i, k], d[j, k], d[i, j], *sizes_before, sizes[k])
        d[i, :] = d[:, i] = np.inf
        sizes[j] = sum(sizes_before)
        self.labels[i], self.labels[j] = None, label
        return sizes[j]


def primitive_linkage(condensed, method):
    """One valid linkage matrix. With ties there are others: judge those with `check_linkage`."""
    clusters = _Clusters(condensed, method)
    n = clusters.n
    tree = np.empty((n - 1, 4))
    for step in range(n - 1):
        i, j = sorted(divmod(int(clusters.distances.argmin()), n))
        tree[step, :3] = *sorted((clusters.labels[i], clusters.labels[j])), clusters.distances[i, j]
        tree[step, 3] = clusters.merge(i, j, n + step)
    return tree


def check_linkage(tree, condensed, method, rtol=1e-10):
    """Raise WrongTree unless the primitive algorithm, breaking ties somehow, could give `tree`.

    `rtol` allows for the same updates made in another order. It is relative to each height, so a
    height of 0 must be exact.
    """
    clusters = _Clusters(condensed, method)
    n = clusters.n
    if not isinstance(tree, np.ndarray) or tree.shape != (n - 1, 4) or tree.dtype != np.float64:
        raise WrongTree(f"not a float64 array of shape {(n - 1, 4)}: {tree!r}")
    for step, (first, second, height, size) in enumerate(tree.tolist()):
        if not first < second:
            raise WrongTree(f"step {step}: the labels {first} and {second} are not in order")
        if first not in clusters.labels or second not in clusters.labels:
            raise WrongTree(f"step {step}: {first} or {second} is not a live cluster")
        i, j = sorted((clusters.labels.index(first), clusters.labels.index(second)))
        distance, least = clusters.distances[i, j], clusters.distances.min()
        if not abs(height - distance) <= rtol * abs(distance):
            raise WrongTree(f"step {step}: the height is {height}, but the distance is {distance}")
        if not distance - least <= rtol * abs(least):
            raise WrongTree(f"step {step}: merged at {distance}, but a closer pair is at {least}")
        if size != (joined := clusters.merge(i, j, n + step)):
            raise WrongTree(f"step {step}: the size is {size}, but the cluster has {joined} points")

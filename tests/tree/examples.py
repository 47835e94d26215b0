"""Trees and labels to test with."""

import numpy as np
from hypothesis import strategies as st
from scipy.cluster import hierarchy

from tests.support import euclidean, tied

METHODS = ("single", "complete", "average", "weighted", "ward", "centroid", "median")

# Points 0 and 2 join at 1, then 1 and 3 at 3, and all at 8.
FOUR = np.array([[0, 2, 1.0, 2], [1, 3, 3.0, 2], [4, 5, 8.0, 4]])
ONE = np.empty((0, 4))

AWKWARD_LABELS = [
    *("001", "NA", "1e5", "E. coli", "GCF_0001.2", "O'Brien", "5'", "a''b", " padded "),
    *("a,b", "(x:1);", "[note]", 'say "hi"', '"quoted"', "tab\there", "C:\\new dir", "dir\\"),
    *("=1+1", "-2", "@A1", "$x^2$", "$\\nope{$", "<b>&amp;--", "#hash", "Müller", "大腸菌", "🦠"),
]


def chain(n):
    """The deepest tree: each merge adds one point."""
    merges = np.arange(n - 1.0)
    Z = np.column_stack([merges + 1, merges + n - 1, merges + 1, merges + 2])
    Z[0, :2] = 0, 1
    return Z


def random_tree(n, seed=0):
    """Random pairs join at growing heights. It needs no distances, so n can be large."""
    random = np.random.default_rng(seed)
    alive, sizes, rows = list(range(n)), [1] * n, []
    for merge, draws in enumerate(random.random((n - 1, 2)).tolist()):
        pair = []
        for draw in draws:
            index = int(draw * len(alive))
            alive[index], alive[-1] = alive[-1], alive[index]
            pair.append(alive.pop())
        alive.append(n + merge)
        sizes.append(sizes[pair[0]] + sizes[pair[1]])
        rows.append((*sorted(pair), np.log(n / len(alive)), sizes[-1]))
    return np.array(rows)


@st.composite
def clustered(draw, smallest=2, largest=40):
    """Distances and SciPy's tree of them, with ties or inversions in many."""
    n, seed = draw(st.integers(smallest, largest)), draw(st.integers(0, 1000))
    if draw(st.booleans()):
        distances = tied(n, seed)
        return distances, hierarchy.linkage(distances, draw(st.sampled_from(METHODS[:4])))
    distances = euclidean(n, seed)
    return distances, hierarchy.linkage(distances, draw(st.sampled_from(METHODS)))

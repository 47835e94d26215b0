"""Every algorithm gives an output of the primitive algorithm, whatever the ties."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import sahn_ooc
from tests.oracle import METHODS, check_linkage
from tests.strategies import small_integer_distances
from tests.support import CHAIN_METHODS, RECIPES, TIE_SETS, euclidean, tied


@pytest.mark.parametrize("name", TIE_SETS)
@pytest.mark.parametrize(("method", "algorithm"), RECIPES)
def test_the_papers_three_point_tie_sets(method, algorithm, name):
    y = np.array(TIE_SETS[name])
    check_linkage(sahn_ooc.linkage(y, method, algorithm=algorithm), y, method)


@pytest.mark.parametrize(("method", "algorithm"), RECIPES)
@settings(max_examples=settings.default.max_examples // 3)
@given(y=small_integer_distances(most_points=24))
def test_ties_and_zeros(method, algorithm, y):
    check_linkage(sahn_ooc.linkage(y, method, algorithm=algorithm), y, method)


def _shapes(n):
    random = np.random.default_rng(n)
    gaps = np.geomspace(1, 3, n)
    spokes = 1 + random.random(n - 1)
    first, second = np.triu_indices(n, 1)
    yield pdist(np.cumsum(gaps)[:, None])
    yield pdist(np.cumsum(gaps[::-1])[:, None])
    yield pdist(np.arange(n)[:, None])
    for hub in (0, n - 1):
        yield np.insert(spokes, hub, 0)[first] + np.insert(spokes, hub, 0)[second]
    yield np.arange(len(first), 0, -1.0)
    yield np.arange(len(first), dtype=np.float64)
    yield np.full(len(first), 0.1)
    yield pdist(random.normal(size=(5, 2))[random.integers(5, size=n)])
    yield 10 ** random.uniform(-100, 100, len(first))
    yield euclidean(n, dimensions=200)


@pytest.mark.parametrize(("method", "algorithm"), RECIPES)
def test_chains_hubs_duplicates_and_extreme_scales(method, algorithm):
    for y in _shapes(90):
        check_linkage(sahn_ooc.linkage(y, method, algorithm=algorithm), y, method)


def _kruskal(y):
    """Single linkage that takes equal distances in condensed order."""
    n = int(np.ceil(np.sqrt(2 * len(y))))
    pairs, label, tree = np.transpose(np.triu_indices(n, 1)), np.arange(n), []
    for index in np.argsort(y, kind="stable"):
        a, b = sorted(label[pairs[index]])
        if a != b:
            members = (label == a) | (label == b)
            label[members] = n + len(tree)
            tree.append([a, b, y[index], members.sum()])
    return np.array(tree)


@pytest.mark.parametrize("algorithm", ["mst", "slink"])
@given(y=small_integer_distances(most_points=40), threads=st.integers(1, 3))
def test_mst_and_slink_break_ties_by_the_secondary_order(algorithm, y, threads):
    tree = sahn_ooc.linkage(y, algorithm=algorithm, threads=threads)
    np.testing.assert_array_equal(tree, _kruskal(y))


@pytest.mark.parametrize("method", METHODS)
def test_auto_chooses_by_method_alone(method):
    chosen = "mst" if method == "single" else "nn_chain" if method in CHAIN_METHODS else "generic"
    for y in (tied(5), tied(300)):
        np.testing.assert_array_equal(
            sahn_ooc.linkage(y, method), sahn_ooc.linkage(y, method, algorithm=chosen)
        )


@pytest.mark.parametrize("method", ["centroid", "median"])
def test_inversions_are_kept(method):
    tree = sahn_ooc.linkage(np.array([2.0, 2.0, 2.0]), method)
    np.testing.assert_allclose(tree[:, 2], [2, np.sqrt(3)], 1e-15)
    assert not hierarchy.is_monotonic(tree)


@pytest.mark.parametrize("algorithm", ["mst", "slink", "prim", "nn_chain"])
@pytest.mark.parametrize("method", METHODS)
def test_an_algorithm_that_is_invalid_for_a_method_is_refused(method, algorithm):
    if (method, algorithm) in RECIPES:
        assert sahn_ooc.linkage([7.0], method, algorithm=algorithm).tolist() == [[0, 1, 7, 2]]
    else:
        with pytest.raises(
            sahn_ooc.InputError, match=f"{algorithm}.*{method}|{method}.*{algorithm}"
        ):
            sahn_ooc.linkage([7.0], method, algorithm=algorithm)


@pytest.mark.parametrize(
    ("keywords", "mentioned"),
    [
        ({"method": "upgma"}, "average"),
        ({"method": 3}, "average"),
        ({"algorithm": "fast"}, "nn_chain"),
        ({"memory": "plenty"}, "memory"),
        ({"memory": -1}, "memory"),
        ({"threads": 0}, "threads"),
    ],
)
def test_a_bad_argument_is_refused_with_a_remedy(keywords, mentioned):
    with pytest.raises(sahn_ooc.InputError, match=mentioned):
        sahn_ooc.linkage(euclidean(4), **keywords)


@pytest.mark.parametrize(("method", "algorithm"), RECIPES)
def test_one_point_gives_an_empty_tree(method, algorithm):
    tree = sahn_ooc.linkage(sahn_ooc.open_distances(np.zeros((1, 1))), method, algorithm=algorithm)
    assert tree.shape == (0, 4)
    assert tree.dtype == np.float64

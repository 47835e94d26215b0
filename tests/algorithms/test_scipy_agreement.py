"""The answer is SciPy's, to the degree promised for each method."""

import platform

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import sahn_ooc
from tests.strategies import small_integer_distances
from tests.support import CHAIN_METHODS, euclidean, tied

only_on_x86 = pytest.mark.skipif(
    platform.machine() != "x86_64", reason="elsewhere SciPy's compiler may fuse multiply and add"
)
# Tenths and thirds are inexact, so that rounding decides between pairs that would be tied.
scales = st.sampled_from([1.0, 0.1, 1 / 3, 1e-3])


def _without_ties(n):
    yield euclidean(n, dimensions=2)
    yield euclidean(n, dimensions=200)
    yield np.random.default_rng(n).random(n * (n - 1) // 2)


def _with_ties(n):
    genomes = np.random.default_rng(n).random((n, 40)) < 0.1
    yield pdist(genomes, "hamming")
    yield pdist(genomes, "cityblock")
    yield euclidean(n).round(1)
    yield np.full(n * (n - 1) // 2, 0.1)
    yield tied(n, levels=1)


@only_on_x86
@pytest.mark.parametrize("method", CHAIN_METHODS)
@given(y=small_integer_distances(most_points=70), scale=scales)
def test_chain_methods_equal_scipy_with_ties(method, y, scale):
    np.testing.assert_array_equal(
        sahn_ooc.linkage(y * scale, method), hierarchy.linkage(y * scale, method)
    )


@only_on_x86
@pytest.mark.parametrize("method", CHAIN_METHODS)
def test_chain_methods_equal_scipy_on_larger_inputs(method):
    for y in (*_without_ties(700), *_with_ties(700)):
        np.testing.assert_array_equal(sahn_ooc.linkage(y, method), hierarchy.linkage(y, method))


@pytest.mark.parametrize("algorithm", ["mst", "slink", "prim", "nn_chain", "generic"])
def test_single_equals_scipy_without_ties(algorithm):
    for y in _without_ties(700):
        np.testing.assert_array_equal(
            sahn_ooc.linkage(y, algorithm=algorithm), hierarchy.linkage(y)
        )


@pytest.mark.parametrize("algorithm", ["mst", "slink"])
def test_single_has_scipys_heights_and_flat_clusters_with_ties(algorithm):
    for y in _with_ties(500):
        ours, theirs = sahn_ooc.linkage(y, algorithm=algorithm), hierarchy.linkage(y)
        np.testing.assert_array_equal(ours[:, 2], theirs[:, 2])
        # Equal cophenetic distances mean equal clusters at every cut.
        np.testing.assert_array_equal(hierarchy.cophenet(ours), hierarchy.cophenet(theirs))


@given(y=small_integer_distances(most_points=70))
def test_prim_equals_scipy_with_ties(y):
    np.testing.assert_array_equal(sahn_ooc.linkage(y, algorithm="prim"), hierarchy.linkage(y))


def test_prim_equals_scipy_on_larger_tied_inputs():
    for y in _with_ties(700):
        np.testing.assert_array_equal(sahn_ooc.linkage(y, algorithm="prim"), hierarchy.linkage(y))


@pytest.mark.parametrize("method", [*CHAIN_METHODS, "centroid", "median"])
def test_generic_has_scipys_merges_without_ties(method):
    for y in _without_ties(700):
        ours = sahn_ooc.linkage(y, method, algorithm="generic")
        theirs = hierarchy.linkage(y, method)
        np.testing.assert_array_equal(ours[:, [0, 1, 3]], theirs[:, [0, 1, 3]])
        np.testing.assert_allclose(ours[:, 2], theirs[:, 2], rtol=1e-12, atol=0)

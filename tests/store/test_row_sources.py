"""Each way in which the row cache comes by a row, mostly among a few hundred points."""

import os
from functools import partial

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage as scipy_linkage
from scipy.spatial.distance import pdist

import sahn_ooc
from sahn_ooc._blocks.block import Block, Layout
from sahn_ooc._blocks.tiles import mirror_padded, padded_values
from sahn_ooc._runtime.medium import Medium
from sahn_ooc._runtime.progress import Phase
from sahn_ooc._store import merging, plan, working_copy
from tests.support import CHAIN_METHODS, arrange, euclidean, least_budget, tied

N = 600
PAIRS = N * (N - 1) // 2
SHAPES = {
    "gaussian": lambda: euclidean(N, dimensions=10),
    "uniform": lambda: np.random.default_rng(0).random(PAIRS),
    "tied": lambda: tied(N, levels=2000),
    "heavily tied": lambda: 1 + tied(N),
    "ties but for rounding": lambda: 0.1 + np.spacing(0.1) * tied(N, levels=3000),
    "squares that underflow": lambda: 1e-160 * euclidean(N),
    "chain": lambda: pdist(np.cumsum(np.geomspace(3, 1, N))[:, None]),
    "twins": lambda: pdist(np.random.default_rng(0).normal(size=(N // 2, 4)).repeat(2, axis=0)),
}


@pytest.fixture(autouse=True)
def threads_for_few_points(monkeypatch):
    monkeypatch.setattr(merging, "_POINTS_PER_THREAD", 10)


def expected_trees(y):
    """Among ties, `generic` has only itself to agree with."""
    trees = {method: scipy_linkage(y, method) for method in CHAIN_METHODS}
    return trees | {name: sahn_ooc.linkage(y, name, threads=1) for name in ("centroid", "median")}


@pytest.mark.parametrize("shape", SHAPES)
def test_picked_lodged_and_read_rows_give_one_tree(tmp_path, monkeypatch, shape):
    y = SHAPES[shape]()
    np.save(path := tmp_path / "d.npy", y)
    for index, (method, expected) in enumerate(expected_trees(y).items()):
        run = partial(sahn_ooc.linkage, method=method, threads=(2, 3, 1, 2)[index % 4])
        trees = {"picked": run(y), "square": run(sahn_ooc.open_distances(arrange(y, "square")))}
        noisy = arrange(y, "square")
        noisy[-1, 0] = np.nextafter(noisy[-1, 0], np.inf)
        with pytest.warns(sahn_ooc.InputWarning, match="asymmetric"):
            trees["upper half"] = run(sahn_ooc.open_distances(noisy))
        trees["read"] = run(path, memory=least_budget(partial(run, path)) + y.nbytes // 4)
        with monkeypatch.context() as patch:
            patch.setattr(plan, "_PICKED_LIVE_BYTES", 0)
            trees["lodged"] = run(y)
            # The cache now overruns rows of the mirror for which no hole has opened.
            patch.setattr(working_copy, "head_start", lambda n: 0)
            trees["overrun"] = run(y)
        for source, tree in trees.items():
            np.testing.assert_array_equal(tree, expected, f"{method} from {source} rows")


@pytest.mark.parametrize("method", [*CHAIN_METHODS, "centroid", "median", "flexible"])
def test_drafted_rows_give_the_tree_of_one_thread(method):
    """Clusters in the making change under the threads that draft, which races decide."""
    for seed in range(12):
        n = 150 + 37 * seed
        points = np.random.default_rng(seed).normal(size=(n, 2 + seed))
        y = pdist(points.round(1 - seed % 2), "cityblock") if seed % 3 else pdist(points)
        with sahn_ooc.open_distances(arrange(y, "square")) as square:
            tree = sahn_ooc.linkage(square, method, threads=2 + seed % 7)
        np.testing.assert_array_equal(tree, sahn_ooc.linkage(y, method, threads=1), f"seed {seed}")


@pytest.mark.parametrize("method", ["average", "ward", "centroid"])
def test_an_overflow_in_a_draft_is_reported_as_in_one_thread(method):
    square = arrange(euclidean(N, dimensions=10), "square")
    square[N // 2, 40:200] = square[40:200, N // 2] = 1e308
    messages = set()
    for threads in (1, 2, 3):
        with pytest.raises(sahn_ooc.InputError, match="overflow") as error:
            sahn_ooc.linkage(sahn_ooc.open_distances(square), method, threads=threads)
        messages.add(str(error.value))
    assert len(messages) == 1


@pytest.mark.parametrize("n", [33, 64, 65, 257, 700])
def test_blocks_of_any_length_fill_a_padded_mirror(n):
    y = np.arange(1.0, n * (n - 1) // 2 + 1)
    whole = Block(Layout.CONDENSED, n, ((0, len(y)),), y)
    for length in (n - 1, 41 * n, len(y) - 1):
        mirror = np.zeros(padded_values(n))
        for start in range(0, len(y), length):
            box = ((start, min(start + length, len(y))),)
            block = Block(Layout.CONDENSED, n, box, y[start : start + length])
            mirror_padded(whole, Medium(mirror, "mirror"), block)
        np.testing.assert_array_equal(mirror[mirror > 0], arrange(y, "lower"))


def test_rows_that_shrink_to_places_beyond_the_processors_caches():
    """Over 1,000 cached rows lose 2,666 values each, so the last ones move by over 16 MiB."""
    y = np.random.default_rng(0).random(8000 * 7999 // 2)
    tree = sahn_ooc.linkage(y, "average", threads=2, memory="1G")
    np.testing.assert_array_equal(tree, scipy_linkage(y, "average"))


@pytest.mark.parametrize("dtype", ["<f4", ">f2", "u1"])
@pytest.mark.parametrize("layout", ["condensed", "lower"])
def test_mirrors_of_narrow_types(monkeypatch, layout, dtype):
    y = tied(N, levels=250)
    monkeypatch.setattr(plan, "_PICKED_LIVE_BYTES", 0)
    with sahn_ooc.open_distances(arrange(y, layout, dtype), layout=layout) as distances:
        tree = sahn_ooc.linkage(distances, "average", threads=2)
    np.testing.assert_array_equal(tree, scipy_linkage(y, "average"))


@pytest.mark.parametrize("method", ["average", "centroid"])
def test_a_read_that_fails_in_another_thread_is_reported(tmp_path, monkeypatch, method):
    path, y = tmp_path / "d.npy", euclidean(N)
    advance = Phase.advance

    def truncating(phase, amount):
        if phase._name == "merging":
            os.truncate(path, 1000)
        advance(phase, amount)

    monkeypatch.setattr(Phase, "advance", truncating)
    monkeypatch.setattr(merging, "_BATCH_VALUES", 50 * N)
    for _ in range(20):  # Which thread meets the failure is a matter of chance.
        np.save(path, y)
        with pytest.raises(sahn_ooc.StorageError, match="truncated while in use"):
            sahn_ooc.linkage(path, method, threads=3)

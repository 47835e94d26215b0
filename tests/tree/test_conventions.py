"""R's and MATLAB's forms of a tree, and the methods against R's own."""

import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy

import sahn_ooc
from tests.support import euclidean
from tests.tree.examples import AWKWARD_LABELS, FOUR, METHODS, ONE, random_tree

needs_r = pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")

N = 60
DISTANCES = euclidean(N)
_PRELUDE = f"""
d <- structure(readBin("d.bin", "double", 1e6), Size = {N}L, class = "dist")
keep <- function(name, values) writeBin(as.double(values), name)
keep_tree <- function(name, h) keep(name, c(h$merge, h$order, h$height))
"""
_NO_PACKAGE = 77


def run_r(folder, code):
    DISTANCES.tofile(folder / "d.bin")
    (folder / "check.R").write_text(_PRELUDE + code)
    result = subprocess.run(
        ["Rscript", "--vanilla", "check.R"], cwd=folder, capture_output=True, text=True
    )
    if result.returncode == _NO_PACKAGE:
        pytest.skip("R's package cluster is not installed")
    assert result.returncode == 0, result.stderr


def kept_tree(path):
    merge, order, height = np.split(np.fromfile(path), [2 * N - 2, 3 * N - 2])
    return merge.reshape(2, -1).T, order, height


def test_hclust_counts_from_one_and_negates_points():
    merge, height, order, labels = sahn_ooc.to_hclust(FOUR, list("abcd"))
    assert merge.tolist() == [[-1, -3], [-2, -4], [1, 2]]
    assert height.tolist() == [1, 3, 8]
    assert order.tolist() == [1, 3, 2, 4]
    assert labels == list("abcd")
    assert sahn_ooc.to_hclust(ONE).order.tolist() == [1]


def test_matlabs_form_is_scipys_conversion():
    Z = random_tree(30)
    assert_array_equal(sahn_ooc.to_matlab(Z), hierarchy.to_mlab_linkage(Z), strict=True)
    assert sahn_ooc.to_matlab(ONE).shape == (0, 3)


# Our method, R's, and the power of the distances that R must be given. Its heights are ours to
# the same power.
HCLUST_CASES = [
    *((name, name, 1) for name in ("single", "complete", "average", "mcquitty")),
    *((name, name, 1) for name in ("ward.D", "ward.D2")),
    ("weighted", "mcquitty", 1),
    ("ward", "ward.D2", 1),
    ("ward", "ward.D", 2),
    ("centroid", "centroid", 2),
    ("median", "median", 2),
]


@pytest.fixture(scope="module")
def hclust_results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hclust")
    calls = (
        f'keep_tree("{theirs}^{power}", hclust(d^{power}, "{theirs}"))'
        for _, theirs, power in HCLUST_CASES
    )
    run_r(folder, "\n".join(calls))
    return folder


@needs_r
@pytest.mark.parametrize(("ours", "theirs", "power"), HCLUST_CASES)
def test_every_method_equals_hclust(hclust_results, ours, theirs, power):
    merge, order, height = kept_tree(hclust_results / f"{theirs}^{power}")
    tree = sahn_ooc.to_hclust(sahn_ooc.linkage(DISTANCES, ours))
    assert_array_equal(tree.merge, merge)
    assert_array_equal(tree.order, order)
    assert_allclose(tree.height**power, height, rtol=1e-11)


@needs_r
def test_flexible_and_gaverage_equal_agnes(tmp_path):
    betas = (-0.5, -0.25, -0.1, 0, 0.3)
    parameters = {("flexible", beta): (1 - beta) / 2 for beta in betas}
    parameters |= {("gaverage", beta): beta for beta in betas}
    calls = (
        f'keep("{method}{beta}", cophenetic(agnes(d, method = "{method}", par.method = {value})))'
        for (method, beta), value in parameters.items()
    )
    run_r(tmp_path, f"if (!require(cluster)) quit(status = {_NO_PACKAGE})\n" + "\n".join(calls))
    for method, beta in parameters:
        Z = sahn_ooc.linkage(DISTANCES, method, beta=beta)
        assert_allclose(
            hierarchy.cophenet(Z), np.fromfile(tmp_path / f"{method}{beta}"), rtol=1e-11
        )


@needs_r
def test_r_loads_cuts_and_draws_the_export(tmp_path):
    labels = [*AWKWARD_LABELS, "", "two\nlines", '"); quit(status = 1); ("']
    labels += [f"point {point}" for point in range(len(labels), N)]
    trees = {method: hierarchy.linkage(DISTANCES, method) for method in METHODS[:5]}
    trees["flipped"] = hierarchy.optimal_leaf_ordering(trees["average"], DISTANCES)
    for name, Z in trees.items():
        sahn_ooc.write_hclust(tmp_path / f"{name}.rds", Z, labels if name == "average" else None)
    run_r(
        tmp_path,
        r"""
        for (file in Sys.glob("*.rds")) {
            h <- readRDS(file)
            stopifnot(inherits(h, "hclust"), is.integer(h$merge), !anyNA(h$labels))
            stopifnot(order.dendrogram(as.dendrogram(h)) == h$order)
            keep_tree(paste0(file, ".tree"), h)
            keep(paste0(file, ".cuts"), c(cutree(h, k = 7), cutree(h, h = 1)))
        }
        h <- readRDS("single.rds")
        stopifnot(is.null(h$labels), identical(h$merge, hclust(d, "single")$merge))
        print(h)
        plot(h)
        names <- names(cutree(readRDS("average.rds"), k = 2))
        keep("labels", unlist(lapply(names, function(name) c(utf8ToInt(name), 0))))
        """,
    )
    for name, Z in trees.items():
        merge, order, height = kept_tree(tmp_path / f"{name}.rds.tree")
        assert_array_equal(merge, sahn_ooc.to_hclust(Z).merge)
        assert_array_equal(order - 1, hierarchy.leaves_list(Z))
        assert_array_equal(height, Z[:, 2])
        cuts = np.fromfile(tmp_path / f"{name}.rds.cuts").reshape(2, N)
        ours = [sahn_ooc.cut(Z, n_clusters=7), sahn_ooc.cut(Z, height=1)]
        for theirs, clusters in zip(cuts, ours, strict=True):
            assert_array_equal(theirs[:, None] == theirs, clusters[:, None] == clusters)
    text = "".join(map(chr, np.fromfile(tmp_path / "labels").astype(int)))
    assert text.split("\0")[:-1] == labels

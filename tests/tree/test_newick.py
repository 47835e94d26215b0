import io
import itertools
import warnings

import pytest
from Bio import Phylo
from hypothesis import given, settings
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform
from skbio import TreeNode

from sahn_ooc import InputWarning, to_newick, write_newick
from tests.tree.examples import AWKWARD_LABELS, FOUR, ONE, chain, clustered, random_tree


def skbio_names(text):
    return [tip.name for tip in TreeNode.read([text], format="newick", verify=False).tips()]


def biopython_names(text):
    return [tip.name for tip in Phylo.read(io.StringIO(text), "newick").get_terminals()]


def test_nodes_stand_at_half_the_height_unless_told():
    assert to_newick(FOUR) == "((0:0.5,2:0.5):3.5,(1:1.5,3:1.5):2.5);\n"
    assert (
        to_newick(FOUR, list("abcd"), full_height=True)
        == "((a:1.0,c:1.0):7.0,(b:3.0,d:3.0):5.0);\n"
    )
    assert to_newick(ONE, ["alone"]) == "alone;\n"


@settings(max_examples=30)
@given(clustered(largest=15))
def test_paths_are_as_long_as_cophenetic_distances(example):
    _, Z = example
    tree = Phylo.read(io.StringIO(to_newick(Z)), "newick")
    expected = squareform(cophenet(Z))
    for point in range(1, len(Z) + 1):
        assert tree.distance("0", str(point)) == pytest.approx(expected[0, point], rel=1e-14)


@pytest.mark.parametrize("height", [0.1 + 0.2, 1e-300, 1.7e308, 2 / 3])
def test_lengths_keep_every_digit(height):
    text = to_newick([[0, 1, height, 2]])
    assert TreeNode.read([text]).children[0].length == height / 2
    assert Phylo.read(io.StringIO(text), "newick").root[0].branch_length == height / 2


def test_both_libraries_read_labels_back_exactly(tmp_path):
    write_newick(tmp_path / "tree.nwk", random_tree(len(AWKWARD_LABELS)), AWKWARD_LABELS)
    text = (tmp_path / "tree.nwk").read_text(encoding="utf-8")
    assert sorted(skbio_names(text)) == sorted(biopython_names(text)) == sorted(AWKWARD_LABELS)


def test_every_short_label_is_read_back_or_warned_of():
    exact = 0
    for length in range(4):
        for label in map("".join, itertools.product("a_ '\\(),:;[\n", repeat=length)):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", InputWarning)
                text = to_newick([[0, 1, 1, 2]], [label, "next one"])
            if not caught:
                assert skbio_names(text) == biopython_names(text) == [label, "next one"]
                exact += 1
    assert exact > 1000


def test_a_label_that_a_reader_would_lose_is_named():
    with pytest.warns(InputWarning, match='1 of the labels, such as "\'tis"'):
        assert to_newick(ONE, ["'tis"]) == "'''tis';\n"


def test_a_chain_of_half_a_million_leaves(tmp_path):
    n = 500_000
    write_newick(tmp_path / "chain.nwk", chain(n), full_height=True)
    text = (tmp_path / "chain.nwk").read_text()
    assert text.startswith("(499999:499999.0,(499998:499998.0,(")
    assert text.endswith("(2:2.0,(0:1.0,1:1.0)" + ":1.0)" * (n - 2) + ";\n")
    assert text.count("(") == text.count(",") == n - 1

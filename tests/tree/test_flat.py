import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.cluster.hierarchy import fcluster, optimal_leaf_ordering

from sahn_ooc import InputError, cut, write_clusters, write_representatives
from tests.tree.examples import AWKWARD_LABELS, FOUR, ONE, chain, clustered

# Older releases of SciPy never give more than N - 2 clusters.
SCIPY_MEETS_EVERY_COUNT = fcluster(FOUR, 3, "maxclust").max() == 3


@given(clustered(largest=20), st.booleans())
def test_cuts_equal_fcluster(example, reordered):
    distances, Z = example
    if reordered and len(Z) > 1:
        Z = optimal_leaf_ordering(Z, distances)
    heights = [0, *Z[:, 2], *np.nextafter(Z[:, 2], 0), 1e9]
    for height, clusters in zip(heights, cut(Z, height=heights), strict=True):
        assert_array_equal(clusters, fcluster(Z, height, "distance"))
    counts = range(1, len(Z) + 4 if SCIPY_MEETS_EVERY_COUNT else len(Z))
    for count in counts:
        assert_array_equal(cut(Z, n_clusters=[count])[0], fcluster(Z, count, "maxclust"))


def test_a_number_gives_one_row_and_a_sequence_gives_a_table():
    assert cut(FOUR, height=3).tolist() == [1, 2, 1, 2]
    assert cut(FOUR, height=[1]).tolist() == [[1, 2, 1, 3]]
    assert cut(FOUR, n_clusters=np.int64(2)).tolist() == [1, 2, 1, 2]
    assert cut(ONE, n_clusters=3).tolist() == [1]


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_without_ties_any_count_is_met(count):
    assert len(set(cut(FOUR, n_clusters=count))) == count
    assert len(set(cut(FOUR, n_clusters=10**30))) == 4


def test_negative_heights_can_be_cut():
    Z = FOUR - [0, 0, 5, 0]
    assert cut(Z, height=0).tolist() == [1, 2, 1, 2]
    assert cut(Z, n_clusters=3).tolist() == [1, 2, 1, 3]


def test_a_deep_tree_is_cut():
    clusters = cut(chain(200_000), height=99_999)
    assert clusters.max() == 100_001
    assert len(set(clusters[:100_000])) == 1


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"height": 1, "n_clusters": 2},
        *({"height": value} for value in (np.nan, np.inf, -1, "1", [], [[1]], [1, None], True)),
        *({"n_clusters": value} for value in (0, 2.5, "2", [2, -1])),
    ],
    ids=str,
)
def test_a_meaningless_cut_is_refused(keywords):
    with pytest.raises(InputError, match=r"height=|n_clusters="):
        cut(FOUR, **keywords)


def test_tables_have_a_column_or_a_group_of_rows_for_each_cut(tmp_path):
    path = tmp_path / "table.tsv"
    write_clusters(path, [1, 2, 1])
    assert path.read_text() == "label\tcluster\n0\t1\n1\t2\n2\t1\n"
    write_clusters(path, [[1, 2], [1, 1]], ["a", "b"], cuts=[0.5, 2])
    assert path.read_text() == "label\tcluster_0.5\tcluster_2\na\t1\t1\nb\t2\t1\n"
    write_representatives(path, [2, 1, 2], [1, 2], ["a", "b", "c"])
    assert path.read_text() == "label\tcluster\tsize\nb\t1\t1\nc\t2\t2\n"
    write_representatives(path, [[1, 2], [1, 1]], [[0, 1], [1]], cuts=[0.5, 2])
    assert path.read_text() == (
        "label\tcluster\tsize\tcut\n0\t1\t1\t0.5\n1\t2\t1\t0.5\n1\t1\t2\t2\n"
    )


def first_column(path, **dialect):
    with open(path, newline="", encoding="utf-8") as file:
        return [row[0] for row in csv.reader(file, **dialect)][1:]


def test_labels_are_exact_in_tsv(tmp_path):
    labels = [*AWKWARD_LABELS, "two\nlines", "return\r", ""]
    write_clusters(tmp_path / "table.tsv", [1] * len(labels), labels)
    assert first_column(tmp_path / "table.tsv", delimiter="\t") == labels
    lines = (tmp_path / "table.tsv").read_text(encoding="utf-8").split("\n")
    assert {'say "hi"\t1', "=1+1\t1", " padded \t1", "a,b\t1"} <= set(lines)


def test_formulas_are_disarmed_in_csv(tmp_path):
    formulas = ["=1+1", "+1", "-2", "@A1", "\tx", "\rx", "  =1", "\uff1d1"]
    harmless = ["a=b", "a,b", 'say "hi"', "x;=1+1", "001"]
    labels = formulas + harmless
    points = list(range(len(labels)))
    write_clusters(tmp_path / "a.CSV", points, labels)
    write_representatives(tmp_path / "b.csv", points, points, labels)
    for path in tmp_path.iterdir():
        assert first_column(path) == [f"'{label}" for label in formulas] + harmless
        assert path.read_bytes().startswith(b"label,cluster")
        assert b'\n"x;=1+1",' in path.read_bytes()


def test_tables_refuse_parts_that_do_not_belong_together(tmp_path):
    path = tmp_path / "table.tsv"
    with pytest.raises(InputError, match="one label per point"):
        write_clusters(path, [1, 2], ["a"])
    with pytest.raises(InputError, match="whole number for each point"):
        write_clusters(path, FOUR)
    with pytest.raises(InputError, match="cuts= names 2"):
        write_clusters(path, [1, 2], cuts=[1, 2])
    for points in ([1, 0], [0], [0, 2], [0, -1]):
        with pytest.raises(InputError, match="one member of each cluster"):
            write_representatives(path, [1, 2], points)
    assert not path.exists()

"""A Slink that is fed row by row has, at every moment, the tree of starting over."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import squareform

import sahn_ooc
from tests.strategies import small_integer_distances
from tests.support import LAYOUTS, arrange, euclidean, io_counters, stored, tied


def rows_of(y):
    """Each point's distances to the points before it."""
    return [row[:index] for index, row in enumerate(squareform(y))]


def among_first(count, y):
    return squareform(squareform(y)[:count, :count])


def grown(rows):
    tree = sahn_ooc.Slink()
    tree.extend(iter(rows))
    return tree


@given(y=small_integer_distances(most_points=25))
def test_every_prefix_has_the_tree_of_starting_over(y):
    tree = sahn_ooc.Slink()
    for count, row in enumerate(rows_of(y), 1):
        tree.add(row)
        assert tree.n == count
        expected = sahn_ooc.linkage(among_first(count, y)) if count > 1 else np.empty((0, 4))
        np.testing.assert_array_equal(tree.linkage(), expected)


@given(y=small_integer_distances(most_points=40), data=st.data())
def test_saving_and_loading_at_any_point(tmp_path_factory, y, data):
    path, rows = tmp_path_factory.getbasetemp() / "grown", rows_of(y)
    pause = data.draw(st.integers(0, len(rows)))
    grown(rows[:pause]).save(path)
    tree = sahn_ooc.Slink.load(path)
    assert tree.n == pause
    tree.extend(rows[pause:])
    np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(y))


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("storage", ["array", "npy", "hdf5_gzip"])
def test_a_tree_of_stored_distances_grows_on(tmp_path, storage, layout):
    for y in (tied(130, levels=40), euclidean(130)):
        with stored(tmp_path, arrange(among_first(100, y), layout), storage, layout) as distances:
            tree = sahn_ooc.Slink.from_distances(distances)
        np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(among_first(100, y)))
        tree.extend(rows_of(y)[100:])
        np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(y))


def test_growing_needs_only_the_new_rows_and_a_small_file(tmp_path):
    y = tied(1100, levels=900)
    rows = rows_of(y)
    grown(rows[:1000]).save(tmp_path / "tree")
    sahn_ooc.Slink.load(tmp_path / "tree").linkage()
    before = io_counters()["rchar"]
    tree = sahn_ooc.Slink.load(tmp_path / "tree")
    tree.extend(rows[1000:])
    np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(y))
    assert (tmp_path / "tree").stat().st_size < 64 * 1000
    assert io_counters()["rchar"] - before < y.nbytes // 10


def test_labels_stay_as_given(tmp_path):
    labels = ["001", "NA", "é\ttab\nand line", "1e5"]
    tree = sahn_ooc.Slink.from_distances(sahn_ooc.open_distances([1.0], labels=labels[:2]))
    tree.add([2, 3], labels[2])
    tree.save(tmp_path / "tree")
    tree = sahn_ooc.Slink.load(tmp_path / "tree")
    tree.add([4, 5, 6], label=labels[3])
    assert tree.labels == labels
    assert grown([[], [1.0]]).labels is None


def test_rows_of_any_type_are_read_and_never_written():
    y = tied(30)
    kinds = [list, np.float32, np.uint8, lambda row: row.astype(">f8"), lambda row: row[::-1][::-1]]
    rows = rows_of(y)
    tree = grown(kinds[index % len(kinds)](row) for index, row in enumerate(rows))
    np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(y))
    np.testing.assert_array_equal(np.concatenate(rows), arrange(y, "lower"))


@pytest.mark.parametrize(
    "row",
    [
        [1, 2],
        [1, 2, 3, 4, 5],
        [1, np.nan, 3],
        [1, 2, np.inf],
        [0.1, -2, 3],
        [[1, 2, 3]],
        list("abc"),
    ],
    ids=str,
)
def test_a_bad_row_is_refused_and_changes_nothing(row):
    y = euclidean(4)
    tree = grown(rows_of(y)[:3])
    with pytest.raises(sahn_ooc.InputError):
        tree.add(row)
    tree.add(rows_of(y)[3])
    np.testing.assert_array_equal(tree.linkage(), sahn_ooc.linkage(y))


def test_the_saved_file_holds_no_pickle(tmp_path):
    tree = sahn_ooc.Slink()
    tree.add([], "first")
    tree.add([0.5], "second")
    tree.save(tmp_path / "tree")
    with np.load(tmp_path / "tree", allow_pickle=False) as archive:
        members = [archive[name] for name in archive]
    assert any(isinstance(member, bytes) and b"version" in member for member in members)


def test_a_damaged_or_foreign_file_is_refused(tmp_path):
    path = tmp_path / "tree"
    grown(rows_of(euclidean(200))).save(path)
    saved = path.read_bytes()
    middle = len(saved) // 2
    np.savez(tmp_path / "other.npz", heights=np.ones(3))
    for content in (
        b"",
        saved[:middle],
        saved[:middle]
        + bytes(byte ^ 0xFF for byte in saved[middle:][:400])
        + saved[middle + 400 :],
        (tmp_path / "other.npz").read_bytes(),
    ):
        path.write_bytes(content)
        with pytest.raises(sahn_ooc.InputError, match="tree"):
            sahn_ooc.Slink.load(path)
    with pytest.raises(sahn_ooc.InputError, match="absent"):
        sahn_ooc.Slink.load(tmp_path / "absent")

"""Pair lists, in any order."""

import random

import numpy as np
import pytest

import sahn_ooc
from sahn_ooc import InputError, InputWarning
from sahn_ooc._sources.text.working_file import WorkingFile
from tests.sources.reading import (
    SHAPES,
    assert_reads,
    joined,
    names,
    pair_rows,
    random_square,
    read,
    saved,
)

SQUARE = np.array([[0, 0.5, 0.25], [0.5, 0, 0.75], [0.25, 0.75, 0]])
ABC = ["a", "b", "c"]


@pytest.mark.parametrize("n", [3, 4, 20])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("delimiter", ["\t", ",", " "])
@pytest.mark.parametrize("pattern", ["g{}", "{}", "1{:02}"])
def test_an_ordered_list_keeps_the_order_of_its_matrix(tmp_path, n, shape, delimiter, pattern):
    square, labels = random_square(n), [pattern.format(index) for index in range(n)]
    path = saved(tmp_path, joined(pair_rows(square, labels, shape), delimiter))
    assert_reads(path, square, labels)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("labels", [names(12), [*map(str, range(12))], ["001", "NA", "1e5", "1"]])
def test_shuffled(tmp_path, shape, labels):
    square = random_square(len(labels))
    rows = pair_rows(square, labels, shape)
    for seed in range(5):
        random.Random(seed).shuffle(rows)
        path = saved(tmp_path, joined(rows))
        assert_reads(path, square, labels, labels=labels)
        values, found = read(path)
        order = [labels.index(label) for label in found]
        np.testing.assert_array_equal(values, square[np.ix_(order, order)])


@pytest.mark.parametrize(
    "text",
    [
        "a b .5\na c .25\nb c .75",
        "first\tsecond\tsnps\na\tb\t.5\na\tc\t.25\nb\tc\t.75\n",
        "Run of 3 May\n\nx,y,d\na,b,.5\na,c,.25\n,,\nb,c,.75\n",
        "# made 3 times\n# a 1\na b .5\na c .25\nb c .75\n",
        "0,1,2\na,b,.5\na,c,.25\nb,c,.75\n",
        ",x,y,d\n0,a,b,.5\n1,a,c,.25\n2,b,c,.75\n",
        ",0,1,2\n0,a,b,.5\n1,a,c,.25\n2,b,c,.75\n",
        '"x" "y" "d"\n"1" "a" "b" 0.5\n"2" "a" "c" 0.25\n"3" "b" "c" 0.75\n',
        "a;b;0,5;\na;c;0,25;\nb;c;0,75;\n",
        '"a","b","0.5"\n"a","c","0.25"\n"b","c","0.75"\n',
        "a\tb\t.5\t0\t9/10\na\tc\t.25\t1e-9\t1/10\nb\tc\t.75\t1\t0/10\n",
        "x,y,distance,sites\na,b,.5,90\na,c,.25,80\nb,c,.75,70\n",
        "a,b,.5,ok\na,c,.25,ok\nb,c,.75,poor\n",
        "a b .5\na b .5\nb a .5\na c .25\nc b .75\nb b 0\n",
    ],
)
def test_as_programs_and_people_save_them(tmp_path, text):
    assert_reads(saved(tmp_path, text), SQUARE, ABC)


def test_one_pair(tmp_path):
    assert_reads(saved(tmp_path, "a b 2\n"), [[0, 2], [2, 0]], ["a", "b"])
    assert_reads(saved(tmp_path, "a a 0\n"), [[0]], ["a"])


def test_column_chooses_among_values(tmp_path):
    path = saved(tmp_path, "Query,Reference,Core,Accessory\na,b,.1,.5\na,c,.2,.25\nb,c,.3,.75\n")
    with pytest.raises(InputError, match=r"line 2: the pair has several values.*--column"):
        read(path)
    assert_reads(path, SQUARE, ABC, column=1)
    with pytest.raises(InputError, match="no number in column 2"):
        read(path, column=2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a b 1\nc d 2\na c 3\n", "lacks 3 of the 6 pairs .* 'b' and 'c'.*--missing"),
        ("a b 1\na c NA\nb c nan\n", "2 missing values .* line 2 with 'a' and 'c'"),
        ("a,b,\na,c,1\nb,c,2\n", "1 missing value .* line 1 with 'a' and 'b'"),
        ("a b 1\nb a 2\n", "'a' and 'b' have 1.0 one way and 2.0 the other.*--symmetrize"),
        ("a b 1\na b 2\n", "'a' and 'b' twice in the same direction, with 1.0 and 2.0"),
        ("a b 1\na b 2\n", "on line 1 and line 2"),
        ("a b 1\na c 2\nb c\n", "line 3: 'b c' has 2 fields"),
        ("a b 1\na c 2\nb 1 c 3\n", "line 3"),
        ("a b 1\na c 2\nb c 3 4\n", "line 3: 'b c 3 4' has 4 fields"),
        ("a b 1\na c x\nb c 3\n", "line 2: 'x' is not a number"),
        ("a,b,#DIV/0!\na,c,2\nb,c,3\n", "line 1: 'a' and 'b' have no number"),
        ("a,b,oops\na,c,2\nb,c,3\n", "line 1: 'a' and 'b' have no number"),
        ("q,r,d\na,b,#DIV/0!\nc,d,2\ne,f,3\n", "line 2: 'a' and 'b' .* but '#DIV/0!'"),
        ("d,r,q\n.5,b,a\n.2,c,a\n.7,c,b\n", "--columns A,B,VALUE"),
        ("a,b\na,c,2\nb,c,3\n", "line 1"),
        ("a,b,1\na,c,2\n,c,3\n", "line 3: a label is empty"),
        ("a,b,0,5\na,c,0,25\nb,c,0,75\n", "decimal mark"),
        ("a\ta\t100\t9\t9\na\tb\t98.5\t8\t9\n", "line 1: the diagonal.*--similarity 100"),
        ("a b 99.1\na c 88\nb c 79\n", "seems to hold similarities"),
        ("Ref\tQuery\tANI\tFraction\na\tb\t55\t3\n", "its header calls them 'ANI'"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    ("rule", "similarity", "stored"),
    [("mean", None, 3), ("min", None, 2), ("max", None, 4), ("min", 10, 4), ("max", 10, 2)],
)
def test_symmetrize(tmp_path, rule, similarity, stored):
    path = saved(tmp_path, "a b 2\nb a 4\na c 5\nc a NA\nc b 6\n")
    values, _ = read(path, symmetrize=rule, similarity=similarity)
    assert values[np.triu_indices(3, 1)].tolist() == [stored, 5, 6]


def test_noise_between_directions_warns_and_the_upper_one_counts(tmp_path):
    with pytest.warns(InputWarning, match="rounding noise") as caught:
        values, _ = read(saved(tmp_path, "a a 1e-9\nb a 1.0000001\na b 1\n"))
    assert len(caught) == 1
    assert values[0, 1] == 1


def test_labels_add_points_that_have_no_pair(tmp_path):
    path = saved(tmp_path, "c a 1\n")
    with sahn_ooc.open_distances(path, labels=ABC, missing=5) as distances:
        assert sahn_ooc.linkage(distances, "average").tolist() == [[0, 2, 1, 2], [1, 3, 5, 3]]
    with pytest.raises(InputError, match="line 1: 'c' is not among"):
        read(path, labels=["a", "b"])


def test_a_shuffled_list_is_written_sequentially_at_any_budget(tmp_path, monkeypatch):
    square, labels = (random_square(800) * 1e4).round(), names(800)
    rows = pair_rows(square, labels)
    random.Random(0).shuffle(rows)
    path = saved(tmp_path, joined(rows))
    writes = {}
    store = WorkingFile._store

    def recording(self, raw, offset):
        writes.setdefault(self._name, []).append((offset, len(raw)))
        store(self, raw, offset)

    monkeypatch.setattr(WorkingFile, "_store", recording)
    for memory in ("1M", "1G"):
        writes.clear()
        assert_reads(path, square, labels, labels=labels, memory=memory)
        assert set(writes) == {"records", "values"}
        for extents in writes.values():
            offsets, sizes = np.array(extents).T
            assert offsets.tolist() == [0, *np.cumsum(sizes)[:-1]]
            assert sizes.mean() > 256 * 1024

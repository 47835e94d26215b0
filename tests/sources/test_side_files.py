"""Labels from files: those the user gives, and those of sourmash and PopPUNK."""

import os
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import squareform

from sahn_ooc import InputError
from tests.sources.reading import assert_reads, random_square, read, saved

SQUARE = random_square(4)
LABELS = ["001", "NA", "Zoë, b ", "1e5"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\n\n"])
def test_a_file_of_labels(tmp_path, encoding, ending):
    path = saved(tmp_path, ending.join(LABELS).encode(encoding))
    assert_reads(SQUARE, SQUARE, LABELS, labels=path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"a\nb\nc\n", "has 4 points, but .* gives 3"),
        (b"a\nb\n\na\nd\n", "line 4: 'a' is a duplicate of the label on line 1"),
        (b"a\nb\xe9\nc\nd\n", "line 2: .* not UTF-8"),
    ],
)
def test_a_faulty_file_of_labels(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(SQUARE, labels=saved(tmp_path, content))


def test_an_absent_file_of_labels(tmp_path):
    with pytest.raises(InputError, match="cannot read the labels"):
        read(SQUARE, labels=tmp_path / "absent")


@pytest.mark.parametrize("ending", ["", "\n"])
def test_labels_beside_an_array(tmp_path, ending):
    labels = [" a", "", "b\u2028c\x0c", " a"]
    with open(tmp_path / "genomes.cmp", "wb") as file:
        np.save(file, SQUARE)
    saved(tmp_path, "\n".join(labels) + ending, "genomes.cmp.labels.txt")
    assert_reads(tmp_path / "genomes.cmp", SQUARE, labels)
    saved(tmp_path, "a\nb\n", "genomes.cmp.labels.txt")
    with pytest.raises(InputError, match="beside it has 2 labels"):
        read(tmp_path / "genomes.cmp")
    assert_reads(tmp_path / "genomes.cmp", SQUARE, LABELS, labels=LABELS)


def poppunk_database(folder, pickled):
    condensed = squareform(SQUARE)
    np.save(folder / "db.dists.npy", np.column_stack([condensed, 2 * condensed]))
    saved(folder, pickled, "db.dists.pkl")
    return folder / "db.dists.npy"


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
@pytest.mark.parametrize("queries", [LABELS, list(LABELS)])
def test_poppunk(tmp_path, protocol, queries):
    path = poppunk_database(tmp_path, pickle.dumps([LABELS, queries, True], protocol))
    assert_reads(path, 2 * SQUARE, LABELS, column=1)


@pytest.mark.parametrize(
    ("pickled", "message"),
    [
        (pickle.dumps([LABELS, ["x"], False]), "queries with references"),
        (pickle.dumps([LABELS[:3], LABELS[:3], True]), "has 3 labels"),
        (pickle.dumps([LABELS, LABELS, True])[:-9], "not the plain list"),
        (pickle.dumps({"names": LABELS}), "not the plain list"),
        (b"", "not the plain list"),
    ],
)
def test_a_pickle_that_does_not_fit(tmp_path, pickled, message):
    with pytest.raises(InputError, match=message):
        read(poppunk_database(tmp_path, pickled), column=0)


def test_a_pickle_never_runs_code(tmp_path):
    class MakesFolder:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "made"),)

    path = poppunk_database(tmp_path, pickle.dumps([MakesFolder(), LABELS, True]))
    with pytest.raises(InputError, match="no other pickle is ever loaded"):
        read(path, column=0)
    assert not (tmp_path / "made").exists()

import io
import os
import threading
import time
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy

import sahn_ooc
from sahn_ooc import InputError, load_tree, save_tree
from tests.support import ALLOWANCE, euclidean, run_python
from tests.tree.examples import AWKWARD_LABELS, FOUR, ONE, chain

SUFFIXES = (".npy", ".tsv", ".npz")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("Z", [hierarchy.linkage(euclidean(40), "centroid"), ONE], ids=len)
def test_a_tree_comes_back_to_the_bit_under_any_name(tmp_path, suffix, Z):
    save_tree(tmp_path / f"Z{suffix}", Z)
    loaded, labels = load_tree((tmp_path / f"Z{suffix}").rename(tmp_path / "renamed.dat"))
    assert_array_equal(loaded, Z, strict=True)
    assert labels is None
    assert loaded.flags.writeable


def test_plain_numpy_reads_every_format(tmp_path):
    labels = [*AWKWARD_LABELS, "", "two\nlines"]
    Z = chain(len(labels))
    for suffix in SUFFIXES:
        save_tree(tmp_path / f"Z{suffix}", Z, labels)
    assert_array_equal(np.load(tmp_path / "Z.npy"), Z)
    assert_array_equal(np.loadtxt(tmp_path / "Z.tsv"), Z)
    with np.load(tmp_path / "Z.npz") as archive:
        assert archive["sahn_ooc_tree"] == 1
        assert_array_equal(archive["Z"], Z)
        assert archive["labels"].tolist() == labels
    assert load_tree(tmp_path / "Z.npz")[1] == labels


def test_trees_that_other_programs_saved_are_read(tmp_path):
    np.save(tmp_path / "fortran.npy", np.asfortranarray(FOUR.astype(">f4")))
    np.savetxt(tmp_path / "numpy.txt", FOUR)
    (tmp_path / "excel.csv").write_bytes(
        b"\xef\xbb\xbfleft,right,height,size\r\n0,2,1,2\r\n1,3,3,2\r\n4,5,8,4\r\n\r\n"
    )
    for path in tmp_path.iterdir():
        assert_array_equal(load_tree(path)[0], FOUR)


def test_given_labels_replace_the_saved_ones(tmp_path):
    save_tree(tmp_path / "Z.npz", FOUR, list("abcd"))
    (tmp_path / "names").write_text("w\nx\ny\nz\n")
    assert load_tree(tmp_path / "Z.npz", tmp_path / "names")[1] == list("wxyz")
    with pytest.raises(InputError, match=r"4 points, but labels.* gives 2"):
        load_tree(tmp_path / "Z.npz", ["a", "b"])


def test_the_archive_does_not_depend_on_the_time(tmp_path, monkeypatch):
    save_tree(tmp_path / "now.npz", FOUR, list("abcd"))
    monkeypatch.setattr(time, "time", lambda: 1e9)
    save_tree(tmp_path / "then.npz", FOUR, list("abcd"))
    assert (tmp_path / "now.npz").read_bytes() == (tmp_path / "then.npz").read_bytes()


@pytest.mark.slow
def test_one_long_label_does_not_multiply_memory(tmp_path):
    result = run_python(
        """
        import sys, numpy, sahn_ooc
        n = 5000
        Z = [(i + 1, n + i - 1 if i else 0, i, i + 2) for i in range(n - 1)]
        labels = ["x" * 8000, *map(str, range(1, n))]
        sahn_ooc.save_tree(sys.argv[1], Z, labels)
        assert sahn_ooc.load_tree(sys.argv[1])[1] == labels
        """,
        tmp_path / "Z.npz",
    )
    assert result.returncode == 0, result.stderr
    assert result.peak < ALLOWANCE


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_named_pipe_takes_any_format(tmp_path, suffix):
    pipe = tmp_path / f"pipe{suffix}"
    os.mkfifo(pipe)
    writer = threading.Thread(target=save_tree, args=(pipe, FOUR), daemon=True)
    writer.start()
    Z, _ = load_tree(pipe)
    writer.join()
    assert_array_equal(Z, FOUR)


@pytest.mark.parametrize("suffix", [".npy", ".npz"])
def test_a_damaged_file_is_refused_or_still_a_tree(tmp_path, suffix):
    path = tmp_path / f"Z{suffix}"
    save_tree(path, FOUR, list("abcd"))
    whole = path.read_bytes()
    for place in range(0, len(whole), 3):
        path.write_bytes(whole[:place])
        with pytest.raises(InputError):
            load_tree(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            Z, _ = load_tree(path)
        except InputError:
            continue
        assert_array_equal(Z[:, [0, 1, 3]], FOUR[:, [0, 1, 3]])


def test_files_that_are_not_trees_are_named(tmp_path):
    np.save(tmp_path / "distances.npy", euclidean(5))
    np.savez(tmp_path / "other.npz", Z=FOUR)
    np.savez(tmp_path / "newer.npz", sahn_ooc_tree=2, Z=FOUR)
    np.savez(tmp_path / "pickled.npz", sahn_ooc_tree=1, Z=FOUR, labels=np.array([*"abcd"], object))
    (tmp_path / "tree.nwk").write_text("((a:1,b:1):1,c:2);\n")
    (tmp_path / "empty").touch()
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**15, 4)}
    )
    (tmp_path / "boastful.npy").write_bytes(header.getvalue())
    zipfile.ZipFile(tmp_path / "bare.zip", "w").close()
    for name, message in {
        "distances.npy": r"shape \(10,\)",
        "other.npz": "no array named sahn_ooc_tree",
        "bare.zip": "no array named",
        "newer.npz": "format 2.*Upgrade",
        "pickled.npz": "labels are not 4 strings",
        "tree.nwk": "line 1 is not four numbers",
        "empty": "it is empty",
        "boastful.npy": "shorter than its header says",
        "absent": "cannot read",
    }.items():
        with pytest.raises(InputError, match=message):
            load_tree(tmp_path / name)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((1, 2), np.nan, "row 1 holds NaN"),
        ((1, 0), 0.5, "row 1 names a cluster by a fraction"),
        ((1, 0), -1, "row 1 merges a cluster that does not exist"),
        ((1, 1), 5, "row 1 merges a cluster that does not exist"),
        ((1, 0), 2, "row 0 merges a cluster that is merged twice"),
        ((2, 3), 5, "row 2 has a size"),
    ],
)
def test_an_invalid_matrix_is_refused_with_its_row(cell, value, message):
    Z = FOUR.copy()
    Z[cell] = value
    with pytest.raises(InputError, match=message):
        sahn_ooc.to_newick(Z)


def test_bad_arguments_write_nothing(tmp_path):
    for arguments, message in [
        ((tmp_path / "Z.nwk", FOUR), r"Use \.npy"),
        ((tmp_path / "absent" / "Z.npy", FOUR), "cannot write"),
        ((FOUR, tmp_path / "Z.npy"), "not a path"),
        ((tmp_path / "Z.npy", FOUR[:, :3]), "shape"),
        ((tmp_path / "Z.npy", "tree.npz"), "not numbers"),
        ((tmp_path / "Z.npz", FOUR, ["a", "b", "c", "d\0"]), "NUL"),
    ]:
        with pytest.raises(InputError, match=message):
            save_tree(*arguments)
    assert not list(tmp_path.iterdir())

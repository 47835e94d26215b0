import os
import shutil

import h5py
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import pdist, squareform

import sahn_ooc
from tests.support import (
    ALLOWANCE,
    LAYOUTS,
    MIB,
    arrange,
    least_budget,
    run_cli,
    run_python,
    stored,
    tied,
)
from tests.writers.stores import DRAFT_KINDS, KINDS, load, names_in

POINTS = np.random.default_rng(0).normal(size=(31, 4))
LABELS = ["001", "NA", "1e5", "é 漢", "a,b", "=1+1", *(f"p{k}" for k in range(25))]
NAMES = ["d.npy", "d.h5", "d.zarr"]


@pytest.mark.parametrize(("name", "compression"), KINDS)
@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_pdist_is_read_by_plain_libraries_and_by_us(tmp_path, name, compression, dtype):
    expected = pdist(POINTS, "seuclidean").astype(dtype)
    keywords = {"dtype": dtype, "compression": compression, "labels": LABELS, "threads": 2}
    with sahn_ooc.pdist(POINTS, tmp_path / name, "seuclidean", **keywords) as distances:
        assert (distances.n, distances.dtype, distances.labels) == (31, dtype, LABELS)
        np.testing.assert_array_equal(sahn_ooc.linkage(distances), sahn_ooc.linkage(expected))
    values, labels = load(tmp_path / name)
    np.testing.assert_array_equal(values, expected, strict=True)
    assert labels == LABELS
    assert set(names_in(tmp_path)) <= {name, "d.npy.labels.txt"}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("storage", ["array", "npy", "hdf5_gzip", "zarr3"])
def test_convert_from_any_layout_keeps_type_and_labels(tmp_path, layout, storage):
    values = tied(31).astype(np.uint16)
    with stored(tmp_path, arrange(values, layout, ">u2"), storage, layout, labels=LABELS) as source:
        sahn_ooc.convert(source, tmp_path / "d.h5").close()
    found, labels = load(tmp_path / "d.h5")
    np.testing.assert_array_equal(found, values, strict=True)
    assert labels == LABELS


def test_convert_applies_similarity_and_missing(tmp_path):
    source = sahn_ooc.open_distances(np.float32([75, np.nan, 100]), similarity=100, missing=0.1)
    sahn_ooc.convert(source, tmp_path / "d.npy").close()
    assert np.load(tmp_path / "d.npy").tolist() == [0.25, 0.1, 0]


@pytest.mark.parametrize(("name", "compression"), KINDS)
def test_zeros_are_written_and_raise_no_warning(tmp_path, name, compression):
    with sahn_ooc.convert(np.zeros(465), tmp_path / name, compression=compression) as distances:
        assert not sahn_ooc.linkage(distances)[:, 2].any()


@pytest.mark.parametrize(("name", "compression"), DRAFT_KINDS)
def test_one_point_needs_a_label(tmp_path, name, compression):
    with pytest.raises(sahn_ooc.InputError, match="one point"):
        sahn_ooc.pdist([[1.0]], tmp_path / name, compression=compression)
    with sahn_ooc.pdist([[1.0]], tmp_path / name, compression=compression, labels=["a"]) as one:
        assert one.labels == ["a"] and sahn_ooc.linkage(one).shape == (0, 4)


@pytest.mark.parametrize(
    ("value", "dtype"),
    [
        (0.5, "uint8"),
        (256, "uint8"),
        (128, "int8"),
        (2.0**63, "int64"),
        (7e4, "float16"),
        (1e-9, "float16"),
        (1e39, "float32"),
    ],
)
def test_a_type_that_cannot_hold_a_value_is_an_error(tmp_path, value, dtype):
    values = np.ones(465)
    values[-2] = value
    source = sahn_ooc.open_distances(values, labels=LABELS)
    with pytest.raises(sahn_ooc.InputError, match=rf"{dtype} cannot hold .*\(28, 30\), 'p22'"):
        sahn_ooc.convert(source, tmp_path / "d.npy", dtype=dtype)
    assert names_in(tmp_path) == []


@pytest.mark.parametrize(("name", "compression"), DRAFT_KINDS)
def test_a_late_fault_leaves_the_old_output(tmp_path, name, compression):
    sahn_ooc.pdist(POINTS, tmp_path / name).close()
    square = squareform(pdist(POINTS))
    square[30, 29] += 1
    with pytest.raises(sahn_ooc.InputError, match="symmetri"):
        sahn_ooc.convert(square, tmp_path / name, compression=compression)
    np.testing.assert_array_equal(load(tmp_path / name)[0], pdist(POINTS))
    assert names_in(tmp_path) == [name]


def test_an_undefined_distance_needs_missing(tmp_path):
    points = [[1, 0], [0, 1], [0, 0]]
    with pytest.raises(sahn_ooc.InputError, match=r"nan for the pair \(0, 2\).*missing="):
        sahn_ooc.pdist(points, tmp_path / "d.npy", "cosine")
    sahn_ooc.pdist(points, tmp_path / "d.npy", "cosine", missing=2).close()
    assert np.load(tmp_path / "d.npy").tolist() == [1, 2, 2]


@pytest.mark.parametrize("name", NAMES)
def test_replacing_a_store_drops_its_labels(tmp_path, name):
    sahn_ooc.pdist(POINTS, tmp_path / name, labels=LABELS).close()
    with sahn_ooc.pdist(POINTS, tmp_path / name, "cityblock") as distances:
        assert distances.labels is None
    np.testing.assert_array_equal(load(tmp_path / name)[0], pdist(POINTS, "cityblock"))
    assert names_in(tmp_path) == [name]


@pytest.mark.parametrize(("name", "label"), [("d.npy", "a\nb"), ("d.h5", "a\0b")])
def test_a_label_that_the_format_would_change_is_refused(tmp_path, name, label):
    with pytest.raises(sahn_ooc.InputError, match="label"):
        sahn_ooc.pdist(POINTS[:2], tmp_path / name, labels=["first", label])
    assert names_in(tmp_path) == []


@pytest.mark.parametrize("occupant", ["folder", "file", "foreign store", "our store and more"])
def test_what_is_not_ours_is_never_deleted(tmp_path, occupant):
    path = tmp_path / "d.zarr"
    if occupant == "foreign store":
        zarr.create_group(path).create_array("distances", data=np.ones(3))
    elif occupant == "our store and more":
        sahn_ooc.pdist(POINTS, path).close()
    if occupant == "file":
        path.write_text("precious")
    elif occupant != "foreign store":
        path.mkdir(exist_ok=True)
        (path / "notes.txt").write_text("precious")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(sahn_ooc.InputError, match="will not be replaced"):
        sahn_ooc.pdist(POINTS, path)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(("name", "compression"), DRAFT_KINDS)
def test_the_input_cannot_be_the_output(tmp_path, name, compression):
    with sahn_ooc.pdist(POINTS, tmp_path / name, compression=compression) as distances:
        for source in (distances, tmp_path / name):
            with pytest.raises(sahn_ooc.InputError, match="would change the input"):
                sahn_ooc.convert(source, tmp_path / name)


def test_mapped_observations_cannot_be_the_output(tmp_path):
    np.save(tmp_path / "x.npy", POINTS)
    for view in (np.s_[:], np.s_[::2, ::2]):
        with pytest.raises(sahn_ooc.InputError, match="would change the input"):
            sahn_ooc.pdist(np.load(tmp_path / "x.npy", "r")[view], tmp_path / "x.npy")


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("d.txt", {}, "does not name its format"),
        ("absent/d.npy", {}, "cannot write"),
        ("d.npy", {"compression": "gzip"}, "Write HDF5 or Zarr"),
        ("d.h5", {"compression": "zstd"}, "Choose gzip"),
        ("d.h5", {"dtype": "complex64"}, "cannot store distances"),
        ("d.h5", {"dtype": "floot"}, "cannot store distances"),
    ],
)
def test_a_bad_output_fails_before_the_input_is_opened(tmp_path, name, keywords, message):
    for write in (sahn_ooc.pdist, sahn_ooc.convert):
        with pytest.raises(sahn_ooc.InputError, match=message):
            write(tmp_path / "no such input", tmp_path / name, **keywords)


def test_two_jobs_cannot_write_one_output(tmp_path):
    def metric(first, second):
        with pytest.raises(sahn_ooc.StorageError, match="another job is writing"):
            sahn_ooc.pdist(POINTS, tmp_path / "d.npy")
        return 7

    sahn_ooc.pdist(POINTS[:2], tmp_path / "d.npy", metric).close()
    assert np.load(tmp_path / "d.npy").tolist() == [7]


def test_the_layout_states_itself(tmp_path):
    sahn_ooc.pdist(POINTS, tmp_path / "d.h5", labels=LABELS).close()
    with pytest.raises(sahn_ooc.InputError, match="says its layout is condensed"):
        sahn_ooc.open_distances(tmp_path / "d.h5", layout="lower")
    with h5py.File(tmp_path / "d.h5", "r+") as file:
        attributes = {"format": "sahn_ooc distances", "version": 1, "layout": "condensed"}
        assert dict(file["distances"].attrs) == {**attributes, "n": 31, "complete": True}
        file["added later"] = np.ones((40, 40))
        assert sahn_ooc.open_distances(file).labels == LABELS
        assert sahn_ooc.open_distances(file["distances"]).labels == LABELS
        file["distances"].attrs["version"] = 2
    with pytest.raises(sahn_ooc.InputError, match=r"version 2.*Upgrade"):
        sahn_ooc.open_distances(tmp_path / "d.h5")


def test_a_lost_chunk_is_an_error(tmp_path):
    sahn_ooc.pdist(POINTS, tmp_path / "d.zarr").close()
    os.unlink(tmp_path / "d.zarr/distances/c/2")
    with pytest.raises(sahn_ooc.InputError, match="1 of its 5 chunks are gone"):
        sahn_ooc.open_distances(tmp_path / "d.zarr")


@pytest.mark.parametrize("name", NAMES)
def test_space_is_checked_first(tmp_path, name, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(sahn_ooc.StorageError, match="disk space"):
        sahn_ooc.pdist(POINTS, tmp_path / name)
    assert names_in(tmp_path) == []


def test_the_least_budget_that_is_named_works(tmp_path):
    def write(memory):
        sahn_ooc.pdist(POINTS, tmp_path / "d.npy", "correlation", memory=memory).close()

    write(least_budget(write))
    np.testing.assert_array_equal(np.load(tmp_path / "d.npy"), pdist(POINTS, "correlation"))


def test_pdist_stays_in_its_budget(tmp_path):
    result = run_python(
        """
        import sys, numpy as np, sahn_ooc
        points = np.arange(8000.0)[:, None]
        print(sahn_ooc.pdist(points, sys.argv[1], dtype="uint16", memory="24M", threads=8).n)
        """,
        tmp_path / "d.zarr",
    )
    assert result.stdout == "8000\n", result.stderr
    assert result.peak < 24 * MIB + ALLOWANCE


def test_commands(tmp_path):
    np.save(tmp_path / "x.npy", POINTS > 0)
    (tmp_path / "names").write_text("\n".join(LABELS), "utf-8")
    flags = ["--metric", "cityblock", "--labels", "names", "--dtype", "float32"]
    run_cli("pdist", "x.npy", "d.h5", *flags, cwd=tmp_path)
    run_cli("convert", "d.h5", "d.zarr", "--dtype=uint8", "--compression=zstd", cwd=tmp_path)
    values, labels = load(tmp_path / "d.zarr")
    np.testing.assert_array_equal(values, pdist(POINTS > 0, "cityblock").astype("u1"), strict=True)
    assert labels == LABELS
    assert "one row per point" in run_cli("pdist", "d.h5", "e.npy", status=2, cwd=tmp_path).stderr

"""Faults in binary inputs are named, and rounding noise is accepted with one warning."""

import os
import warnings
from functools import partial

import h5py
import numpy as np
import pytest
import zarr
from scipy.spatial.distance import squareform

import sahn_ooc
from sahn_ooc import InputError, InputWarning
from tests.support import LAYOUTS, arrange, euclidean, least_budget, run_cli, stored, write_file

N = 60
Y = euclidean(N)
PAIR = r"\((17, 42|42, 17)\)"


@pytest.fixture(
    params=[
        ("single", "mst", "array", False),
        ("single", "mst", "hdf5_chunked", True),
        ("single", "slink", "npy", True),
        ("single", "slink", "hdf5_chunked", False),
        ("single", "prim", "npy", True),
        ("average", "nn_chain", "array", False),
        ("average", "nn_chain", "npy", True),
        ("ward", "nn_chain", "hdf5_chunked", True),
        ("centroid", "generic", "npy", False),
    ],
    ids=lambda route: "-".join(map(str, route)),
)
def cluster(request, tmp_path):
    """Cluster an arranged array by each route on which the engine meets its values."""
    method, algorithm, storage, tight = request.param

    def run(values, layout="square", **keywords):
        with stored(tmp_path, values, storage, layout, **keywords) as distances:
            call = partial(sahn_ooc.linkage, distances, method, algorithm=algorithm, threads=2)
            return call(memory=least_budget(call) if tight else None)

    return run


def with_pair(value, layout, scale=1.0, dtype=np.float64):
    square = squareform(Y * scale)
    square[17, 42] = square[42, 17] = value
    return arrange(squareform(square, checks=False), layout, dtype)


def with_one_warning(call, match):
    with pytest.warns(InputWarning, match=match) as caught:
        tree = call()
    assert len(caught) == 1
    return tree


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("value", "word"), [(np.nan, "nan"), (np.inf, "inf"), (-np.inf, "inf")])
def test_nan_and_infinity_need_missing(cluster, layout, value, word):
    values = with_pair(value, layout)
    with pytest.raises(InputError, match=PAIR) as refusal:
        cluster(values, layout)
    assert word in str(refusal.value).lower()
    assert "missing=" in str(refusal.value)
    for stand_in in (0.01, 50):
        np.testing.assert_array_equal(
            cluster(values, layout, missing=stand_in), cluster(with_pair(stand_in, layout), layout)
        )


@pytest.mark.parametrize("position", [0, -1])
@pytest.mark.parametrize("layout", ["condensed", "lower"])
def test_the_first_and_last_values_are_checked_too(cluster, layout, position):
    values = arrange(Y, layout, np.float16)
    values[position] = np.nan
    pair = r"\((0, 1|1, 0)\)" if position == 0 else r"\((58, 59|59, 58)\)"
    with pytest.raises(InputError, match=pair):
        cluster(values, layout)


def test_nan_below_the_diagonal_alone(cluster):
    square = squareform(Y)
    square[42, 17] = np.nan
    with pytest.raises(InputError, match=PAIR):
        cluster(square)


def test_a_pair_is_named_by_its_labels(cluster):
    with pytest.raises(InputError, match=r"s17.*s42|s42.*s17"):
        cluster(with_pair(np.nan, "square"), labels=[f"s{index}" for index in range(N)])


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("value", "scale", "dtype"), [(-0.5, 1, "f8"), (-1e-14, 1e-10, "f8"), (-1, 10, "i1")]
)
def test_a_negative_value(cluster, layout, value, scale, dtype):
    with pytest.raises(InputError, match=PAIR) as refusal:
        cluster(with_pair(value, layout, scale, dtype), layout)
    assert "negative" in str(refusal.value)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("scale", [1, 1e9])
def test_noise_in_the_sign_counts_as_zero(cluster, layout, scale):
    noisy = with_pair(-1e-7 * scale, layout, scale)
    tree = with_one_warning(partial(cluster, noisy, layout), "negative|noise")
    np.testing.assert_array_equal(tree, cluster(with_pair(0, layout, scale), layout))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_negative_zero_is_zero(cluster, layout):
    tree = cluster(with_pair(-0.0, layout), layout)
    assert tree.tobytes() == cluster(with_pair(0.0, layout), layout).tobytes()


@pytest.mark.parametrize("top", [1, 100])
def test_a_diagonal_that_says_similarity(cluster, top):
    with pytest.raises(InputError, match=r"diagonal.*similarity="):
        cluster(top * (1 - squareform(Y) / Y.max()))


def test_one_wrong_value_on_the_diagonal(cluster):
    square = squareform(Y)
    square[42, 42] = 0.01
    with pytest.raises(InputError, match="diagonal") as refusal:
        cluster(square)
    assert "42" in str(refusal.value)


def test_noise_on_the_diagonal(cluster):
    tree = with_one_warning(partial(cluster, squareform(Y) + 1e-7 * np.eye(N)), "diagonal")
    np.testing.assert_array_equal(tree, cluster(squareform(Y)))


@pytest.mark.parametrize("scale", [1, 1e-10])
@pytest.mark.parametrize("place", [(17, 42), (42, 17)])
def test_real_asymmetry(cluster, place, scale):
    square = squareform(Y * scale)
    square[place] += 1e-3 * scale
    with pytest.raises(InputError, match=PAIR) as refusal:
        cluster(square)
    assert "symmetr" in str(refusal.value)


def test_asymmetry_that_leaves_both_triangles_with_the_same_values(cluster):
    square = squareform(Y)
    square[42, [17, 18]] = square[42, [18, 17]]
    with pytest.raises(InputError, match="symmetr"):
        cluster(square)


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_a_square_with_one_triangle_empty(cluster, triangle):
    with pytest.raises(InputError, match="symmetr"):
        cluster(triangle(squareform(Y)))


def test_with_noise_in_symmetry_the_upper_triangle_counts(cluster):
    clean = squareform(1 + Y.round())
    noise = np.tril(np.random.default_rng(0).uniform(-1e-7, 1e-7, (N, N)), -1)
    tree = with_one_warning(partial(cluster, clean + noise), "symmetr|noise")
    np.testing.assert_array_equal(tree, cluster(clean))


def test_all_kinds_of_noise_together_give_one_warning(cluster):
    clean = with_pair(0, "square")
    noisy = clean + 1e-8 * np.tri(N)
    noisy[17, 42] = -1e-8
    np.testing.assert_array_equal(with_one_warning(partial(cluster, noisy), None), cluster(clean))


@pytest.mark.parametrize(
    ("method", "algorithm", "scale"),
    [
        ("average", "nn_chain", 1e308),
        ("average", "generic", 1e308),
        ("ward", "nn_chain", 1e200),
        ("ward", "generic", 1e200),
        ("centroid", "generic", 1e200),
        ("median", "generic", 1e200),
    ],
)
@pytest.mark.parametrize("everywhere", [True, False])
def test_overflow_in_an_update(method, algorithm, scale, everywhere):
    y = (1 + Y / 20) * scale
    if not everywhere:
        y[N - 1 :] = Y[N - 1 :]
    with pytest.raises(InputError, match="overflow"):
        sahn_ooc.linkage(y, method, algorithm=algorithm)


@pytest.mark.parametrize("storage", ["array", "npy", "raw", "hdf5", "zarr3"])
def test_a_length_that_is_not_triangular(tmp_path, storage):
    with pytest.raises(InputError, match=r"1769 .*triangular"), stored(tmp_path, Y[1:], storage):
        pass


@pytest.mark.parametrize("storage", ["npy", "raw", "hdf5", "hdf5_gzip"])
@pytest.mark.parametrize("lost", [3, 800])
def test_a_truncated_file(tmp_path, storage, lost):
    path, keywords = write_file(tmp_path, Y, storage)
    os.truncate(path, path.stat().st_size - lost)
    with pytest.raises(InputError, match="truncated"):
        sahn_ooc.linkage(sahn_ooc.open_distances(path, **keywords))


@pytest.mark.parametrize("method", ["single", "average"])
def test_a_file_truncated_after_it_was_opened(tmp_path, method):
    path, _ = write_file(tmp_path, Y, "npy")
    with sahn_ooc.open_distances(path) as distances:
        os.truncate(path, 5000)
        with pytest.raises(InputError, match="truncated"):
            sahn_ooc.linkage(distances, method)


@pytest.mark.parametrize("method", ["single", "average"])
@pytest.mark.parametrize("storage", ["hdf5_gzip", "zarr2", "zarr3", "zarr3_sharded"])
def test_a_damaged_chunk(tmp_path, storage, method):
    path, _ = write_file(tmp_path, Y, storage)
    if storage == "hdf5_gzip":
        with h5py.File(path) as file:
            victim, offset = path, file["distances"].id.get_chunk_info(1).byte_offset
    else:
        victim, offset = path / ("1" if storage == "zarr2" else "c/1"), 0
    with open(victim, "r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 64)
    with pytest.raises(InputError, match=r"damaged.*chunk"):
        sahn_ooc.linkage(path, method, threads=2)


@pytest.mark.parametrize("storage", ["hdf5", "hdf5_chunked", "zarr2", "zarr3"])
def test_chunks_that_were_never_written(tmp_path, storage):
    path, y = tmp_path / "unfinished", np.where(np.arange(len(Y)) < 1000, Y, 0)
    if storage == "hdf5":
        y[:] = 0
        with h5py.File(path, "w") as file:
            file.create_dataset("d", Y.shape, "f8")
    elif storage == "hdf5_chunked":
        with h5py.File(path, "w") as file:
            file.create_dataset("d", Y.shape, "f8", chunks=(500,))[:1000] = Y[:1000]
    else:
        version = int(storage[-1])
        array = zarr.create_array(
            path, shape=Y.shape, dtype="f8", chunks=(500,), zarr_format=version
        )
        array[:1000] = Y[:1000]
    tree = with_one_warning(partial(sahn_ooc.linkage, path, "average"), "never written")
    np.testing.assert_array_equal(tree, sahn_ooc.linkage(y, "average"))


def test_no_points(tmp_path):
    np.save(tmp_path / "condensed.npy", np.empty(0))
    np.save(tmp_path / "square.npy", np.empty((0, 0)))
    (tmp_path / "empty").touch()
    for source in ([], np.empty(0), *tmp_path.iterdir()):
        with pytest.raises(InputError, match=r"no points|empty"):
            sahn_ooc.linkage(source)


@pytest.mark.parametrize("keywords", [{}, {"layout": "condensed"}, {"dtype": "f8"}])
def test_raw_binary_is_never_guessed(tmp_path, keywords):
    with pytest.raises(InputError, match=r"layout=.*dtype="):
        sahn_ooc.open_distances(write_file(tmp_path, Y, "raw")[0], **keywords)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        (np.ones((3, 4)), "shape"),
        (np.ones((3, 3, 3)), "shape"),
        (np.ones(3, complex), "complex"),
        (np.array(["a", "b", "c"]), "type"),
        (np.array([1.0, 2.0, None]), "object"),
    ],
)
def test_an_array_that_holds_no_distances(tmp_path, values, complaint):
    np.save(tmp_path / "y.npy", values)
    with pytest.raises(InputError, match=complaint):
        sahn_ooc.linkage(tmp_path / "y.npy")


def test_a_square_array_is_not_taken_for_observations():
    with warnings.catch_warnings(action="error"), pytest.raises(InputError) as refusal:
        sahn_ooc.linkage(squareform(Y))
    assert "open_distances" in str(refusal.value)
    assert "linkage_vector" in str(refusal.value)


def test_the_command_line_reports_faults_and_writes_nothing(tmp_path):
    np.save(tmp_path / "nan.npy", with_pair(np.nan, "condensed"))
    for arguments, complaint in (
        (["nan.npy", "-o", "Z.npy"], "(17, 42)"),
        (["absent.npy", "-o", "Z.npy"], "absent.npy"),
        # The output's fault is reported, so the values had not been read yet.
        (["nan.npy", "-o", "nowhere/Z.npy"], "nowhere"),
        (["nan.npy", "-o", "nan.npy"], "input"),
    ):
        assert complaint in run_cli("cluster", *arguments, status=2, cwd=tmp_path).stderr
        assert os.listdir(tmp_path) == ["nan.npy"]


def test_the_command_line_warns_in_one_line(tmp_path):
    np.save(tmp_path / "y.npy", with_pair(-1e-9, "condensed"))
    result = run_cli("cluster", "y.npy", "-o", "Z.npy", "--quiet", cwd=tmp_path)
    (line,) = result.stderr.splitlines()
    assert line.startswith("sahn-ooc: warning:")

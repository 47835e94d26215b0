"""A dask array is read a few chunks at a time, with or without a client."""

import os

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist, squareform

import sahn_ooc
from tests.distributed.helpers import points
from tests.support import run_python, tied, write_file

N = 90


@pytest.mark.parametrize("method", ["single", "average"])
@pytest.mark.parametrize("chunks", [700, ((5, 3000, 1000),), (40, 25)])
def test_distances_without_a_client(method, chunks):
    values = squareform(tied(N)) if chunks == (40, 25) else tied(N)
    with sahn_ooc.open_distances(da.from_array(values, chunks)) as distances:
        assert_array_equal(sahn_ooc.linkage(distances, method), sahn_ooc.linkage(tied(N), method))


@pytest.mark.parametrize("method", ["single", "average"])
def test_only_workers_compute_distances(client, tmp_path, scratch, method):
    caller = os.getpid()

    def elsewhere(chunk):
        assert os.getpid() != caller
        return 2 * chunk

    path, _ = write_file(tmp_path, tied(N), "zarr3")
    array = da.from_zarr(path).map_blocks(elsewhere, meta=np.empty(0))
    tree = sahn_ooc.linkage(array, method, client=client, checkpoint=scratch)
    assert_array_equal(tree, sahn_ooc.linkage(2 * tied(N), method))


def test_a_persisted_array(client):
    array = client.persist(da.from_array(tied(N), 1100) + 1)
    expected = sahn_ooc.linkage(tied(N) + 1)
    assert_array_equal(sahn_ooc.linkage(array, client=client), expected)
    assert_array_equal(sahn_ooc.linkage(array), expected)


@pytest.mark.parametrize("with_client", [False, True])
def test_observations(request, tmp_path, scratch, with_client):
    options = {"client": request.getfixturevalue("client")} if with_client else {}
    X = points(N, 5)
    array = da.from_array(X, (32, 2))
    tree = sahn_ooc.linkage(array, "average", scratch=scratch, **options)
    assert_array_equal(tree, sahn_ooc.linkage(X, "average"))
    tree = sahn_ooc.linkage_vector(array, scratch=scratch, **options)
    assert_array_equal(tree, sahn_ooc.linkage_vector(X))
    sahn_ooc.pdist(array, tmp_path / "d.zarr", **options).close()
    np.testing.assert_allclose(zarr.open(tmp_path / "d.zarr")["distances"][:], pdist(X), 1e-14)


def test_a_checkpoint_notices_new_values_behind_the_same_graph(tmp_path):
    path, _ = write_file(tmp_path, tied(N), "zarr3")
    array = da.from_zarr(path)
    with sahn_ooc.Checkpoint(tmp_path / "work") as checkpoint:
        sahn_ooc.linkage(array, checkpoint=checkpoint)
        zarr.open_array(path)[7] = 99
        with pytest.raises(sahn_ooc.CheckpointError, match="another input"):
            sahn_ooc.linkage(array, checkpoint=checkpoint)


def test_it_is_never_computed_whole():
    """The array takes 196 MB."""
    result = run_python(
        """
        import dask.array as da, sahn_ooc
        y = da.random.default_rng(0).random(7_000 * 6_999 // 2, chunks=1 << 19)
        print(len(sahn_ooc.linkage(y, memory="32M")))
        """
    )
    assert result.stdout == "6999\n", result.stderr
    assert result.peak < (32 + 150) << 20


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda y: y[y > 0], "compute_chunk_sizes"),
        (lambda y: y.reshape(1, 1, -1), "3 axes"),
        (lambda y: y.astype(complex), "complex128"),
        (lambda y: y.map_blocks(lambda chunk: chunk / 3, meta=np.empty(0, int)), "declares"),
        (lambda y: y.map_blocks(lambda chunk: {}["lost"], meta=np.empty(0)), "KeyError..lost"),
        (lambda y: da.ma.masked_greater(y, 1), "masked"),
    ],
)
def test_faults(make, message):
    with pytest.raises(sahn_ooc.InputError, match=message):
        sahn_ooc.linkage(make(da.from_array(tied(N), 700)))

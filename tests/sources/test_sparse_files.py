"""Matrix Market and SciPy's .npz, as SciPy writes them."""

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import sahn_ooc
from sahn_ooc import InputError
from sahn_ooc._checkpoint.stage import DurableStage
from sahn_ooc._sources.text import runs
from tests.sources.reading import assert_reads, names, random_square, read, saved

BANNER = "%%MatrixMarket matrix coordinate real general\n% a comment\n"


def write(folder, matrix, kind):
    if kind == "mtx":
        scipy.io.mmwrite(folder / "d.mtx", matrix, precision=17, symmetry="general")
        return folder / "d.mtx"
    scipy.sparse.save_npz(folder / "d.npz", matrix.asformat(kind))
    return folder / "d.npz"


def thinned(n, both=False):
    """Some pairs of a square, with a stored zero, and none for the last point."""
    square = random_square(n)
    square[0, 1] = square[1, 0] = 0
    listed = square < 0.6
    listed[-1] = listed[:, -1] = False
    rows, columns = np.nonzero(listed if both else np.triu(listed))
    matrix = scipy.sparse.coo_array((square[rows, columns], (rows, columns)), (n, n))
    return matrix, np.where(listed | np.eye(n, dtype=bool), square, np.nan)


@pytest.mark.parametrize("kind", ["mtx", "csr", "csc", "coo"])
@pytest.mark.parametrize("both", [False, True])
@pytest.mark.parametrize("n", [3, 90])
def test_listed_pairs(tmp_path, kind, both, n):
    matrix, expected = thinned(n, both)
    path = write(tmp_path, matrix, kind)
    assert_reads(path, expected, None, missing=1)
    assert_reads(path, expected, names(n), missing=1, labels=names(n))
    with pytest.raises(InputError, match=r"lacks .* --missing|lacks .*\(--missing"):
        read(path)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_a_dense_array(tmp_path, symmetry):
    scipy.io.mmwrite(tmp_path / "d.mtx", random_square(9), precision=17, symmetry=symmetry)
    assert_reads(tmp_path / "d.mtx", random_square(9), None)


@pytest.mark.parametrize("kind", ["mtx", "csr"])
def test_an_import_resumes_after_each_batch(tmp_path, monkeypatch, kind):
    matrix, expected = thinned(12)
    path, stops = write(tmp_path, matrix, kind), 0
    monkeypatch.setattr(runs, "BATCH_RECORDS", 10)
    save = DurableStage.save

    def save_and_stop(stage):
        save(stage)
        raise sahn_ooc.Interrupted

    monkeypatch.setattr(DurableStage, "save", save_and_stop)
    work = {"checkpoint": tmp_path / "work", "checkpoint_every": 0}
    while stops < 20:
        try:
            assert_reads(path, expected, None, missing=1, **work)
            break
        except sahn_ooc.Interrupted:
            stops += 1
    assert matrix.nnz // 10 <= stops < 20


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BANNER + "3 3 2\n2 1 .5\n", "line 4: the text ends after 1 of the 2 entries"),
        (BANNER + "3 3 1\n2 1 .5\n3 1 .5\n", "line 5: '3 1 .5' follows the 1 entries"),
        (BANNER + "3 3 1\n4 1 .5\n", "line 4: 4 is no row"),
        (BANNER + "3 3 1\n2 1\n", "line 4: '2 1' has 2 numbers"),
        (BANNER + "3 4 1\n2 1 .5\n", "3 rows and 4 columns"),
        (BANNER + "3 3 2\n2 1 .5\n2 1 .7\n", "0.5 and 0.7, on line 4 and line 5"),
        (BANNER + "3 3 2\n2 2 1\n2 1 .7\n", r"line 4: the diagonal.*--similarity 1\)"),
        (BANNER, "size is absent"),
        (BANNER.replace("real", "pattern") + "3 3 1\n2 1\n", "does not announce distances"),
    ],
)
def test_damaged_matrix_market(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text), missing=1)


def test_unfit_npz(tmp_path):
    matrix, _ = thinned(20)
    with pytest.raises(InputError, match="pads its entries"):
        read(write(tmp_path, matrix, "bsr"), missing=1)
    with pytest.raises(InputError, match=r"shape \(5, 20\)"):
        read(write(tmp_path, matrix.tocsr()[:5], "csr"), missing=1)
    content = bytearray(write(tmp_path, matrix, "csr").read_bytes())
    content[content.index(b"data.npy") + 300] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read(saved(tmp_path, bytes(content)), missing=1)

import gzip

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage

import sahn_ooc

POINTS = [[0.5, 1], [2, 7e-1], [-3, 9]]
NAMES = ["a", "b, c", "001"]


def opened(tmp_path, content, **keywords):
    path = tmp_path / "points"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return sahn_ooc.open_observations(path, **keywords)


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("0.5,1\n2,7e-1\n-3,9", None),
        (" 0.5   1 \n\n2 0.7\n-3 9\n", None),
        ("\ufeffx;y\r\n0.5;1\r\n2;0.7\r\n-3;9\r\n", None),
        ("x\ty\n0.5\t1\n2\t0.7\n-3\t9\n".encode("utf-16"), None),
        (gzip.compress(b"a\t0.5\t1\nb, c\t2\t0.7\n001\t-3\t9\n", mtime=0), NAMES),
        ('id,x,y\na,0.5,1\n"b, c",2,0.7\n001,-3,9\n', NAMES),
        ('"x" "y"\n"a" 0.5 1\n"b, c" 2 0.7\n"001" -3 9\n', NAMES),
        (",0,1\n0,0.5,1\n1,2,0.7\n2,-3,9\n", ["0", "1", "2"]),
    ],
)
def test_tables_as_people_save_them(tmp_path, content, labels):
    with opened(tmp_path, content) as distances:
        assert distances.labels == labels
        np.testing.assert_array_equal(sahn_ooc.linkage(distances), linkage(POINTS))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1\n0.5,1\n2,0.7\n", "may be a header"),
        ("id,400,500\n1,0.5,1\n2,2,0.7\n", "may be a header"),
        ("id,400,500\na,0.5,1\nb,2,0.7\n", "may be a header"),
        ("1,2\n3,4\n5\n", "line 3 has 1 cells"),
        ("1,2\n3,4\n5,six\n", "line 3: 'six' is not a number"),
        ("x;y\n1,5;2,5\n3,5;4,5\n", "decimal point"),
        ("1,2\n3,NA\n", "nan in row 1, column 1"),
        ("x,y\n", "not a number"),
        ("\n\n", "empty"),
        (b"\xe9t\xe9,1\nb,2\n", "encoding="),
    ],
)
def test_refusals(tmp_path, content, message):
    with pytest.raises(sahn_ooc.InputError, match=message):
        opened(tmp_path, content)


def test_a_stated_encoding(tmp_path):
    assert opened(tmp_path, b"\xe9t\xe9,1\nb,2\n", encoding="cp1252").labels == ["été", "b"]


def test_numbered_rows_get_a_warning(tmp_path):
    with pytest.warns(sahn_ooc.InputWarning, match="'id', is read as a coordinate"):
        opened(tmp_path, "id,x\n1,0.5\n2,0.25\n")


def test_labels_beside_a_npy_file(tmp_path):
    np.save(tmp_path / "x.npy", POINTS)
    (tmp_path / "x.npy.labels.txt").write_text("\n".join(NAMES))
    assert sahn_ooc.open_observations(tmp_path / "x.npy").labels == NAMES

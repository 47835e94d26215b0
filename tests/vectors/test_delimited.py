import gzip
import tracemalloc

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
        ("sep=;\nPlot 4;;;\nid;x;y;\na;0,5;1;\n;;;\nb, c;2;0,7;\n 001 ;-3;9;\n;;;\n", NAMES),
        ("0,5;1\n2;7e-1\n-3;9\n", None),
        ("0,5 1\n2 0,7\n-3 9\n", None),
        ("# x y\n0.5 1\n2 0.7\n-3 9\n", None),
        ("A title of several words\n0.5 1\n2 0.7\n-3 9\n", None),
        ("Plot 4, north\n0.5,1\n2,0.7\n-3,9\n", None),
        ("# note\n" * 100 + "#OTU ID\tx\ty\na\t0.5\t1\nb, c\t2\t0.7\n001\t-3\t9\n", NAMES),
        ('Year,2024,,,\n,id,x,,y\n,a,0.5,,1\n,"b, c",2,,0.7\n,001,-3,,9\n', NAMES),
        ('id,x,y\na,"0,5",1\n"b, c",2,"0,7"\n001,-3,9\n', NAMES),
        ("2019\t2020\na\t0.5\t1\nb, c\t2\t0.7\n001\t-3\t9\n", NAMES),
        (",400.5,410.5\n2.5,0.5,1\n0.5,2,0.7\n1.5,-3,9\n", ["2.5", "0.5", "1.5"]),
        ('at,x,y\n"1,2",0.5,1\n"1,3",2,0.7\n"2,3",-3,9\n', ["1,2", "1,3", "2,3"]),
        ("1_1 0.5 1\n9_1 2 0.7\n1_2 -3 9\n", ["1_1", "9_1", "1_2"]),
        ("001 0.5 1\n002 2 0.7\n010 -3 9\n", ["001", "002", "010"]),
        ("id,2019,mass\n1,0.5,1\n2b,2,0.7\n3,-3,9\n", ["1", "2b", "3"]),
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
        ("1,2\n3,4\n5,6,7\n", "line 3 has 3 cells"),
        ("x;y\n1,5;2,5\n3,5;4.5\n", "line 3: '4.5' is not a number.*one mark"),
        ("x;y\n1,500;2\n3;4,250\n", "line 2: in '1,500'.*thousands"),
        ("0.5,1\n#REF!,2\n0.25,3\n", "line 2: '#REF!' is not a number"),
        ("oops,1\n0.5,2\n0.25,3\n", "line 1"),
        ("a,oops,1\nb,0.5,2\nc,0.25,3\n", "line 1: 'oops' is not a number"),
        ("id,x\na,oops\nb,2\nc,3\n", "line 2: 'oops' is not a number"),
        ("tree,x\na,oops\nb,2\nc,3\n", "line 2 has no numbers"),
        ("id,x,y\na,,\nb,2,3\nc,3,4\n", "line 2: .* empty, NA or infinite"),
        ("country,2021,2020\na,12,30\nb,19,23\n", "line 1 may be a header"),
        (",2.712\n0.173,8.13\n6.071,7.29\n3.352,8.16\n", "line 1: .* empty, NA or infinite"),
        ("gene,0,10,20\na,.5,.2,.1\nb,.1,.3,.4\n", "may be a header"),
        ("id,kind,x\na,oak,1\nb,ash,2\n", "'oak' is not a number, nor .* 'kind'.*--columns"),
        ("id,,x\n" + "".join(f"a{k},,1\n" for k in range(70)) + "b,3,1\n", "line 72: '3' is in"),
        ("1,2\n3,NA\n", "line 2: .* empty, NA or infinite"),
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


ROWS = "".join(f"s{k},{k * 7 % 5}.5,{k * 3 % 4}.25,{k * k % 7}.5\n" for k in range(8))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("leaf,400.5,401.5,402.5\n" + ROWS, "line 1 is read as a point"),
        ("drug,0.1,1,10\n" + ROWS, "line 1 is read as a point"),
        ("gene,0\na,.5\nb,.2\nc,.7\nd,.1\n", "line 1 is read as a point"),
        ("sample_id,x\n4441679.3,1\n4441680.3,2\n", "'sample_id' is read as a coordinate"),
        (",id,x\n0,17,.5\n1,12,.7\n", "'id' is read as a coordinate"),
        (",Unnamed: 0,x\n0,0,.5\n1,1,.7\n", "'Unnamed: 0' is read as a coordinate"),
        (",2.7\n0.17,8.13\n6.07,7.29\n3.35,8.16\n", "line 1 is read as a header"),
        ("x\n6,37\n6,17\n2,5\n", "half as many cells"),
    ],
)
def test_a_header_or_labels_that_may_have_become_coordinates(tmp_path, content, message):
    with pytest.warns(sahn_ooc.InputWarning, match=message):
        opened(tmp_path, content)


def test_a_point_that_is_named_like_the_others_is_not_doubted(tmp_path):
    assert opened(tmp_path, "s9,400.5,401.5,402.5\n" + ROWS).n == 9
    assert opened(tmp_path, "A,1990,2005\nB,1850,1890\nC,1820,1901\n").n == 3


def test_numbers_among_the_titles_of_columns_are_titles(tmp_path):
    content = "s,age,1,2020\na,70,0.5,1\nb,12,2,0.7\nc,31,-3,9\n"
    with opened(tmp_path, content, columns="s,1,2020") as distances:
        np.testing.assert_array_equal(sahn_ooc.linkage(distances), linkage(POINTS))


FIELD = "y,plot,kind,x,no\n1,a,oak,0.5,7\n0.7,b,ash,2,9\n9,c,oak,-3,4\n"


@pytest.mark.parametrize(
    ("columns", "labels"),
    [("plot,x,y", ["a", "b", "c"]), ([1, 3, 0], ["a", "b", "c"]), ("x,y", None)],
)
def test_columns_choose_labels_and_coordinates(tmp_path, columns, labels):
    def lopsided(one, other):
        return abs(one - other) @ [1, 10]

    with opened(tmp_path, FIELD, columns=columns, metric=lopsided) as distances:
        assert distances.labels == labels
        np.testing.assert_allclose(sahn_ooc.linkage(distances), linkage(POINTS, metric=lopsided))


@pytest.mark.parametrize("columns", ["id", [0], "0,1-", "id,1-2"])
def test_numbers_as_labels(tmp_path, columns):
    with opened(tmp_path, "id,x,y\n7,0.5,1\n3,2,0.7\n5,-3,9\n", columns=columns) as distances:
        assert distances.labels == ["7", "3", "5"]
        np.testing.assert_array_equal(sahn_ooc.linkage(distances), linkage(POINTS))


def test_doubtful_choices_of_columns(tmp_path):
    with pytest.warns(sahn_ooc.InputWarning, match="'no' is read as the labels"):
        opened(tmp_path, FIELD, columns="no,x,y")
    with pytest.warns(sahn_ooc.InputWarning, match="2 points .* the label 'oak'"):
        opened(tmp_path, FIELD, columns="kind,x,y")
    for columns, message in {
        "plot,z": "no column 'z'",
        "1,5": "5 fields",
        "1,x,3": "twice",
    }.items():
        with pytest.raises(sahn_ooc.InputError, match=message):
            opened(tmp_path, FIELD, columns=columns)
    with pytest.raises(sahn_ooc.InputError, match="does not apply"):
        sahn_ooc.open_observations(np.eye(3), columns=[0])


@pytest.mark.parametrize("last", ["d,-0.5,10.7", "Total,1,1"])
def test_a_total_gets_a_warning(tmp_path, last):
    with pytest.warns(sahn_ooc.InputWarning, match="the last row .* If it is a total"):
        opened(tmp_path, f"a,0.5,1\nb,2,0.7\nc,-3,9\n{last}\n")


def test_a_wide_table_takes_no_memory_per_cell(tmp_path):
    points = np.random.default_rng(0).integers(0, 9, (8, 100_000))
    np.savetxt(tmp_path / "wide.tsv", points, fmt="%d", delimiter="\t")
    tracemalloc.start()
    try:
        distances = sahn_ooc.open_observations(tmp_path / "wide.tsv", memory="64M")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 160 * points.shape[1] + 8 * points.size
    np.testing.assert_allclose(sahn_ooc.linkage(distances), linkage(points))


def test_labels_beside_a_npy_file(tmp_path):
    np.save(tmp_path / "x.npy", POINTS)
    (tmp_path / "x.npy.labels.txt").write_text("\n".join(NAMES))
    assert sahn_ooc.open_observations(tmp_path / "x.npy").labels == NAMES

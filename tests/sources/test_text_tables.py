"""Tables of every shape, as programs and people save them."""

import numpy as np
import pytest
from scipy.spatial.distance import squareform

import sahn_ooc
from sahn_ooc import InputError, InputWarning
from tests.sources.reading import (
    SHAPES,
    assert_reads,
    cells,
    joined,
    labelled,
    names,
    random_square,
    read,
    saved,
    table_text,
)

SQUARE = np.array([[0, 0.5, 0.25], [0.5, 0, 0.75], [0.25, 0.75, 0]])
ABC = ["a", "b", "c"]


@pytest.mark.parametrize("n", [2, 3, 4, 70])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("delimiter", ["\t", ",", ";", " "])
def test_every_shape_with_and_without_labels(tmp_path, n, shape, delimiter):
    square, labels = random_square(n), names(n)
    rows = cells(square, shape)
    for table, expected in [
        (rows, None),
        (labelled(rows, labels), labels),
        ([labels, *rows], labels),
        ([labels, *labelled(rows, labels)], labels),
        ([["", *labels], *labelled(rows, labels)], labels),
        ([["sample", *labels], *labelled(rows, labels)], labels),
    ]:
        assert_reads(saved(tmp_path, joined(table, delimiter)), square, expected)


@pytest.mark.parametrize("n", [3, 5, 70])
@pytest.mark.parametrize("filler", ["", "NA", "0"])
@pytest.mark.parametrize("shape", list(SHAPES)[1:])
def test_square_with_one_triangle_filled(tmp_path, n, filler, shape):
    square, labels = random_square(n), names(n)
    rows = [
        [cell if column in SHAPES[shape](row, n) else filler for column, cell in enumerate(values)]
        for row, values in enumerate(cells(square))
    ]
    assert_reads(saved(tmp_path, joined([["", *labels], *labelled(rows, labels)])), square, labels)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",0,1,2\n0,0.0,0.5,0.25\n1,0.5,0.0,0.75\n2,0.25,0.75,0.0\n", ["0", "1", "2"]),
        ("0,1,2\n0.0,0.5,0.25\n0.5,0.0,0.75\n0.25,0.75,0.0\n", ["0", "1", "2"]),
        (",a,b,c\n0,0.0,0.5,0.25\n1,0.5,0.0,0.75\n2,0.25,0.75,0.0\n", ABC),
        (",0,1,2\na,0.0,0.5,0.25\nb,0.5,0.0,0.75\nc,0.25,0.75,0.0\n", ABC),
        ('"a" "b" "c"\n"a" 0 0.5 0.25\n"b" 0.5 0 0.75\n"c" 0.25 0.75 0\n', ABC),
        ('"1" "2" "3"\n"1" 0 0.5 0.25\n"2" 0.5 0 0.75\n"3" 0.25 0.75 0\n', ["1", "2", "3"]),
        ('"V1" "V2" "V3"\n"1" 0 0.5 0.25\n"2" 0.5 0 0.75\n"3" 0.25 0.75 0\n', ["V1", "V2", "V3"]),
        ('"","a","b","c"\n"a",0,0.5,0.25\n"b",0.5,0,0.75\n"c",0.25,0.75,0\n', ABC),
        ('"";"a";"b";"c"\n"a";0;0,5;0,25\n"b";0,5;0;0,75\n"c";0,25;0,75;0\n', ABC),
        (",X1,a.b,c\n1,0,.5,.25\na-b,.5,0,.75\nc,.25,.75,0\n", ["1", "a-b", "c"]),
        ("#query\ta\tb\tc\na\t0\t.5\t.25\nb\t.5\t0\t.75\nc\t.25\t.75\t0\n", ABC),
        ("# made today\n#\n\n\ta\tb\tc\n\na\t0\t.5\t.25\n \nb\t.5\t0\t.75\nc\t.25\t.75\t0", ABC),
        ("snp-dists 0.8.2\ta\tb\tc\na\t0\nb\t.5\t0\nc\t.25\t.75\t0\n", ABC),
        ("Distances,,,\nYear,2024,,\n,,,\n,a,b,c\na,0,.5,.25\nb,.5,0,.75\nc,.25,.75,0\n,,,\n", ABC),
        ("sep=;\n;a;b;c;\na;0;.5;.25;\nb;.5;0;.75;\nc;.25;.75;0;\n", ABC),
        (', a, b, c\na, 0, "0.5", .25\nb, .5, 0, .75\n c ,.25 , .75, 0\n', ABC),
        (",a,b,c\na,-,.5,.25\nb,.5,-,.75\nc,.25,.75,-\n", ABC),
        ("# 3 points\n0 0.5 0.25 \n0.5 0 0.75 \n0.25 0.75 0 \n", None),
        ("0 0,5 0,25\n0,5 0 0,75\n0,25 0,75 0\n", None),
        ("a,.5,.25,\nb,.75,\nc,\n", ABC),
        (",0,1,2\n1,0,.5,.25\n2,.5,0,.75\n3,.25,.75,0\n", ["1", "2", "3"]),
        (",a,b,,c\na,0,.5,,.25\nb,.5,0,,.75\nc,.25,.75,,0\n", ABC),
        ("Title,,,,\n,,a,b,c\n,a,0,.5,.25\n,b,.5,0,.75\n,c,.25,.75,0\n", ABC),
        (",a,é,c\na,0,.5,.25\ne\u0301,.5,0,.75\nc,.25,.75,0\n", ["a", "e\u0301", "c"]),
        ("# note\n" * 100 + "3\n0 .5 .25\n.5 0 .75\n.25 .75 0\n", None),
        (".5,\n.25,.75,\n", None),
        (',a,b,c\na,0,"0,5","0,25"\nb,"0,5",0,"0,75"\nc,"0,25","0,75",0\n', ABC),
        (",902,368,253\n902,-,.5,.25\n368,.5,-,.75\n253,.25,.75,-\n", ["902", "368", "253"]),
        ("id,7.0,8.0,9.0\n7,0,.5,.25\n8,.5,0,.75\n9,.25,.75,0\n", ["7", "8", "9"]),
        ("7 0 .5 .25\n8 .5 0 .75\n9 .25 .75 0\n", ["7", "8", "9"]),
    ],
)
def test_as_programs_and_people_save_them(tmp_path, text, labels):
    assert_reads(saved(tmp_path, text), SQUARE, labels)


@pytest.mark.parametrize(
    "labels",
    [["001", "NA", "1e5"], ["nan", "inf", "-"], ["#1", "a b", "é,漢;"], ['5" disk', "'x'", "\\"]],
)
def test_labels_stay_as_typed(tmp_path, labels):
    assert_reads(saved(tmp_path, table_text(SQUARE, labels)), SQUARE, labels)


@pytest.mark.parametrize(("delimiter", "quote"), [(",", '""'), (" ", '\\"')])
def test_quoted_labels(tmp_path, delimiter, quote):
    labels = ["a, b", ' say "x"', "c\td"]
    quoted = ['"' + label.replace('"', quote) + '"' for label in labels]
    assert_reads(saved(tmp_path, table_text(SQUARE, quoted, delimiter)), SQUARE, labels)


def test_whole_numbers_are_not_taken_for_labels(tmp_path):
    square = squareform([1.0, 2, 3, 3, 4, 4])
    for shape in SHAPES:
        text = joined(cells(square, shape, "{:.0f}".format))
        assert_reads(saved(tmp_path, text), square, None)
        assert_reads(saved(tmp_path, text.replace("\n", "\t\n")), square, None)


@pytest.mark.parametrize("n", [5, 90])
def test_rows_in_another_order_follow_the_header(tmp_path, n):
    square, labels = random_square(n), names(n)
    rows = labelled(cells(square), labels)
    shuffled = [rows[row] for row in np.random.default_rng(1).permutation(n)]
    assert_reads(saved(tmp_path, joined([["", *labels], *shuffled])), square, labels)


def test_one_point(tmp_path):
    assert_reads(saved(tmp_path, "\ta\na\t0\n"), [[0]], ["a"])
    assert_reads(saved(tmp_path, "1\na\n"), [[0]], ["a"])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b,c\na,0,1,2\nb,1,0\nc,2,3,0\n", "line 3: the row 'b' has 2 values, but needs 3"),
        (",a,b,c\na,0,1,2\nb,1,0,3,4\nc,2,3,0\n", "line 3: the row 'b' has 4 values"),
        (",a,b,c\na,0,1,2\nb,1,0,3\n", "line 3: the text ends after 2 rows"),
        (",a,b,c\na,0\nb,1,0\n", "line 3: the text ends after 2 rows"),
        (",a,b\na,0,1\nb,1,0\nTotal,1,1\n", "line 4: 'Total,1,1' follows the last row"),
        (",a,b,c\na,0,1,2\nb,1,0,x\nc,2,3,0\n", "line 3: 'x' is not a number"),
        (",a,b,c\na,about 0,1,2\nb,1,0,3\nc,2,3,0\n", "line 2: 'about 0' is not a number"),
        (",a,b,a\na,0,1,2\nb,1,0,3\na,2,3,0\n", "line 1: the header has a duplicate label, 'a'"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nb,2,3,0\n", "line 4: 'b' is a duplicate"),
        ("a,0,1,2\nb,1,0,3\na,2,3,0\n", "line 3: 'a' is a duplicate"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nx,2,3,0\n", "line 4: the row 'x' does not match the header"),
        (",a,b,c\na,0\nc,1,0\nb,2,3,0\n", "line 3: the row 'c' is where the header has 'b'"),
        (",a,b,c\na,0,1,NA\nb,1,0,\nc,NA,,0\n", "4 missing values .* line 2 with 'a' and 'c'"),
        (",a,b\na,1,.5\nb,.5,1\n", "line 2: the diagonal.*--similarity 1"),
        ("a 100\nb 99.5 100\n", "line 1: the diagonal.*--similarity 100"),
        ("a 0\nb 1 0\nc 2 3 0.1\n", "line 3: the diagonal"),
        ("a\nb 99.5\nc 0 88.1\n", "seems to hold similarities"),
        (";a;b\na;0;1,234\nb;1,234;0\n", "line 2: in '1,234'.*thousands"),
        (";a;b\na;0;1.234\nb;1.234;0\n", "line 2: in '1.234'.*thousands"),
        (',a,b\n"a,0,1\nb,1,0\n', "line 2: a quote is not closed"),
        ("Title\na 0\nb 1 0\nc 2 3 0\n", "line 1: this could be the first point, or a title"),
        (",1,2\n1,,3\n2,3,\n", "could be labels or distances"),
        ("0.5\n0.25\n0.75\n", "line"),
        ("0.1,0.2,0.3\n0.4,0.5,0.6\n0.7,0.8,0.9\n1.1,1.2,1.3\n", "line"),
        ("Nothing to see here.\n", "line 1: .* does not begin a table"),
        ("\n \n", "is empty"),
        ("name,a,b,c\n,0,.5,.2\n,.5,0,.7\n,.2,.7,0\n", "line 2: a label is empty"),
        ("name,d\na,.5\nb,.2\nc,.7\nd,0\n", "line"),
        (",a,b,c\na,0,0.125,0.25\nb\0,0.125,0,0.5\nc,0.25,0.5,0\n", "line 3: .* NUL"),
        ("\t4\n1\n2\t.5\n3\t.25\t.75\n", "ends after 3 rows of .* 4 points"),
        ("4\n,a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n", "line"),
        ("a,0.5,0.5\nb,0.1,0.2\nc,5.0,7.0\nd,2.0,9.5\n", "--observations"),
        (',a,b\na,0,"1,234"\nb,"1,234",0\n', "line 2: in '1,234'.*thousands"),
        (",a,b,c\na,0%,5%,2%\nb,5%,0%,7%\nc,2%,7%,0%\n", "line 2: '0%' is not a number"),
        (",a,b,c\na,X,5,2\nb,5,X,7\nc,2,7,X\n", "line 2: 'X' is not a number"),
        ("a b c\nb .5\nc .2 .7\nd .4 .3 .6\n", "line 2: .* as.matrix"),
        ("id,1.001,1.007\n1001,0,3.149\n1007,3.149,0\n", "line"),
        ("a,0,0.5\n", "ends after 1 rows"),
        ("1001\n1007 .5\n1003 .25 .75\n", "could be labels or distances"),
    ],
)
def test_refusals_name_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_a_fault_far_down_names_its_line(tmp_path):
    lines = table_text(random_square(300), names(300)).splitlines()
    lines[290] += "\t1"
    with pytest.raises(InputError, match="line 291: the row 'g289' has 301 values"):
        read(saved(tmp_path, "\r\n".join(lines)))


def test_given_labels_replace_duplicates(tmp_path):
    path = saved(tmp_path, table_text(SQUARE, ["x", "y", "x"]))
    assert_reads(path, SQUARE, ABC, labels=ABC)


def test_own_labels_in_another_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="another order"):
        read(saved(tmp_path, table_text(SQUARE, ABC)), labels=ABC[::-1])


def test_a_stated_format_lets_percentages_pass_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="seems to hold similarities"):
        assert read(saved(tmp_path, "a\nb 99.5\nc 75 88\n"), format="text")[0][1, 0] == 99.5


def test_noise_on_a_triangles_diagonal_warns(tmp_path):
    with pytest.warns(InputWarning, match="1e-09 on line 2"):
        assert_reads(saved(tmp_path, "a 0\nb .5 1e-9\nc .25 .75 0\n"), SQUARE, ABC)


@pytest.mark.parametrize(
    ("text", "options", "heights"),
    [
        (",a,b,c\na,0,1,NA\nb,1,0,3\nc,NA,3,0\n", {"missing": 9}, [1, 6]),
        (",a,b,c\na,,.75,.25\nb,.75,,0\nc,.25,0,\n", {"similarity": 1}, [0.25, 0.875]),
        ("1\n.75 1\n.25 0 1\n", {"similarity": 1}, [0.25, 0.875]),
        (",a,b,c\na,0,1,4\nb,3,0,NA\nc,4,6,0\n", {"symmetrize": "mean"}, [2, 5]),
        ("0 0 0\n1 0 0\n4 6 0\n", {"symmetrize": "mean"}, [1, 5]),
        ("0 1 4\n0 0 6\n0 0 0\n", {}, [1, 5]),
    ],
)
def test_options_reach_the_tree(tmp_path, text, options, heights):
    with sahn_ooc.open_distances(saved(tmp_path, text), **options) as distances:
        assert sahn_ooc.linkage(distances, "average")[:, 2].tolist() == heights


def test_an_asymmetric_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="symmetrize"):
        sahn_ooc.linkage(saved(tmp_path, ",a,b,c\na,0,1,4\nb,3,0,5\nc,4,5,0\n"))


@pytest.mark.parametrize("shape", SHAPES)
def test_tables_too_large_to_stay_in_memory(tmp_path, shape):
    square = (random_square(1100) * 1000).round()
    rows = [[str(value) for value in row] for row in square.astype(int).tolist()]
    spans = (SHAPES[shape](row, 1100) for row in range(1100))
    rows = [row[span.start : span.stop] for row, span in zip(rows, spans, strict=True)]
    assert_reads(saved(tmp_path, joined(rows)), square, None, memory="2M", scratch=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["distances.txt"]

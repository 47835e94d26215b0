"""Pair lists as tools write them: chosen columns, conditions, repeated hits and no pairs at all."""

import gzip
import io
import random
import sys

import numpy as np
import pytest

import sahn_ooc
from sahn_ooc import InputError, InputWarning
from sahn_ooc._cli.main import main
from tests.sources.reading import assert_reads, joined, names, pair_rows, random_square, read, saved

SQUARE = np.array([[0, 0.5, 0.25], [0.5, 0, 0.75], [0.25, 0.75, 0]])
ABC = ["a", "b", "c"]
GENOME = """\
 FID1 IID1 FID2 IID2 RT  EZ   SHARE  KIND
   f0    a   f1    b UN  NA    0.50  sib
   f0    a   f2    c UN  NA    0.25  half
   f1    b   f2    c PO 0.5    0.75  sib
"""


@pytest.mark.parametrize(
    "columns", ["IID1,IID2,SHARE", "1,3,6", [1, 3, 6], ["IID1", 3, "SHARE"], " IID1, IID2, 6"]
)
@pytest.mark.parametrize("top", ["", "# made today\n", "Cohort 2\n\n"])
def test_columns_by_name_or_field(tmp_path, columns, top):
    assert_reads(saved(tmp_path, top + GENOME), SQUARE, ABC, columns=columns)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (".5 a b\n.25 a c\n.75 b c\n", {"columns": "1,2,0"}),
        ("#q;d;r\na;0,5;b\na;0,25;c\nb;0,75;c\n", {"columns": "q,r,d"}),
        ('"q" "d" "r"\n"1" "a" .5 "b"\n"2" "a" .25 "c"\n"3" "b" .75 "c"\n', {"columns": "q,r,d"}),
        ("q,r,x,y\na,b,1,.5\na,c,2,.25\nb,c,3,.75\n", {"column": "y"}),
        ("level_0,level_1,0\na,b,0.5\na,c,0.25\nb,c,0.75\n", {}),
        ("level_0,level_1,0\na,b,0.5\na,c,0.25\nb,c,0.75\n", {"columns": "level_0,level_1,0"}),
        (",level_0,level_1,0\n0,a,b,0.5\n1,a,c,0.25\n2,b,c,0.75\n", {}),
        ("query,ref,0\na,a,0.0\na,b,0.5\na,c,0.25\nb,c,0.75\n", {}),
        (",,0\na,b,0.5\na,c,0.25\nb,c,0.75\n", {}),
        ("a b .5\na c .25\nc a -1\nb c .75\n", {"na_value": -1, "symmetrize": "mean"}),
        ("a a 7\na b .5\na c .25\nb c .75\n", {"ignore_diagonal": True}),
    ],
)
def test_other_arrangements(tmp_path, text, options):
    assert_reads(saved(tmp_path, text), SQUARE, ABC, **options)


def test_a_first_pair_at_distance_zero_is_no_header(tmp_path):
    assert read(saved(tmp_path, "x y 0\na b 0.5\n"), missing=1)[1] == ["x", "y", "a", "b"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'FID1' and 'IID1' do not seem to name.*--columns"),
        ({"column": "SHARE", "missing": 1}, "--columns"),
        ({"columns": "IID1,IID2"}, "needs three"),
        ({"columns": "IID1,IID2,share"}, "no column 'share'. Choose from 'FID1', 'IID1'"),
        ({"columns": "IID1,IID1,SHARE"}, "twice"),
        ({"columns": "1,3,8"}, "has 8 fields"),
        ({"columns": "1,3,4"}, "line 2: 'UN' is not a number"),
        ({"columns": "1,3,6", "column": 0}, "Leave column="),
        ({"columns": "1,3,6", "where": "SHARE"}, "where='SHARE' is invalid"),
        ({"columns": "1,3,6", "where": "KIND>sib"}, "Only == and != compare text"),
        ({"columns": "1,3,6", "where": "KIND>1"}, "line 2: 'sib' is not a number"),
        ({"columns": "1,3,6", "where": "9>1"}, "has 8 fields"),
        ({"columns": "1,3,6", "duplicates": "last"}, "first, min, max, mean"),
    ],
)
def test_bad_choices(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, GENOME), **options)


@pytest.mark.parametrize("option", [{"where": "2>0"}, {"duplicates": "min"}])
def test_options_for_pairs_are_refused_elsewhere(tmp_path, option):
    for source in (SQUARE, saved(tmp_path, "0 1 2\n1 0 3\n2 3 0\n")):
        with pytest.raises(InputError, match="does not apply"):
            read(source, **option)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("SHARE>=0.5", [0, 2]),
        ("SHARE > 0.5", [2]),
        ("6<0.5", [1]),
        ("SHARE<=.5", [0, 1]),
        ("SHARE!=0.25", [0, 2]),
        ("EZ>0", [2]),
        ("KIND==sib", [0, 2]),
        ("IID2!=c", [0]),
        (["KIND=sib", "RT!=PO"], [0]),
        (["SHARE>0.3", "SHARE<0.6"], [0]),
    ],
)
def test_where_drops_lines_and_keeps_their_names(tmp_path, where, kept):
    values, labels = read(saved(tmp_path, GENOME), columns="1,3,6", where=where, missing=1)
    assert labels == ABC
    assert np.flatnonzero(np.isfinite(values[np.triu_indices(3, 1)])).tolist() == kept


def test_a_condition_that_no_pair_passes_gets_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="no pair .* passes where="):
        values, labels = read(saved(tmp_path, GENOME), columns="1,3,6", where="SHARE>1", missing=1)
    assert labels == ABC
    assert not np.isfinite(values[np.triu_indices(3, 1)]).any()


@pytest.mark.parametrize("header", ["s1,s2,0", "Sample1,Sample2,0", "source,target,0"])
@pytest.mark.parametrize("options", [{}, {"missing": 1}, {"columns": "0,1,2", "missing": 1}])
@pytest.mark.parametrize("labels", [ABC, ["10", "11", "12"]])
def test_a_header_of_pandas_is_no_pair(tmp_path, header, options, labels):
    text = f"{header}\n" + joined(pair_rows(SQUARE, labels), ",")
    assert_reads(saved(tmp_path, text), SQUARE, labels, **options)


def test_numbered_columns_above_other_numbers_are_a_header_with_a_warning(tmp_path):
    text = "0,1,2\n" + joined(pair_rows(SQUARE, "789"), ",")
    with pytest.warns(InputWarning, match="line 1 is read as the header"):
        assert_reads(saved(tmp_path, text), SQUARE, list("789"))


def test_a_pair_whose_name_starts_like_a_comment_is_kept(tmp_path):
    labels = ["# 1", "# 2", "c"]
    text = "from,to,d\n" + joined(pair_rows(SQUARE, labels), ",")
    with pytest.warns(InputWarning, match="'# 1' is read as a name"):
        assert_reads(saved(tmp_path, text), SQUARE, labels)


def test_labels_with_commas_are_no_numbers(tmp_path):
    labels = ["1,1", "1,2", "1,3"]
    rows = pair_rows(4 * SQUARE, [f'"{label}"' for label in labels])
    text = "from,to,d\n" + joined(rows, ",").replace(".0", "")
    assert_reads(saved(tmp_path, text), 4 * SQUARE, labels)
    with pytest.raises(InputError, match=r"line 4: .*'3,500'"):
        read(saved(tmp_path, text.replace(",3\n", ',"3,500"\n')))


def test_a_header_of_pandas_above_points_that_are_numbered_like_its_columns(tmp_path):
    text = "0,1,2\n" + joined(pair_rows(SQUARE, "012"), ",")
    assert_reads(saved(tmp_path, text), SQUARE, list("012"))


@pytest.mark.parametrize(
    "text",
    [
        "tree,other,0\na,b,.5\na,c,.25\n",
        "ERR1,ERR2,0\nSRR7,SRR8,.5\nSRR7,SRR9,.2\nSRR8,SRR9,.1\n",
        "s1,s2,0\ns3,s4,1\ns3,s5,2\n",
        "0,1,2\n7,8,1\n7,9,3\n",
    ],
)
@pytest.mark.parametrize("columns", [None, "0,1,2"])
def test_a_first_pair_that_may_be_such_a_header(tmp_path, text, columns):
    with pytest.warns(InputWarning, match="line 1 is read as a pair"):
        assert len(read(saved(tmp_path, text), missing=9, columns=columns)[1]) == 5


@pytest.mark.parametrize(
    "text", ["id,a,b,dist\n0,x,y,1\n1,x,z,2\n", "s,group,t,dist\nx,g,y,1\nx,g,z,2\n"]
)
def test_choosing_the_value_does_not_vouch_for_the_names(tmp_path, text):
    with pytest.raises(InputError, match="--columns A,B,VALUE"):
        read(saved(tmp_path, text), column="dist", missing=9)
    with pytest.warns(InputWarning, match="--columns A,B,VALUE"):
        read(saved(tmp_path, text), column=1, missing=9, duplicates="min")


def test_comments_between_the_queries_of_blast(tmp_path):
    rest = "\t400\t0\t0\t1\t400\t1\t400\t0.0\t739\n"
    text = "".join(
        f"# BLASTN 2.12.0+\n# Query: {one}\n# Fields: query, subject, % identity\n# 1 hits found\n"
        + "\t".join([one, other, value])
        + rest
        for one, other, value in pair_rows(SQUARE, ABC)
    )
    path = saved(tmp_path, text + "# BLAST processed 3 queries" + "\t" * 11 + "\n")
    assert_reads(path, SQUARE, ABC, column=0, similarity=1)
    assert_reads(path, SQUARE, ABC, columns="0,1,2", similarity=1)


def test_a_second_hit_of_a_sequence_against_itself(tmp_path):
    hits = "".join(f"a {hit} 9 0 0 1 9 1 9 0.0 70\n" for hit in ("a 100", "a 85", "b 95"))
    with pytest.raises(InputError, match=r"line 2: .* \(--duplicates min\)"):
        read(saved(tmp_path, hits), column=0, similarity=100)
    assert read(saved(tmp_path, hits), column=0, similarity=100, duplicates="min")[0][0, 1] == 95


@pytest.mark.parametrize("similarity", [None, 1024])
def test_duplicates_across_runs_at_any_budget(tmp_path, similarity):
    rng, labels = np.random.default_rng(0), names(40)
    hits = rng.integers(1, 60, (100, 40, 40)).astype(float)
    rows = [row for square in hits for row in pair_rows(square, labels)]
    path = saved(tmp_path, joined(rows))
    nearest, farthest = (hits.max(0), hits.min(0)) if similarity else (hits.min(0), hits.max(0))
    expected = {"first": hits[0], "min": nearest, "max": farthest, "mean": hits.mean(0)}
    for rule, square in expected.items():
        small, large = (
            read(path, duplicates=rule, similarity=similarity, memory=memory)[0]
            for memory in ("1M", "1G")
        )
        np.testing.assert_array_equal(small, large)
        np.testing.assert_allclose(np.triu(small, 1), np.triu(square, 1), rtol=1e-14)


def test_with_duplicates_a_point_may_have_poorer_hits_against_itself(tmp_path):
    path = saved(tmp_path, "a a 100\na a 31\na b 90\n")
    assert read(path, similarity=100, duplicates="min")[0][0, 1] == 90
    with pytest.raises(InputError, match="line 2: the diagonal"):
        read(path, similarity=100)


def test_a_repeated_pair_is_refused_with_both_lines(tmp_path, monkeypatch):
    rows = pair_rows(random_square(400), names(400))
    random.Random(0).shuffle(rows)
    text = joined([*rows, [*rows[70_000][:2], "7"]]).encode()
    for content in (text, gzip.compress(text, 1)):
        with pytest.raises(InputError, match=r"7.0, on line 70001 and line 79801.*--duplicates"):
            read(saved(tmp_path, content))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"a b 1\na b 2\n")))
    with pytest.raises(InputError, match=r"'a' and 'b' twice .* with 1.0 and 2.0"):
        read("-")


@pytest.mark.parametrize("options", [{}, {"columns": "Ref,Query,ANI"}, {"where": "AF>50"}])
def test_a_list_with_no_pairs_gives_singletons(tmp_path, options):
    path, given = saved(tmp_path, "Ref\tQuery\tANI\tAF\n"), {"labels": ABC, "missing": 1}
    assert sahn_ooc.linkage(sahn_ooc.open_distances(path, **given, **options))[:, 2].sum() == 2
    with pytest.raises(InputError, match=r"--labels.*--missing"):
        read(path, **options)
    with pytest.warns(InputWarning, match="is empty"):
        assert read(saved(tmp_path, ""), **given, **options)[1] == ABC


def test_a_table_cut_after_its_header_is_no_empty_list(tmp_path):
    with pytest.raises(InputError):
        read(saved(tmp_path, ",a,b,c\n"), labels=ABC, missing=1)


@pytest.mark.parametrize("other", ["E. Coli é", "E.coli é", "E. coli e\u0301", "E.\u00a0coli é"])
def test_names_that_look_alike(tmp_path, other):
    path = saved(tmp_path, f"E. coli é\tb\t1\n{other}\tc\t2\n")
    with pytest.warns(InputWarning, match="differ only in case, blanks or Unicode form"):
        assert len(read(path, missing=3)[1]) == 4


def test_the_flags(tmp_path, capsys):
    path = str(saved(tmp_path, GENOME + "f0 a f1 b UN NA 0.125 sib\n"))
    flags = "--columns IID1,IID2,SHARE --where SHARE<0.7 --where KIND==sib --duplicates min"
    assert main(["cluster", path, *flags.split(), "--missing", "1"]) == 0
    assert "0.125" in capsys.readouterr().out
    path = str(saved(tmp_path, "q,r,x,y\na,b,1,0.375\n"))
    for column in ("y", "1"):
        assert main(["cluster", path, "--column", column]) == 0
        assert "0.375" in capsys.readouterr().out


def test_a_list_of_one_point(tmp_path):
    assert_reads(saved(tmp_path, "a a 0\n"), [[0]], ["a"], missing=1)

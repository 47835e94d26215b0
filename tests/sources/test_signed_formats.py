"""NEXUS, MEGA, Clustal and QIIME 2 as their producers write them, and formats that are not read."""

import gzip
import io
import pickle
import sys
import zipfile

import numpy as np
import pytest

import sahn_ooc
from sahn_ooc import InputError
from tests.sources.reading import assert_reads, cells, names, random_square, read, saved, table_text
from tests.sources.text_forms import WRITERS

SQUARE = np.array([[0, 0.5, 0.25], [0.5, 0, 0.75], [0.25, 0.75, 0]])
ABC = ["a", "b", "c"]
TAXA = "#NEXUS\nbegin taxa; dimensions ntax=3; taxlabels a b c; end;\n"
NEXUS = TAXA + "begin distances;\nmatrix\na 0\nb .5 0\nc .25 .75 0\n;\nend;\n"
MEGA = "#mega\n!Title: t;\n!Format DataType=Distance NTaxa=3;\n#a\n#b\n#c\n\n.5\n.25 .75\n"


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (
            "#nexus\n[it's [a]\ncomment; begin distances;]\nBEGIN Taxa;\nDIMENSIONS ntax = 3;\n"
            "TAXLABELS\n[1] 'a [1]; b'\n[2] 'O''Hara'\n[3]c_1\n;\nEND; [Taxa]\nBEGIN Distances;\n"
            "FORMAT labels=left diagonal triangle=both;\nMATRIX\n[1] 'a [1]; b' 0 .5 .25\n"
            "[2] 'O''Hara' .5 0\n  .75\n[3] 'C 1' .25 .75 0;\nEND;\nbegin trees; end;\n",
            ["a [1]; b", "O'Hara", "c_1"],
        ),
        (
            TAXA + "begin characters; format interleave; matrix a AC b AG c AT; end;\n"
            "begin distances; format triangle = UPPER no diagonal labels=no;\n"
            "matrix .5 .25\n.75\n;\nend;\n",
            ABC,
        ),
        (TAXA + "begin distances; matrix\n3 0\n1 .5 0\n2 .25 .75 0;\nend;\n", ["c", "a", "b"]),
        ("#NEXUS\nbegin distances; dimensions ntax=3;\nmatrix\na 0\nb .5 0\nc .25 .75 0;", ABC),
        (NEXUS.replace("ntax=3; taxlabels", "ntax=4; taxlabels z").replace(
            "matrix", "dimensions ntax=3; matrix"), ABC),
        (
            "#NEXUS\nbegin data; dimensions ntax=3 nchar=1; format missing=0 interleave;\n"
            "matrix a A b C c G; end;\n" + NEXUS.removeprefix(TAXA),
            ABC,
        ),
        (MEGA, ABC),
        (MEGA.replace("#a", "!Description\n  # of Taxa : 3\n;\n#a"), ABC),
        (MEGA.replace("#a", "[1] #[Clostridium]_a"), ["[Clostridium]_a", "b", "c"]),
        (
            "#MEGA\n!Title t;\n!Format DataType=distance DataFormat=UpperRight;\n!Description\n"
            "  No. of Sites : 9\n  d : Estimate\n;\n\n[1] #a_{north}\n[2] #b\n[3] #c\n\n"
            "[    1   2   3 ]\n[1]      .5 .25\n[2] [.01]    .75\n[3] [.02][.03]\n",
            ABC,
        ),
        ("#mega\nTITLE: an early file\n\n#a\n#b\n#c\n.5\n.25\n.75\n", ABC),
    ],
)  # fmt: skip
def test_as_programs_write_them(tmp_path, monkeypatch, text, labels):
    assert_reads(saved(tmp_path, text), SQUARE, labels)
    assert_reads(
        saved(tmp_path, gzip.compress(text.replace("\n", "\r\n").encode())), SQUARE, labels
    )
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert_reads("-", SQUARE, labels)


def test_a_header_longer_than_the_sample(tmp_path, monkeypatch):
    text = NEXUS.replace("begin distances", f"[{'long comment' * 9}]\n" * 9000 + "begin distances")
    assert_reads(saved(tmp_path, text), SQUARE, ABC)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert_reads("-", SQUARE, ABC)


@pytest.mark.parametrize(
    "text",
    [
        NEXUS.replace(".75", "?"),
        NEXUS.replace(".75", "X").replace("matrix", "format missing=X; matrix"),
        MEGA.replace(".75", "?"),
        MEGA.replace(".75", "n/c"),
    ],
)
def test_unknown_values(tmp_path, text):
    with pytest.raises(InputError, match=r"1 missing value .* 'c' and 'b'"):
        read(saved(tmp_path, text))
    assert_reads(saved(tmp_path, text), np.where(SQUARE == 0.75, np.nan, SQUARE), ABC, missing=1)


@pytest.mark.parametrize("form", ["nexus", "nexus without labels", "mega"])
def test_an_import_resumes(tmp_path, form):
    square, labels = random_square(5), names(5)
    path = saved(tmp_path, WRITERS[form][0](cells(square), labels, "lower", " ").text)
    stops = 0
    for _ in range(9):
        with sahn_ooc.Checkpoint(tmp_path / "work") as checkpoint:
            checkpoint.stop()
            try:
                assert_reads(path, square, labels, checkpoint=checkpoint)
                break
            except sahn_ooc.Interrupted:
                stops += 1
    assert stops
    assert_reads(path, square, labels, checkpoint=tmp_path / "work")


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def test_a_qiime_artifact(tmp_path):
    square, labels = random_square(200), names(200)
    content = zipped(
        {
            "id/metadata.yaml": "type: DistanceMatrix\n",
            "id/provenance/data/distance-matrix.tsv": "other",
            "id/data/distance-matrix.tsv": table_text(square, labels),
        }
    )
    assert_reads(saved(tmp_path, content), square, labels)
    flipped = content[:-2000] + bytes([content[-2000] ^ 1]) + content[-1999:]
    with pytest.raises(InputError, match="truncated or damaged"):
        read(saved(tmp_path, content[:-100]))
    with pytest.raises(InputError):
        read(saved(tmp_path, flipped))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (NEXUS.replace("ntax=3", "ntax=4"), "line 2: NTAX is '4', but 3 names"),
        (NEXUS.replace("c .25 .75 0\n", ""), "ends after 2 rows"),
        (NEXUS[: NEXUS.index("\n;")], "line 7: the matrix lacks its closing semicolon"),
        (NEXUS.replace("b .5", "x .5"), "line 6: the row 'x' is not among the TAXLABELS"),
        (NEXUS.replace("matrix", "format triangle=upper; matrix"), "line 5: .* needs 3"),
        (NEXUS.replace("matrix", "format interleave; matrix"), "interleaved"),
        (NEXUS.replace("matrix", "[matrix"), "line 4: a comment is not closed"),
        (NEXUS + NEXUS[len(TAXA) :], "line 10: a second DISTANCES block"),
        (TAXA + "begin trees; tree t = (a,(b,c)); end;\n", "no MATRIX in a DISTANCES block"),
        (MEGA.replace("NTaxa=3", "NTaxa=4"), "NTaxa is '4', but 3 names"),
        (MEGA.replace("#c", "#a"), "the name 'a' is listed twice"),
        (MEGA.replace("NTaxa=3", "DataFormat=UpperRight"), "line 8: the row has 3 values"),
        (MEGA.replace("Distance", "DNA"), "of the kind 'DNA'"),
        ("#\n\n 1: a 100 50\n 3: b 50 100\n", "line 4: '3:' is where the number of row 2"),
        (zipped({"id/metadata.yaml": "type: FeatureTable[Frequency]\n"}), "type FeatureTable"),
        (zipped({"xl/workbook.xml": ""}), "workbook.*CSV"),
        (zipped({"arr_0.npy": ""}), r"\.npz archive of dense arrays"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\3\1" + bytes(40), mtime=0), "an R data file"),
        (pickle.dumps(SQUARE, 4), "a Python pickle"),
        (b"PAR1\x15\4" + bytes(40), "a Parquet file"),
        (b"\x28\xb5\x2f\xfd" + bytes(40), "zstdcat"),
        ("Distance Matrix\n---------------\n\n\t1\t2\n\t0.00\t4.00\t\ta 1\n", "EMBOSS"),
        ("NAME: t\nTYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_SECTION\n0\n1 0\n2 3 0\nEOF\n", "TSPLIB"),
        ("kmer-length: 21 fraction: 1 ,a,b,\na,\nb,1:0.04,\n", "Kmer-db's sparse output"),
        (">a\nACGT\n>b\nACGA\n", "FASTA"),
        ("2 12\na  ACGTACGTACGT\nb  ACGTACGTACGA\n", "an alignment"),
        ("((a:1,b:1):2,c:3);\n", "Newick"),
        ("[[0, 1],\n [1, 0]]\n", "JSON"),
        ("3 labeled\na\t0\nb\t.5\t0\n", "ends after 2 rows of .* 3 points"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals_give_the_true_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, content))

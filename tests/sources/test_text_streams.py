"""Compression, encodings, line ends, pipes and limits."""

import bz2
import gzip
import io
import lzma
import os
import random
import re
import threading
import zipfile
from functools import partial

import numpy as np
import pytest
from scipy.spatial.distance import squareform

import sahn_ooc
from sahn_ooc import InputError
from sahn_ooc._sources.text import sample, stream
from tests.sources.reading import (
    assert_reads,
    cells,
    joined,
    names,
    pair_rows,
    phylip_text,
    random_square,
    read,
    saved,
    table_text,
)
from tests.support import ALLOWANCE, MIB, least_budget, run_cli, run_python

SQUARE = random_square(4)
LABELS = ["Zoë", "b", "Müller", "d"]
TEXTS = {
    "table": table_text(SQUARE, LABELS),
    "phylip": phylip_text(SQUARE, LABELS, "lower"),
    "pairs": joined(pair_rows(SQUARE, LABELS)),
}
COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress]
each_form = pytest.mark.parametrize("text", TEXTS.values(), ids=list(TEXTS))


@each_form
@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compressed_in_several_members(tmp_path, text, compress):
    content = text.encode("utf-16")
    assert_reads(saved(tmp_path, compress(content[:51]) + compress(content[51:])), SQUARE, LABELS)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_truncated_or_damaged_archive_is_refused(tmp_path, compress):
    content = compress(table_text(random_square(40), names(40)).encode())
    for broken in (content[:-6], content[:20], content[:500] + bytes(20) + content[520:]):
        with pytest.raises(InputError, match="truncated or damaged"):
            read(saved(tmp_path, broken))


@each_form
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \n\n"])
def test_unicode_and_line_ends(tmp_path, text, encoding, ending):
    assert_reads(saved(tmp_path, text.replace("\n", ending).encode(encoding)), SQUARE, LABELS)


@each_form
def test_a_code_page_must_be_stated(tmp_path, text):
    path = saved(tmp_path, text.encode("cp1252"))
    with pytest.raises(InputError, match=r"line \d: the label .* not UTF-8.*--encoding"):
        read(path)
    assert_reads(path, SQUARE, LABELS, encoding="cp1252")
    with pytest.raises(InputError, match="not valid ascii"):
        read(path, encoding="ascii")
    with pytest.raises(InputError, match="encoding='zip' is unknown"):
        read(path, encoding="zip")


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_numbers_hold_wherever_chunks_end(tmp_path, monkeypatch, ending):
    text = (joined(pair_rows(random_square(40), names(40))) + "g1\tg2\n").replace("\n", ending)
    for size in range(4000, 4030):
        monkeypatch.setattr(stream, "CHUNK_BYTES", size)
        with pytest.raises(InputError, match="line 781:"):
            read(saved(tmp_path, text))


@each_form
def test_a_named_pipe(tmp_path, text):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_bytes, args=[gzip.compress(text.encode())])
    writer.start()
    try:
        assert_reads(path, SQUARE, LABELS)
    finally:
        writer.join()


def test_standard_input(tmp_path):
    run_cli("cluster", "-", "-o", tmp_path / "Z.npy", input="a b 1\na c 4\nb c 2\n")
    assert np.load(tmp_path / "Z.npy").tolist() == [[0, 1, 1, 2], [2, 3, 2, 3]]


def test_binary_in_an_archive_is_named(tmp_path):
    array = io.BytesIO()
    np.save(array, SQUARE)
    with pytest.raises(InputError, match="only text can be compressed or piped"):
        read(saved(tmp_path, gzip.compress(array.getvalue())))
    with zipfile.ZipFile(tmp_path / "distances.qza", "w") as archive:
        archive.writestr("data/distance-matrix.tsv", TEXTS["table"])
    with pytest.raises(InputError, match="zip archive"):
        read(tmp_path / "distances.qza")


def test_text_is_not_read_as_raw_binary_by_mistake(tmp_path):
    path = saved(tmp_path, "0 1 2 \n1 0 3 \n2 3 0    \n")
    with pytest.raises(InputError, match="looks like text"):
        read(path, layout="condensed", dtype="float64")
    assert read(saved(tmp_path, b"123"), layout="condensed", dtype="u1")[0][0, 1] == ord("1")


@pytest.mark.parametrize("memory", ["16M", "4G"])
def test_an_endless_line_is_refused(tmp_path, memory):
    member = gzip.compress(b"0," * 500_000)
    with pytest.raises(InputError, match="has a line of"):
        read(saved(tmp_path, member * 1000), memory=memory)


@each_form
def test_the_least_budget_that_is_named_works(tmp_path, text):
    path = saved(tmp_path, text)
    least = least_budget(partial(sahn_ooc.linkage, path, "average"))
    tree = sahn_ooc.linkage(path, "average", memory=least)
    np.testing.assert_array_equal(tree, sahn_ooc.linkage(squareform(SQUARE), "average"))


@pytest.mark.parametrize("header", ["", "labels", "count"])
def test_rows_longer_than_a_chunk(tmp_path, monkeypatch, header):
    monkeypatch.setattr(stream, "CHUNK_BYTES", 100)
    monkeypatch.setattr(sample, "CHUNK_BYTES", 100)
    square, labels = random_square(300), names(300)
    text = joined(cells(square))
    if header == "labels":
        text = "Title\n" + table_text(square, labels)
    elif header == "count":
        text = re.sub(r"(( \S+){7}) ", r"\1\n ", phylip_text(square, labels))
    assert_reads(saved(tmp_path, text), square, labels if header else None)


def test_a_file_that_changes_meanwhile_is_refused(tmp_path, monkeypatch):
    path = saved(tmp_path, TEXTS["pairs"])
    take_sample = stream.Text.sample

    def sample_then_append(self, size):
        chunks = take_sample(self, size)
        with open(path, "a") as file:
            file.write("\n")
        return chunks

    monkeypatch.setattr(stream.Text, "sample", sample_then_append)
    with pytest.raises(InputError, match="changed while it was being read"):
        read(path)


@pytest.mark.parametrize("form", ["table", "pairs"])
def test_the_budget_holds(tmp_path, form):
    """The values take 140 MB, so they could not hide in the interpreter's allowance."""
    n = 6000
    path = tmp_path / form
    with open(path, "w") as file:
        if form == "table":
            file.writelines(f"g{row}" + "\t1" * row + "\n" for row in range(n))
        else:
            rng = random.Random(0)
            block = "".join(f"g{rng.randrange(n)}\th\t1\n" for _ in range(100_000))
            file.writelines([block] * 50)
    code = """
        import sys, sahn_ooc
        print(sahn_ooc.open_distances(sys.argv[1], memory="8M", missing=1).n)
    """
    result = run_python(code, path)
    assert result.stdout.strip() == str(n + (form == "pairs")), result.stderr
    assert result.peak < 8 * MIB + ALLOWANCE

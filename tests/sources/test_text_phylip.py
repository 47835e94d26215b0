"""PHYLIP: strict, relaxed and wrapped."""

import gzip
import textwrap

import numpy as np
import pytest

from sahn_ooc import InputError
from tests.sources.reading import (
    SHAPES,
    assert_reads,
    cells,
    joined,
    labelled,
    names,
    phylip_text,
    random_square,
    read,
    saved,
)


def strict_text(square, labels, shape, width=10**9, indent=" ", gap=""):
    rows = [
        "\n".join(
            textwrap.wrap(" ".join(row), width, subsequent_indent=indent, break_on_hyphens=False)
        )
        for row in cells(square, shape)
    ]
    lines = [f"{label:10}{gap}{row}\n" for label, row in zip(labels, rows, strict=True)]
    return f"{len(square):5}\n" + "".join(lines)


@pytest.mark.parametrize("n", [2, 3, 9, 70])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("pattern", ["g{}", "a_name_of_more_than_ten_{}", "{}", "1{:03}"])
def test_relaxed(tmp_path, n, shape, pattern):
    square, labels = random_square(n), [pattern.format(index + 1) for index in range(n)]
    assert_reads(saved(tmp_path, phylip_text(square, labels, shape)), square, labels)


@pytest.mark.parametrize("n", [3, 4, 9, 70])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("width", [10**9, 70])
@pytest.mark.parametrize("gap", ["", " "])
@pytest.mark.parametrize("pattern", ["E. coli{:x}z", "Strain {}", "isolate{:03}"])
def test_strict_and_wrapped(tmp_path, n, shape, width, gap, pattern):
    square, labels = random_square(n), [pattern.format(index + 1) for index in range(n)]
    text = strict_text(square, labels, shape, width, gap=gap)
    assert_reads(saved(tmp_path, text), square, labels)


@pytest.mark.parametrize("shape", SHAPES)
def test_wrapped_with_no_indent(tmp_path, shape):
    square, labels = random_square(20), names(20)
    assert_reads(saved(tmp_path, strict_text(square, labels, shape, 70, "")), square, labels)


@pytest.mark.parametrize("width", [10**9, 70])
@pytest.mark.parametrize("late", ["tenletters", "two words", "Strain 9"])
def test_a_name_far_down_can_be_the_first_to_show_strictness(tmp_path, late, width):
    square, labels = random_square(80), names(80)
    for row in (72, 75, 76, 77):
        renamed = [*labels[:row], late, *labels[row + 1 :]]
        assert_reads(saved(tmp_path, strict_text(square, renamed, "lower", width)), square, renamed)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_names_with_spaces_before_a_separator(tmp_path, shape, delimiter):
    square, labels = random_square(4), ["E. coli K-12 0", "g 1", "g 2.5", "h"]
    text = f"{delimiter.strip(',')}4\n" + joined(labelled(cells(square, shape), labels), delimiter)
    assert_reads(saved(tmp_path, text), square, labels)


def test_a_name_that_may_own_a_digit_needs_the_format(tmp_path):
    path = saved(tmp_path, "2\nMouse     \nStrain 1230.5\n")
    with pytest.raises(InputError, match=r"line 3: the name could be 'Strain' or.*'Strain 123'"):
        read(path)
    assert_reads(path, [[0, 0.5], [0.5, 0]], ["Mouse", "Strain 123"], format="phylip-strict")
    assert_reads(path, [[0, 1230.5], [1230.5, 0]], ["Mouse", "Strain"], format="phylip-relaxed")


def test_a_title_may_precede_the_count(tmp_path):
    square, labels = random_square(3), names(3)
    text = "Distances of run 7\n\n" + phylip_text(square, labels, "lower")
    assert_reads(saved(tmp_path, text), square, labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("3\na\nb 1\n", "line 3: the text ends after 2 rows"),
        ("3\n1 0\n2 .5 0\n", "line 3: the text ends after 2 rows"),
        ("2\na\nb 1\nc 2 3\n", "line 4: 'c 2 3' follows the last row"),
        ("4\na\nb 1\nc 2\nd 4 5 6\n", "line 4: the row 'c' has fewer than the 2 values"),
        ("4\na\nb 1\nc 2 3 7\nd 4 5 6\n", "line 4: the row 'c' has 3 values, but needs 2"),
        ("3\na 0 1 2\nb 1 0 3\nc 2 3\n", "line 4: the row 'c' has 2 values, but needs 3"),
        ("3\na\nb 1\na 2 3\n", "line 4: 'a' is a duplicate"),
        ("3\na\nb 1\nc 2 3x\n", "line 4: '3x' is not a number"),
        ("3\na\nb NA\nc 2 NA\n", "2 missing values .* line 3 with 'b' and 'a'"),
        ("3\na 100 9 8\nb 9 100 7\nc 8 7 100\n", "--similarity 100"),
        ("0\n", "count of points is '0'"),
        ("9" * 5000 + "\na\nb 1\n", "line 1: the count of points"),
        ("9000000\na\nb 1\n", "line 3: the text ends after 2 rows"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text))


def test_a_count_that_the_file_cannot_hold_reserves_nothing(tmp_path):
    rows = [["1"] * row for row in range(1500)]
    text = "9000000\n" + joined(labelled(rows, names(1500)))
    with pytest.raises(InputError, match=r"line 1: .* bytes cannot hold"):
        read(saved(tmp_path, text))
    with pytest.raises(InputError, match=r"line 1 announces .* 9000000 points"):
        read(saved(tmp_path, gzip.compress(text.encode(), 1)))


def test_a_count_is_not_taken_for_a_distance(tmp_path):
    values, labels = read(saved(tmp_path, "3\n1 2\n4 5 6\n"))
    assert labels is None
    assert values[np.tril_indices(4, -1)].tolist() == [3, 1, 2, 4, 5, 6]

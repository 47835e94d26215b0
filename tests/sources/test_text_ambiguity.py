"""Text that has two readings is not misread in silence, and ordinary text is not doubted."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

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
)

SQUARE = squareform([0.5, 0.25, 0.75])
DOUBT = "line 1: the first .* could be labels or distances"


def snp_square(n, seed):
    """A metric of whole numbers."""
    return squareform(pdist(np.random.default_rng(seed).integers(0, 9, (n, 8)), "cityblock"))


def whole(square, shape):
    return cells(square, shape, "{:.0f}".format)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "title", ["My distance matrix", "# Pairwise Mash estimates", "Distances of my isolates"]
)
def test_a_title_with_a_word_per_column_is_no_header(tmp_path, title, shape):
    assert_reads(saved(tmp_path, f"{title}\n" + joined(cells(SQUARE, shape), " ")), SQUARE, None)


@pytest.mark.parametrize("title", ["My distance matrix", "My own distance matrix"])
def test_nor_does_it_replace_numbers_as_labels(tmp_path, title):
    text = f"{title}\n" + joined(labelled(cells(SQUARE), "123"), " ")
    assert_reads(saved(tmp_path, text), SQUARE, ["1", "2", "3"])


@pytest.mark.parametrize("line", ["Salmonella outbreak 2024", "made by mash", "Run 7: isolates"])
def test_a_header_that_reads_like_a_title(tmp_path, line):
    rows = joined(cells(SQUARE), " ")
    with pytest.warns(InputWarning, match="line 1: .* a title or labels, and is read as labels"):
        assert_reads(saved(tmp_path, f"{line}\n{rows}"), SQUARE, line.split())


def test_a_comment_that_reads_like_a_title(tmp_path):
    rows, labels = joined(cells(SQUARE), " "), ["Human", "chimp", "gorilla"]
    assert_reads(saved(tmp_path, f"# made by mash\n{rows}"), SQUARE, None)
    with pytest.warns(InputWarning, match="the comment above it could be a title or labels"):
        assert_reads(saved(tmp_path, f"# Human chimp gorilla\n{rows}"), SQUARE, labels)


@pytest.mark.parametrize("labels", [["distance", "of", "the"], ["Human", "chimp", "gorilla"]])
def test_row_labels_or_tabs_show_that_words_are_names(tmp_path, labels):
    rows = cells(SQUARE)
    assert_reads(saved(tmp_path, joined([labels, *labelled(rows, labels)], " ")), SQUARE, labels)
    assert_reads(saved(tmp_path, joined([labels, *rows])), SQUARE, labels)


@pytest.mark.parametrize("n", [4, 9, 30, 70])
@pytest.mark.parametrize(
    ("shape", "in_header"), [("lower", False), ("upper", False), ("upper", True)]
)
def test_whole_numbers_as_labels_of_a_triangle_of_whole_numbers(tmp_path, n, shape, in_header):
    for seed in range(4):
        square, random = snp_square(n, seed), np.random.default_rng(seed)
        labels = [str(it) for it in 1000 + random.permutation(9000)[:n]]
        rows = whole(square, shape)
        path = saved(tmp_path, joined([labels, *rows] if in_header else labelled(rows, labels)))
        with pytest.raises(InputError, match=DOUBT):
            read(path)


def test_a_stated_format_lets_such_a_triangle_pass_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match=f"{DOUBT}, and is read as distances"):
        assert len(read(saved(tmp_path, "1001\n1027 5\n1003 2 7\n"), format="table")[0]) == 4


@pytest.mark.parametrize(
    "text",
    [
        "1001\n1002 7\n1004 5 9\n",
        "1\n2 27\n3 17 20\n",
        "0\n1 1\n2 1 2\n3 2 2 1\n",
        "1\n2 .5\n",
        "4 .5\n5\n",
        "1 2\n19\n",
    ],
)
def test_weaker_signs_of_labels_give_a_warning(tmp_path, text):
    with pytest.warns(InputWarning, match=f"{DOUBT}, and is read as distances"):
        n = len(read(saved(tmp_path, text))[0])
    names = [f"p{k}" for k in range(n)]
    assert read(saved(tmp_path, text), labels=names)[1] == names


def test_labels_among_the_distances_show_by_having_no_ties(tmp_path):
    random = np.random.default_rng(0)
    square = squareform(random.integers(1, 41, 40 * 39 // 2))
    rows = labelled(whole(square, "lower"), map(str, 1 + random.permutation(40)))
    with pytest.warns(InputWarning, match=DOUBT):
        read(saved(tmp_path, joined(rows)))


@pytest.mark.parametrize("shape", ["lower", "upper"])
@pytest.mark.parametrize("n", [4, 5, 6, 9, 30, 70])
def test_a_metric_of_whole_numbers_is_not_doubted(tmp_path, n, shape):
    for seed in range(10):
        square = snp_square(n, seed)
        assert_reads(saved(tmp_path, joined(whole(square, shape))), square, None)


@pytest.mark.parametrize("n", [4, 6, 30, 70])
@pytest.mark.parametrize("cell", ["oops", "NA", "", "#REF!"])
@pytest.mark.filterwarnings("error")
def test_a_square_of_whole_numbers_with_a_spoiled_first_cell(tmp_path, n, cell):
    for seed in range(4):
        square = snp_square(n, seed)
        rows = whole(square, "square")
        rows[0][0] = cell
        try:
            assert_reads(saved(tmp_path, joined(rows, ",")), square, None)
        except (InputError, InputWarning) as doubt:
            assert "line 1" in str(doubt)
            assert "--column" not in str(doubt)


@pytest.mark.parametrize("n", [5, 70])
@pytest.mark.parametrize("has_header", [False, True])
@pytest.mark.parametrize("shape", ["square", "lower with diagonal", "upper with diagonal"])
@pytest.mark.parametrize(
    "damage",
    [lambda row: ["x", *row[1:]], lambda row: row[1:] or ["x"], lambda row: row[:-1] or ["x"]],
)
def test_a_damaged_first_row_does_not_turn_distances_into_labels(
    tmp_path, n, has_header, shape, damage
):
    first, *rows = cells(random_square(n), shape, "{:.4f}".format)
    path = saved(tmp_path, joined([names(n)] * has_header + [damage(first), *rows]))
    with pytest.raises(InputError, match=r"line [123]:") as refusal:
        read(path)
    assert "(--" not in str(refusal.value)


def test_a_series_of_fractions_can_be_labels(tmp_path):
    doses, square = ["0.1", "0.2", "0.5"], SQUARE.round(1)
    rows = labelled(cells(square), doses)
    for table in (rows, [doses, *cells(square)], [doses, *rows], [["dose", *doses], *rows]):
        assert_reads(saved(tmp_path, joined(table)), square, doses)


def test_other_fractions_can_too(tmp_path):
    labels, precise = ["2.1", "1.3", "3.2"], ["0.213", "0.132", "0.321"]
    assert_reads(saved(tmp_path, joined([labels, *cells(SQUARE)])), SQUARE, labels)
    with_corner = joined([["sample", *precise], *labelled(cells(SQUARE), precise)])
    assert_reads(saved(tmp_path, with_corner), SQUARE, precise)
    with pytest.warns(InputWarning, match=DOUBT):
        assert_reads(saved(tmp_path, joined(labelled(cells(SQUARE), labels))), SQUARE, labels)
    path = saved(tmp_path, joined(labelled(cells(SQUARE), precise)))
    with pytest.raises(InputError, match="truncated"):
        read(path)
    with pytest.warns(InputWarning, match=DOUBT):
        assert_reads(path, SQUARE, precise, format="table")


@pytest.mark.parametrize("n", [5, 70])
@pytest.mark.parametrize("shape", ["lower with diagonal", "upper with diagonal"])
def test_options_say_that_a_triangle_without_labels_has_a_diagonal(tmp_path, n, shape):
    square, noise = random_square(n) + 1 - np.eye(n), np.linspace(0.002, 0.008, n)

    def path(diagonal):
        return saved(tmp_path, joined(cells(square + diagonal * np.eye(n), shape)))

    assert_reads(path(-1), square, None, na_value=-1)
    assert_reads(path(9), square, None, ignore_diagonal=True)
    assert_reads(path(noise), square, None, ignore_diagonal=True)
    with pytest.warns(InputWarning, match="could be a diagonal or not"):
        read(path(noise))
    with pytest.raises(InputError, match="could be a diagonal or not"):
        read(path(250 * noise), ignore_diagonal=True)


@pytest.mark.parametrize("corner", ["", "snp-dists 0.8.2", "isolate"])
@pytest.mark.parametrize("n", [5, 30, 70])
def test_a_square_of_whole_numbers_with_numbered_points_is_not_doubted(tmp_path, n, corner):
    square, order = snp_square(n, 0), np.random.default_rng(0).permutation(n)
    for numbers in (order, 1000 + 7 * order, 2 + 40 * order):
        labels = list(map(str, numbers))
        text = joined([[corner, *labels], *labelled(whole(square, "square"), labels)])
        assert_reads(saved(tmp_path, text), square, labels)


@pytest.mark.parametrize(
    ("text", "distances", "labels"),
    [
        ("from to d\n0 1 25\n", [25], ["0", "1"]),
        ("id1,id2,distance\n0,0,0\n0,1,25\n1,0,25\n1,1,0\n", [25], ["0", "1"]),
        ("0 0 0\n0 1 3\n1 0 3\n1 1 0\n", [3], ["0", "1"]),
        ("0 0 0\n1 0 3\n1 1 0\n", [3], ["0", "1"]),
        ("Run seven\ng0,g1\n21.5\n", [21.5], ["g0", "g1"]),
        ("21\n21 11\n", [21, 21, 11], None),
        ("35 28 3\n47\n7 18\n", [47, 7, 18], ["35", "28", "3"]),
    ],
)
def test_tiny_files_that_also_start_like_something_else(tmp_path, text, distances, labels):
    assert_reads(saved(tmp_path, text), squareform(distances), labels)


@pytest.mark.parametrize(("text", "name"), [("0 1 17.5\n", "pairs"), ("2\n0 17.5\n1\n", "phylip")])
def test_two_points_that_could_be_a_truncated_square_need_their_format(tmp_path, text, name):
    with pytest.raises(InputError, match="line"):
        read(saved(tmp_path, text))
    assert_reads(saved(tmp_path, text), squareform([17.5]), ["0", "1"], format=name)


@pytest.mark.parametrize("text", ["16 13 36", "# Percent Identity Matrix\n1: a 100.00"])
def test_a_first_row_alone_is_truncated(tmp_path, text):
    with pytest.raises(InputError, match="truncated"):
        read(saved(tmp_path, text))


@pytest.mark.parametrize(
    "text", ["a\nb\t3.149\nc\t727\t1.020\n", "a b 3.149\na c 727\nb c 1.020\n"]
)
def test_points_that_may_separate_thousands(tmp_path, text):
    with pytest.warns(InputWarning, match="'3.149' beside whole ones"):
        assert read(saved(tmp_path, text))[0][0, 1] == 3.149
    assert read(saved(tmp_path, text.replace("1.020", "1.02")))[0][0, 1] == 3.149

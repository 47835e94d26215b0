"""Doing what a refusal advises gives the right tree."""

import re
import shlex

import numpy as np
import pytest
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

import sahn_ooc
from sahn_ooc._cli.main import main
from tests.sources.reading import cells, joined, labelled, names, pair_rows, saved, table_text
from tests.sources.text_forms import FORMS, WRITERS

pytestmark = pytest.mark.filterwarnings("ignore::sahn_ooc.InputWarning")

SQUARE = squareform([0.045, 0.125, 0.235, 0.295, 0.105, 0.215, 0.285, 0.265, 0.255, 0.155])
LABELS = names(5)
ADVICE = re.compile(r"\((--[a-z-]+)(?:[ =]([^\s),]+))?")
# The user supplies a value where only the user can know it.
OWN_VALUES = {"--missing": "1", "--symmetrize": "mean"}
NEED_NO_VALUE = ("--ignore-diagonal", "--clip-negative", "--observations")


def advice_in(message):
    """The flags of the first sentence that names any, each with its value."""
    sentence = next((each for each in message.split(". ") if ADVICE.search(each)), "")
    flags = []
    for flag, value in ADVICE.findall(sentence):
        if value or flag in OWN_VALUES:
            flags.append(f"{flag}={value or OWN_VALUES[flag]}")
        elif flag in NEED_NO_VALUE:
            flags.append(flag)
    return flags


def follow(path, capsys, given=""):
    """The flags that the refusals led to, and the tree if they led to one."""
    flags, tree = [], path.parent / "tree.npz"
    command = ["cluster", str(path), "-m", "average", "-o", str(tree), *shlex.split(given)]
    while status := main([*command, *flags]):
        assert status == 2
        new = [flag for flag in advice_in(capsys.readouterr().err) if flag not in flags]
        if not new:
            return flags, None
        flags += new
    return flags, sahn_ooc.load_tree(tree)[0]


def assert_tree(Z, square):
    expected = linkage(squareform(square), "average")
    np.testing.assert_allclose(Z[:, 2:], expected[:, 2:], rtol=1e-9)


def with_pair(value, square=SQUARE):
    changed = square.copy()
    changed[1, 4] = changed[4, 1] = value
    return changed


@pytest.mark.parametrize(("form", "shape"), FORMS)
def test_similarities_in_every_form(tmp_path, capsys, form, shape):
    for scale in [100] if shape in ("lower", "upper") or form == "clustal" else [1, 100]:
        values = cells((1 - SQUARE) * scale, spell="{:.6g}".format)
        path = saved(tmp_path, WRITERS[form][0](values, LABELS, shape, "\t").text)
        flags, Z = follow(path, capsys)
        assert flags == [f"--similarity={scale}"]
        assert_tree(Z, SQUARE)


@pytest.mark.parametrize(
    ("stored", "meant", "flags"),
    [
        (1 - SQUARE, SQUARE, ["--similarity=1"]),
        (100 - 100 * SQUARE, SQUARE, ["--similarity=100"]),
        (SQUARE + np.diag([0, 0, 0.01, 0, 0]), SQUARE, ["--ignore-diagonal"]),
        (SQUARE + np.diag([0, 0, 0, 0, 1]), SQUARE, ["--ignore-diagonal"]),
        (with_pair(-0.003), with_pair(0), ["--clip-negative"]),
        (with_pair(-1), with_pair(1), ["--na-value=-1", "--missing=1"]),
        (with_pair(np.nan), with_pair(1), ["--missing=1"]),
        (SQUARE + np.triu(SQUARE) - np.tril(SQUARE) / 2, SQUARE * 1.25, ["--symmetrize=mean"]),
    ],
)
def test_values_that_need_a_flag(tmp_path, capsys, stored, meant, flags):
    np.save(tmp_path / "d.npy", stored)
    for path in (
        tmp_path / "d.npy",
        saved(tmp_path, table_text(stored, LABELS), "table"),
        saved(tmp_path, joined(cells(stored)), "bare"),
        saved(tmp_path, joined(pair_rows(stored, LABELS, "square")), "list"),
    ):
        followed, Z = follow(path, capsys)
        assert followed == flags, path
        assert_tree(Z, meant)


@pytest.mark.parametrize(
    ("stored", "given", "flag"),
    [
        (100 - 100 * SQUARE - 100 * np.eye(5), "--similarity 100", "--ignore-diagonal"),
        (100 - 100 * SQUARE, "--similarity 1", "--similarity=100"),
    ],
)
def test_percentages_with_a_zeroed_diagonal_or_the_wrong_scale(
    tmp_path, capsys, stored, given, flag
):
    np.save(tmp_path / "d.npy", stored)
    paths = [tmp_path / "d.npy", saved(tmp_path, table_text(stored, LABELS), "table")]
    if stored[0, 0]:
        paths += [saved(tmp_path, joined(pair_rows(stored, LABELS)), "list")]
    for path in paths:
        followed, Z = follow(path, capsys, given)
        assert followed == [flag], path
        assert_tree(Z, SQUARE)


@pytest.mark.parametrize(
    "stored", [squareform([0.8, 0.9, 0.75]), np.array([0.8, 8.5, 0.2])], ids=["distances", "typo"]
)
def test_no_flag_is_advised_for_other_values_under_similarity(tmp_path, capsys, stored):
    np.save(tmp_path / "d.npy", stored)
    flags, _ = follow(tmp_path / "d.npy", capsys, "--similarity 1")
    assert not {"--similarity=100", "--ignore-diagonal"} & set(flags)


ROWS = labelled(cells(SQUARE), LABELS)
SUMS = [str(total) for total in SQUARE.sum(axis=0)]
WITH_SUMS = [[*row, total] for row, total in zip(ROWS, SUMS, strict=True)]
GRAND = str(SQUARE.sum())


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["", *LABELS], *ROWS, ["Total", *SUMS]], "line 7: .* follows the last row"),
        ([*ROWS, ["Total", *SUMS]], "line 6: .* follows the last row"),
        ([["", *LABELS, "Total"], *WITH_SUMS], "Remove the column 'Total'"),
        ([["", *LABELS, "Total"], *WITH_SUMS, ["Total", *SUMS, GRAND]], "line 7: .* totals"),
        ([*(row[1:] for row in WITH_SUMS), [*SUMS, GRAND]], "line 6: .* totals"),
        ([["no", "name", *LABELS], *labelled(ROWS, "12345")], "line 2: .* 2 columns before"),
        (labelled(ROWS, ["oak", "oak", "ash", "ash", "elm"]), "line 1: .* 2 columns before"),
        ([["", *LABELS], ROWS[0][:3]], "line 2: the row 'g0' has 2 values|ends after 1 rows"),
        (labelled(cells(SQUARE, "lower"), LABELS)[1:], "one point lacks its row"),
        (labelled(cells(SQUARE, "upper"), LABELS)[:-1], "one point lacks its row"),
        ([LABELS, *cells(SQUARE)[:2], *cells(SQUARE)[3:]], "ends after 4 rows"),
        ([["5", "5", "2"], ["2", "1", "0.5"], ["3", "1", "0.25"]], "line 1"),
    ],
)
def test_no_flag_leads_past_a_fault_that_only_an_edit_mends(tmp_path, capsys, rows, cause):
    path = saved(tmp_path, joined(rows, ","))
    with pytest.raises(sahn_ooc.InputError, match=cause) as refusal:
        sahn_ooc.linkage(path)
    assert not re.search(r"--(column|similarity \d|missing)", str(refusal.value))
    assert follow(path, capsys) == ([], None)


def test_observations_taken_for_distances(tmp_path, capsys):
    points = np.random.default_rng(0).random((9, 4))
    np.savetxt(tmp_path / "points.csv", points, delimiter=",")
    flags, Z = follow(tmp_path / "points.csv", capsys)
    assert flags == ["--observations"]
    np.testing.assert_allclose(Z, linkage(points, "average"))

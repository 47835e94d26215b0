"""Damaged text ends in a result or a clear error. Damage to a line never passes unseen."""

import gzip
import random
import warnings

import numpy as np
import pytest

from sahn_ooc import InputError, InputWarning
from tests.sources.reading import (
    SHAPES,
    cells,
    joined,
    labelled,
    names,
    pair_rows,
    random_square,
    read,
    saved,
)

PIECES = [
    *b"0 1 7 100 -1 1e999 1e-400 99999999999999999999 . , ; e - NA inf # g0 g1 sep=; 3/10".split(),
    *[b"\t", b" ", b"\n", b"\r", b'"', b'""', b'\\"', b"\0", b"\xff", b"\xef\xbb\xbf", b" " * 10],
]
OPTIONS = [
    *[{}] * 6,
    {"missing": 1, "symmetrize": "mean"},
    {"similarity": 100},
    {"column": 1},
    {"layout": "lower"},
    {"labels": names(4)},
    {"encoding": "cp932"},
    *({"format": name} for name in ("table", "pairs", "phylip", "phylip-strict")),
]


def clean_rows(rng, form, n):
    square = random_square(n, rng.randrange(100)).round(3)
    labels, shape = names(n), rng.choice(list(SHAPES))
    rows = cells(square, shape)
    return square, {
        "bare": rows,
        "labelled": labelled(rows, labels),
        "table": [["", *labels], *labelled(rows, labels)],
        "phylip": [[str(n)], *labelled(rows, labels)],
        "strict": [[str(n)], *labelled(rows, [f"g {index:<7}" for index in range(n)])],
        "pairs": pair_rows(square, labels, shape),
    }[form]


def mutated(rng, content):
    for _ in range(rng.randint(1, 4)):
        start = rng.randint(0, len(content))
        stop = start + rng.choice([0, 0, 1, 3, 20, 10_000])
        middle = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[start:stop] * 2])
        content = content[:start] + middle + content[stop:]
    return content


def fuzz(folder, seed, rounds):
    rng = random.Random(seed)
    results = 0
    for _ in range(rounds):
        form = rng.choice(["bare", "labelled", "table", "phylip", "strict", "pairs", "noise"])
        if form == "noise":
            content = b"".join(rng.choices(PIECES, k=rng.randint(1, 25)))
        else:
            _, rows = clean_rows(rng, form, rng.randint(1, 6))
            content = mutated(rng, joined(rows, rng.choice("\t,;  ")).encode())
        if rng.random() < 0.05:
            content = mutated(rng, gzip.compress(content, mtime=0))
        options = rng.choice(OPTIONS)
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                values, labels = read(saved(folder, content), **options)
        except InputError as error:
            assert "distances.txt" in str(error) or "does not apply" in str(error)
            assert len(str(error)) < 1000
        except Exception as error:
            error.add_note(f"{content!r} with {options}")
            raise
        else:
            results += 1
            assert labels is None or len(set(labels)) == len(values)
    assert 0.05 * rounds < results < 0.8 * rounds


def test_mutations_end_in_results_or_input_errors(tmp_path):
    fuzz(tmp_path, 0, 800)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_many_more_mutations(tmp_path, seed):
    fuzz(tmp_path, seed, 20_000)


@pytest.mark.parametrize("form", ["table", "phylip", "strict", "pairs"])
def test_a_lost_or_extra_field_or_line_is_never_misread(tmp_path, form):
    rng = random.Random(form)
    for _ in range(120):
        square, rows = clean_rows(rng, form, rng.randint(4, 7))
        row = rng.randrange(form != "pairs", len(rows))
        field = rng.randrange(len(rows[row]))
        damage = rng.randrange(5)
        if damage == 0:
            del rows[row][field]
        elif damage == 1:
            rows[row].insert(field + 1, "0.5")
        elif damage == 2:
            del rows[row]
        elif damage == 3:
            rows.insert(row, rows[row])
        else:
            rows[row][max(field, 1) :] = ["oops", *rows[row][max(field, 1) + 1 :]]
        # Between spaces a header has no blank corner, so without its first row it is still valid.
        text = joined(rows, rng.choice({"strict": " ", "table": "\t,"}.get(form, "\t, ")))
        try:
            values, labels = read(saved(tmp_path, text))
        except InputError:
            continue
        order = [int(label[1:].split()[0]) for label in labels]
        assert sorted(order) == list(range(len(square))), text
        np.testing.assert_array_equal(values, square[np.ix_(order, order)], text)

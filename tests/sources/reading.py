"""Writing distances as text in many forms, and seeing what a reader made of them."""

import numpy as np
from scipy.spatial.distance import squareform

import sahn_ooc

SHAPES = {
    "square": lambda row, n: range(n),
    "lower": lambda row, n: range(row),
    "lower with diagonal": lambda row, n: range(row + 1),
    "upper": lambda row, n: range(row + 1, n),
    "upper with diagonal": lambda row, n: range(row, n),
}


def random_square(n, seed=0):
    return squareform(np.random.default_rng(seed).uniform(0.01, 1, n * (n - 1) // 2))


def names(n):
    return [f"g{index}" for index in range(n)]


def cells(square, shape="square", spell=repr):
    n = len(square)
    return [
        [spell(square[row, column].item()) for column in SHAPES[shape](row, n)] for row in range(n)
    ]


def labelled(rows, labels):
    return [[label, *row] for label, row in zip(labels, rows, strict=True)]


def joined(rows, delimiter="\t"):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def table_text(square, labels, delimiter="\t"):
    return joined([["", *labels], *labelled(cells(square), labels)], delimiter)


def phylip_text(square, labels, shape="square"):
    return f"{len(square)}\n" + joined(labelled(cells(square, shape), labels), " ")


def pair_rows(square, labels, shape="upper"):
    n = len(square)
    return [
        [labels[row], labels[column], repr(square[row, column].item())]
        for row in range(n)
        for column in SHAPES[shape](row, n)
    ]


def stored_square(distances):
    """The values as they are stored, before `similarity` and `missing` apply."""
    store, n = distances._matrix.store, distances.n
    values = store.read(tuple((0, size) for size in store.shape))
    if distances.layout == "square":
        return values.reshape(n, n)
    square = np.zeros((n, n))
    rows, columns = np.tril_indices(n, -1) if distances.layout == "lower" else np.triu_indices(n, 1)
    square[rows, columns] = square[columns, rows] = values
    return square


def read(source, **options):
    with sahn_ooc.open_distances(source, **options) as distances:
        return stored_square(distances), distances.labels


def assert_reads(source, square, labels, /, **options):
    values, found = read(source, **options)
    assert found == labels
    np.testing.assert_array_equal(values, square)


def saved(folder, content, name="distances.txt"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path

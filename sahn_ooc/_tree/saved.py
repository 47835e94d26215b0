"""Trees in files: .npy, text, and .npz with labels."""

import itertools
import math
import os
import shutil
import tempfile
import tokenize
import zipfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any, TypeAlias

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from sahn_ooc._errors import BudgetError, InputError, unreadable
from sahn_ooc._io.archives import ZIP_ERRORS, system_fault
from sahn_ooc._io.atomic import PathLike
from sahn_ooc._matrix.labels import PackedLabels, labels_memory
from sahn_ooc._system.sizes import MIB
from sahn_ooc._tree.destination import binary_output, suffix, write_text
from sahn_ooc._tree.slink_file import is_slink, slink_linkage
from sahn_ooc._tree.tree import Tree, checked_tree

Admit: TypeAlias = Callable[[int, int], None]
"""Gets the number of points and the bytes of their labels before those are held, and may refuse."""

VERSION = 1
_VERSION_KEY = "sahn_ooc_tree"
_COLUMNS = ("left", "right", "height", "size")
_LONGEST_LINE = 1000
_LINES_PER_CHECK = 1 << 16
_DAMAGE: tuple[type[Exception], ...] = (*ZIP_ERRORS, TypeError, SyntaxError, tokenize.TokenError)


def tree_format(file: PathLike) -> str:
    """A name with no suffix, such as a pipe's, gets text."""
    formats = {".npy": "npy", ".npz": "npz", ".tsv": "tsv", ".txt": "tsv", "": "tsv"}
    if suffix(file) not in formats:
        raise InputError(
            f"the suffix of {file} names no format for a linkage matrix. Use .npy, .tsv, or .npz "
            "to keep the labels; Newick and the other results have flags of their own"
        )
    return formats[suffix(file)]


def write_tree(file: PathLike, tree: Tree) -> None:
    kind = tree_format(file)
    if kind == "tsv":
        write_text(file, _lines(tree))
        return
    with binary_output(file) as stream:
        if kind == "npy":
            _write_array(stream, tree.Z)
        else:
            _write_archive(stream, tree)


def _lines(tree: Tree) -> Iterator[str]:
    yield "#" + "\t".join(_COLUMNS) + "\n"
    for row in tree.Z:
        left, right, height, size = row.tolist()
        yield f"{left:.0f}\t{right:.0f}\t{height!r}\t{size:.0f}\n"


def _write_header(stream: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(stream, header)


def _write_array(stream: IO[bytes], values: NDArray[Any]) -> None:
    """np.save asks a file for its position, which a named pipe does not have."""
    _write_header(stream, values.dtype, values.shape)
    stream.write(values.reshape(-1).data)


def _write_archive(stream: IO[bytes], tree: Tree) -> None:
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for key, values in ((_VERSION_KEY, np.array(VERSION)), ("Z", tree.Z)):
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                _write_array(member, values)
        if tree.labels is None:
            return
        # NumPy pads every label to the longest, so the whole array could dwarf the budget.
        dtype = np.dtype(f"<U{max(map(len, tree.labels)) or 1}")
        step = max(MIB // dtype.itemsize, 1)
        with archive.open("labels.npy", "w", force_zip64=True) as member:
            _write_header(member, dtype, (tree.n,))
            for start in range(0, tree.n, step):
                member.write(np.array(tree.labels[start : start + step], dtype).tobytes())


def read_tree(path: PathLike, admit: Admit) -> Tree:
    labels = None
    try:
        with open(path, "rb") as stream:
            head = stream.peek(len(npy_format.MAGIC_PREFIX))
            if head.startswith(npy_format.MAGIC_PREFIX):
                matrix = _read_matrix(stream, admit)
            elif head.startswith(b"PK"):
                with _seekable(stream) as archive:
                    matrix, labels = _read_archive(archive, path, admit)
            else:
                matrix = _read_lines(stream, admit)
    except InputError:
        raise
    except _DAMAGE as error:
        if fault := system_fault(error):
            raise unreadable(path, fault) from None
        raise InputError(
            f"{path} is not a saved tree, or is damaged: {error}. "
            "Give a file that `sahn-ooc cluster -o` or save_tree() wrote"
        ) from None
    return checked_tree(matrix, labels, os.fspath(path))


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """A zip file is read from its end, which a pipe does not allow."""
    if stream.seekable():
        yield stream
        return
    with tempfile.SpooledTemporaryFile(8 * MIB) as copy:
        shutil.copyfileobj(stream, copy)
        yield copy


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if npy_format.read_magic(stream) == (1, 0):
        return npy_format.read_array_header_1_0(stream)
    return npy_format.read_array_header_2_0(stream)


def _read_values(stream: IO[bytes], dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    """Memory grows with the bytes that are there, not with the count that a header claims."""
    data = bytearray()
    while lacking := count * dtype.itemsize - len(data):
        if lacking < 0 or not (piece := stream.read(min(lacking, MIB))):
            raise ValueError("an array is shorter than its header says")
        data += piece
    return np.frombuffer(data, dtype)


def _read_matrix(stream: IO[bytes], admit: Admit, label_bytes: int = 0) -> NDArray[Any]:
    """The shape is checked first, since the file given may be the distances, and huge."""
    shape, fortran_order, dtype = _read_header(stream)
    if len(shape) != 2 or shape[1] != len(_COLUMNS):
        raise ValueError(f"its array has the shape {shape}, not (N-1, 4)")
    admit(shape[0] + 1, label_bytes)
    values = _read_values(stream, dtype, math.prod(shape))
    return values.reshape(shape, order="F" if fortran_order else "C")


def _read_archive(
    stream: IO[bytes], path: PathLike, admit: Admit
) -> tuple[NDArray[Any], PackedLabels | None]:
    with zipfile.ZipFile(stream) as archive:
        if is_slink(archive):
            return slink_linkage(archive, path, admit)
        names = archive.namelist()
        for key in (_VERSION_KEY, "Z"):
            if f"{key}.npy" not in names:
                raise ValueError(f"it has no array named {key}")
        with archive.open(f"{_VERSION_KEY}.npy") as member:
            version = _read_values(member, _read_header(member)[2], 1).item()
        if version != VERSION:
            raise InputError(
                f"{path} is a tree in format {version}, and this release reads format {VERSION}. "
                "Upgrade sahn_ooc"
            )
        label_bytes = 0
        if "labels.npy" in names:
            label_bytes = sum(labels_memory(PackedLabels.of(part)) for part in _labels(archive))
        with archive.open("Z.npy") as member:
            matrix = _read_matrix(member, admit, label_bytes)
        if "labels.npy" not in names:
            return matrix, None
        labels = PackedLabels.of(itertools.chain.from_iterable(_labels(archive)))
        if len(labels) != len(matrix) + 1:
            raise ValueError(f"its labels are not {len(matrix) + 1} strings")
        return matrix, labels


def _labels(archive: zipfile.ZipFile) -> Iterator[list[str]]:
    """In batches. There are none unless they are a list of strings."""
    with archive.open("labels.npy") as member:
        shape, _, dtype = _read_header(member)
        if len(shape) != 1 or dtype.kind != "U" or not dtype.itemsize:
            return
        step = max(MIB // dtype.itemsize, 1)
        for start in range(0, shape[0], step):
            yield _read_values(member, dtype, min(step, shape[0] - start)).tolist()


def _read_lines(stream: IO[bytes], admit: Admit) -> NDArray[np.float64]:
    values = array("d")
    headed = False
    for number in itertools.count(1):
        line = stream.readline(_LONGEST_LINE)
        if not line:
            break
        if number % _LINES_PER_CHECK == 0:
            try:
                admit(number, 0)
            except BudgetError:
                # The refusal must name enough for the whole tree.
                admit(number + sum(1 for _ in stream), 0)
        fields = line.decode("utf-8-sig", errors="replace").replace(",", " ").split()
        if tuple(field.strip('#"') for field in fields) == _COLUMNS:
            headed = True
        elif fields and not fields[0].startswith("#"):
            try:
                left, right, height, size = map(float, fields)
            except ValueError:
                raise ValueError(f"line {number} is not four numbers") from None
            values.extend((left, right, height, size))
    # The header alone is the tree of one point.
    if not (values or headed):
        raise ValueError("it is empty")
    return np.frombuffer(values).reshape(-1, len(_COLUMNS))

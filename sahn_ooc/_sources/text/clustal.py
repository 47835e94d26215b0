"""The percent identity matrix of Clustal and MUSCLE: a square whose rows start "1: name"."""

import re

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._matrix.matrix import Matrix
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.forms import BLANKS, Shape, TableForm
from sahn_ooc._sources.text.rows import RowReader
from sahn_ooc._sources.text.scanner import Scanner, shown
from sahn_ooc._sources.text.stream import Text
from sahn_ooc._sources.text.tables import import_table

SIGNATURE = re.compile(
    rb"(?:\s*+#.*+\n)*+\s*+1:[ \t]+\S+[ \t]+(100|-?nan)\b"
    rb"|[\s#]*+Percent Identity.*\n[\s#]*+1:[ \t]+\S+[ \t]+\S"
)


def open_matrix(text: Text, options: ReadOptions, job: Job) -> Matrix:
    scanner = Scanner([(0, text.head())], text.name, *BLANKS)
    while scanner.next_line() and not scanner.text.lstrip().startswith(b"1:"):
        pass
    n = scanner.count_fields()[0] - 2
    if n < 2:
        raise scanner.error(
            "the first row compares no two sequences. Check whether it is truncated"
        )
    form = TableForm(BLANKS, Shape.SQUARE, n, True, scanner.line - 1)
    return import_table(text, form, options, job, _Rows)


class _Rows(RowReader):
    def read(self, values: NDArray[np.float64], row: int) -> bytes:
        (number,) = self._scanner.fields(1)
        if number != b"%d:" % (row + 1):
            raise self._scanner.error(
                f"{shown(number)} is where the number of row {row + 1} should be. Write the "
                "matrix again"
            )
        return super().read(values, row)

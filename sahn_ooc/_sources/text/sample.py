"""The first lines of a text, split into fields in each way that makes sense."""

import io
import math
import re
from dataclasses import dataclass
from functools import cached_property

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.forms import Dialect
from sahn_ooc._sources.text.scanner import Scanner, number_of, shown
from sahn_ooc._sources.text.stream import CHUNK_BYTES, Chunk, Text

_LINES = 64
_LONG_LINES = 6
_FIELDS = _LINES + 4
_DELIMITERS = (b"\t", b";", b",", b" ")


@dataclass(frozen=True)
class Line:
    number: int
    fields: list[bytes]
    """The first ones: enough to reach the diagonal in any row of the sample."""
    filled: int
    """The number of fields up to the last that is not empty."""
    cells: int
    mark: bytes

    @cached_property
    def values(self) -> list[float | None]:
        """None for text, and NaN for a field that is empty or says NA."""
        return [number_of(field, self.mark) for field in self.fields]

    @property
    def has_values(self) -> bool:
        """Whether there is a number, or a word such as NA, after the first field."""
        pairs = zip(self.fields[1:], self.values[1:], strict=True)
        return any(field and value is not None for field, value in pairs)


def is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


class Sample:
    """The first lines that are not blank, as one delimiter splits them."""

    def __init__(self, text: Text, chunks: list[Chunk], delimiter: bytes) -> None:
        self.text = text
        self.fault: InputError | None = None
        """Why the lines end early, if one could not be split."""
        self._chunks = chunks
        scanner = Scanner(chunks, text.name, delimiter, b".")
        split: list[tuple[int, list[bytes], int, int]] = []
        try:
            while len(split) < _LINES and scanner.next_line():
                fields = scanner.fields(_FIELDS)
                scanner.column = 0
                split.append((scanner.line, fields, *scanner.count_fields()))
        except InputError as error:
            self.fault = error
        self.is_whole = text.is_sampled_whole and not self.fault and not scanner.next_line()
        self._fields = [(number, field) for number, fields, *_ in split for field in fields[1:]]
        commas, points = (len(self._with_mark(mark)) for mark in (b",", b"."))
        self.dialect = Dialect(delimiter, b"," if commas > points and delimiter != b"," else b".")
        self.lines = [Line(*line, self.dialect.mark) for line in split]

    def count_numbers(self) -> int:
        return sum(is_number(value) for line in self.lines for value in line.values)

    def all_fields(self, line: Line) -> list[bytes]:
        scanner = Scanner(self._chunks, self.text.name, *self.dialect)
        scanner.skip_through(line.number)
        return scanner.fields(line.filled)

    def check_mark(self, preamble: int) -> None:
        """Refuse numbers such as 1,234 where nothing shows that the mark is a decimal one."""
        delimiter, mark = self.dialect
        if mark == b"." and delimiter != b";":
            return
        marked = [(number, field) for number, field in self._with_mark(mark) if number > preamble]
        grouped = re.compile(rb"[1-9]\d{0,2}[.,]\d{3}")
        if marked and all(grouped.fullmatch(field) for _, field in marked):
            number, field = marked[0]
            raise InputError(
                f"{self.text.name}, line {number}: in {shown(field)}, the {shown(mark)} could be "
                "a decimal mark or a thousands separator. Save the file with tabs or commas "
                "between fields, decimal points, and no thousands separators"
            )

    def _with_mark(self, mark: bytes) -> list[tuple[int, bytes]]:
        return [
            (number, field)
            for number, field in self._fields
            if mark in field and number_of(field, mark) is not None
        ]


def _longest_line(chunks: list[Chunk]) -> int:
    return max((len(line) for _, lines in chunks for line in io.BytesIO(lines)), default=0)


def samples(text: Text) -> list[Sample]:
    """The readings worth trying, the likeliest first."""
    chunks = text.sample(CHUNK_BYTES)
    while len(longer := text.sample(_LONG_LINES * _longest_line(chunks))) > len(chunks):
        chunks = longer
    present = [
        Sample(text, chunks, delimiter)
        for delimiter in _DELIMITERS
        if delimiter == b" " or any(delimiter in lines for _, lines in chunks)
    ]
    scores = [sum(line.has_values for line in sample.lines) for sample in present]
    likely = [
        sample for sample, score in zip(present, scores, strict=True) if 2 * score > max(scores)
    ]
    if not likely:
        return present
    # Splitting at blanks would close up the empty cells of a damaged table and hide the damage,
    # so it is no second choice. But commas may be decimal marks between blanks.
    first, last = likely[0], likely[-1]
    if first.dialect.delimiter == b"," and last.dialect == (b" ", b","):
        return sorted(likely, key=lambda sample: -sample.count_numbers())
    return likely if first.dialect.delimiter == b"," else likely[:1]

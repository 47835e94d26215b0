"""The first lines of a text, split into fields in each way that makes sense."""

import io
import math
import re
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.forms import Dialect
from sahn_ooc._sources.text.scanner import Scanner, number_of, shown
from sahn_ooc._sources.text.stream import CHUNK_BYTES, Chunk, Text

GROUPED = re.compile(rb"[1-9]\d{0,2}[.,]\d{3}")
"""A number whose mark may separate thousands."""

_LINES = 64
_COMMENT_LINES = 1000
_LONG_LINES = 6
_FIELDS = _LINES + 4
# The words are those of Orange's distance files.
_COUNT = re.compile(rb"(\d+)( +(labell?ed|a?symmetric|(row|col)_labels|axis=\d))*")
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

    @cached_property
    def has_values(self) -> bool:
        """Whether there is a number, or a word such as NA, after the first field."""
        pairs = zip(self.fields[1:], self.values[1:], strict=True)
        return any(field and value is not None for field, value in pairs)

    @property
    def is_comment(self) -> bool:
        return _is_comment(self.fields)

    @cached_property
    def count(self) -> bytes | None:
        """The number of points, if that is what the line could be. mash puts a tab before it."""
        match = _COUNT.fullmatch(b" ".join(self.fields).strip()) if self.filled < 6 else None
        return match[1] if match and self.fields[:3] != [b""] * 3 else None

    @cached_property
    def _has_text_after_first(self) -> bool:
        return None in self.values[1:]

    def is_row(self, labelled: bool) -> bool:
        """Whether it has values alone, after its label if it should have one."""
        is_first_right = bool(self.fields[0]) if labelled else self.values[0] is not None
        return is_first_right and not self._has_text_after_first

    def without(self, gaps: tuple[int, ...]) -> "Line":
        """The line with some empty fields taken out."""
        if not gaps:
            return self
        fields = [cell for field, cell in enumerate(self.fields) if field not in gaps]
        filled, cells = (end - bisect_left(gaps, end) for end in (self.filled, self.cells))
        return Line(self.number, fields, filled, cells, self.mark)


def _is_comment(fields: list[bytes]) -> bool:
    """A header may start with "#query", and a label may be "#1"."""
    return fields[:1] == [b"#"] or b"".join(fields[:1]).startswith((b"##", b"# ", b"sep="))


def is_number(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


class Sample:
    """The first lines that are not blank, as one delimiter splits them.

    `values_from` is the first field that says anything about the decimal mark.
    """

    def __init__(
        self, text: Text, chunks: list[Chunk], delimiter: bytes, values_from: int = 1
    ) -> None:
        self.text = text
        self.fault: InputError | None = None
        """Why the lines end early, if one could not be split."""
        self._chunks = chunks
        scanner = Scanner(chunks, text.name, delimiter, b".")
        split: list[tuple[int, list[bytes], int, int]] = []
        comments = 0
        try:
            while len(split) < _LINES + comments and scanner.next_line():
                fields = scanner.fields(_FIELDS)
                comments += len(split) == comments < _COMMENT_LINES and _is_comment(fields)
                scanner.column = 0
                split.append((scanner.line, fields, *scanner.count_fields()))
        except InputError as error:
            self.fault = error
        self.is_whole = text.is_sampled_whole and not self.fault and not scanner.next_line()
        self._fields = [
            (number, field)
            for number, fields, *_ in split[comments:]
            for field in fields[values_from:]
        ]
        commas, points = (len(self._with_mark(mark)) for mark in (b",", b"."))
        if delimiter == b"," and commas:
            # Between commas, labels such as "1,2" are likelier than numbers, so only cells where
            # no form has a label count.
            self._fields = [
                (number, field)
                for number, fields, filled, _ in split[comments + (len(split) - comments) // 2 :]
                for field in fields[1 + (filled > 2) :]
            ]
            commas = 0 if points else len(self._with_mark(b","))
        self.dialect = Dialect(delimiter, b"," if commas > points else b".")
        self.lines = [Line(*line, self.dialect.mark) for line in split]

    def count_numbers(self) -> int:
        return sum(is_number(value) for line in self.lines for value in line.values)

    def margin(self) -> bytes:
        """The empty columns to the left of a table that does not start in a sheet's first."""
        half = len(self.lines) // 2
        counts = [
            next((column for column, field in enumerate(line.fields) if field), 0)
            for index, line in enumerate(self.lines)
            if (index >= half or line.filled > 2) and not line.is_comment
        ]
        is_even = counts[-2:] == [min(counts, default=0)] * 2
        return self.dialect.delimiter * counts[-1] if is_even else b""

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
        if marked and all(GROUPED.fullmatch(field) for _, field in marked):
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


def samples(text: Text, *, values_from: int = 1, keep_margin: bool = False) -> list[Sample]:
    """The readings worth trying, the likeliest first.

    Empty columns on the left are dropped from the text, unless the user counts its fields.
    """
    found = _likely_samples(text, values_from)
    if not keep_margin and (margin := found[0].margin()):
        text.drop_margin(margin)
        return _likely_samples(text, values_from)
    return found


def _likely_samples(text: Text, values_from: int) -> list[Sample]:
    chunks = text.sample(CHUNK_BYTES)
    while len(longer := text.sample(_LONG_LINES * _longest_line(chunks))) > len(chunks):
        chunks = longer
    present = [
        Sample(text, chunks, delimiter, values_from)
        for delimiter in _DELIMITERS
        if delimiter == b" " or any(delimiter in lines for _, lines in chunks)
    ]
    scores = [
        sum(line.has_values and not line.is_comment for line in sample.lines) for sample in present
    ]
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

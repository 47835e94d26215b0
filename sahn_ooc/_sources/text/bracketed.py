"""What NEXUS and MEGA share: comments in square brackets, and rows that may be wrapped."""

import re

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.forms import BLANKS, TableForm
from sahn_ooc._sources.text.rows import RowReader
from sahn_ooc._sources.text.scanner import NotANumber, Scanner, shown

_BRACKET = re.compile(rb"[\[\]]")
# A bracket is no comment between quotes, or where it opens a name of MEGA's: #[Clostridium]_x.
_BRACKET_OR_NAME = re.compile(rb"\[|(?<![^\s\]=])'(?:[^']|'')*'|#\[[^\s\]]*\]")


def next_text(scanner: Scanner) -> bytes:
    """The next line that has more than comments, without them. Empty at the end of the text."""
    while scanner.next_line():
        text = _without_comments(scanner) if b"[" in scanner.text else scanner.text
        if text := text.strip():
            return text
    return b""


def _without_comments(scanner: Scanner) -> bytes:
    """Comments nest. One that stays open takes in the following lines."""
    text, first_line = scanner.text, scanner.line
    kept: list[bytes] = []
    depth = start = place = 0
    while True:
        match = (_BRACKET if depth else _BRACKET_OR_NAME).search(text, place)
        if match is None and not depth:
            return b" ".join([*kept, text[start:]])
        if match is None:
            if not scanner.next_line():
                raise InputError(
                    f"{scanner.name}, line {first_line}: a comment is not closed. Check whether "
                    "the file is truncated"
                )
            text, place = scanner.text, 0
            continue
        place = match.end()
        if match[0] == b"[":
            kept += [text[start : match.start()]] * (not depth)
            depth += 1
        elif match[0] == b"]":
            depth, start = depth - 1, place


class BracketedRows(RowReader):
    """Each row must start on a new line. Only that tells an upper triangle from a lower one."""

    def __init__(self, scanner: Scanner, form: TableForm, missing: list[bytes]) -> None:
        """`missing` are the format's words for an unknown value."""
        super().__init__(scanner, form)
        self._missing = [(it, re.compile(rb"(?<!\S)%s(?!\S)" % re.escape(it))) for it in missing]
        self._text = b""
        """What has not been read of the current line."""

    def advance(self) -> bool:
        self._text = self._text or next_text(self._scanner)
        return bool(self._text) and not self._text.startswith(b";")

    def _read_values(self, values: NDArray[np.float64], label: bytes) -> None:
        line, width = self._scanner.line, len(values)
        count = self._take(values)
        while count < width and self.advance():
            try:
                count += self._take(values[count:])
            except NotANumber as fault:
                remedy = f"If it goes on below: {fault}"
                raise self._ragged(label, line, count, width, remedy) from None
        if count != width:
            remedy = "Check whether it is truncated, and the format stated at the top"
            raise self._ragged(label, line, count, width, remedy)

    def _take(self, values: NDArray[np.float64]) -> int:
        """Read the line up to any semicolon, and return the number of values in it."""
        text, end, rest = self._text.partition(b";")
        self._text = end + rest
        for word, pattern in self._missing:
            text = pattern.sub(b"NA", text) if word in text else text
        line = Scanner([(0, text + b"\n")], self._scanner.name, *BLANKS, self._scanner.line - 1)
        return line.numbers(values)[0] if line.next_line() else 0


def checked_count(scanner: Scanner, stated: bytes, listed: int, keyword: str) -> int:
    """The number of points, from a count and from the number of names. Either may be absent."""
    is_number = stated.isdigit() and len(stated) < 19
    if stated and not (is_number and listed in (0, int(stated))):
        raise scanner.error(
            f"{keyword} is {shown(stated)}, but {listed} names are listed. Check whether the file "
            "is truncated, or correct the count"
        )
    if not (count := listed or int(stated or 0)):
        raise scanner.error(f"no points are listed or counted by {keyword}. Check the file")
    return count

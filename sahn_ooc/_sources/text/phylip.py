"""PHYLIP: a count, then rows of a name and values, which may be wrapped."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.text.budget import LABEL_BYTES, require
from sahn_ooc._sources.text.cells import are_words
from sahn_ooc._sources.text.fit import Fit, Support
from sahn_ooc._sources.text.forms import MAX_POINTS, Dialect, Shape, TableForm
from sahn_ooc._sources.text.patterns import is_constant
from sahn_ooc._sources.text.rows import RowReader
from sahn_ooc._sources.text.sample import Sample
from sahn_ooc._sources.text.scanner import NotANumber, Scanner, shown
from sahn_ooc._sources.text.stream import CHUNK_BYTES, Chunk

TABBED, RELAXED, STRICT = "tabbed", "relaxed", "strict"
_NAME_WIDTH = 10
_VALUE_IN_NAME = re.compile(rb"\S\s+[-+]?\d*[.,]\d*(\s|$)")
_TWO_NUMBERS = re.compile(rb"[\d.]+\s+[\d.]+")
_TRIAL_ROWS = 64
_MAX_BYTES_PER_VALUE = 32


class Truncated(InputError):
    pass


class _Split(NamedTuple):
    """One way to part a row's first line."""

    name: bytes
    values: NDArray[np.float64]
    styles: list[str]


class PhylipRows(RowReader):
    """Reads rows in every style of name that has fitted so far, and drops those that stop fitting.

    A strict name is the first ten bytes, a relaxed one the first word, and a tabbed one all that
    precedes the first tab.
    """

    def __init__(self, scanner: Scanner, form: TableForm, *, on_trial: bool = False) -> None:
        super().__init__(scanner, form)
        self.styles = list(form.name_styles)
        self._on_trial = on_trial

    def read(self, values: NDArray[np.float64], row: int) -> bytes:
        """Fill `values` from the current line on, and return the row's name."""
        scanner = self._scanner
        line = scanner.line
        splits = self._splits(len(values))
        fitting = splits
        if len(splits) > 1 or len(splits[0].values) < len(values):
            fitting = self._read_wrapped(splits, values, line)
        values[: len(fitting[0].values)] = fitting[0].values
        if len(fitting) > 1 and not self._on_trial:
            if self._form.padded_names:
                raise InputError(
                    f"{scanner.name}, line {line}: the name could be {shown(fitting[0].name)} or, "
                    f"if names have ten characters, {shown(fitting[1].name)}. State format= "
                    "(--format) phylip-relaxed or phylip-strict"
                )
            del fitting[1:]
        self.styles = [style for split in fitting for style in split.styles]
        return fitting[0].name

    def _splits(self, width: int) -> list[_Split]:
        scanner = self._scanner
        splits: dict[bytes, _Split] = {}
        faults = []
        for style in self.styles:
            if not (name := self._name(style, width)):
                continue
            if name in splits:
                splits[name].styles.append(style)
                continue
            values = np.empty(width)
            try:
                count, _ = scanner.numbers(values)
            except NotANumber as fault:
                faults.append(InputError(str(fault)))
                continue
            if count <= width:
                splits[name] = _Split(name, values[:count], [style])
            else:
                faults.append(self._ragged(name, scanner.line, count, width))
        if not splits:
            raise (
                faults[0]
                if faults
                else scanner.error(
                    f"{shown(scanner.text)} has no name like those above. Correct the row"
                )
            )
        return list(splits.values())

    def _name(self, style: str, width: int) -> bytes | None:
        """Leaves the scanner at the first value."""
        scanner = self._scanner
        scanner.column = 0
        text = scanner.text
        if style == RELAXED or text.startswith(b'"'):
            return b"".join(scanner.fields(1))
        stop = _NAME_WIDTH if style == STRICT else text.find(b"\t", 1) % (len(text) + 1)
        name = text[:stop].strip()
        if (width and stop >= len(text) + (style == STRICT)) or (
            style == STRICT and (b"\t" in name or _VALUE_IN_NAME.search(name))
        ):
            return None
        if self._form.n == 1 and _TWO_NUMBERS.fullmatch(name):
            return None  # This is the second row of a triangle that starts with a 1.
        scanner.column = stop
        return name

    def _read_wrapped(
        self, splits: list[_Split], values: NDArray[np.float64], line: int
    ) -> list[_Split]:
        """Put what the following lines hold at the end of `values`; return the splits that fit."""
        scanner, width = self._scanner, len(values)
        longest = max(splits, key=lambda split: len(split.values))
        below = np.empty(width - min(len(split.values) for split in splits))
        wanted = width - len(longest.values)
        try:
            count = scanner.numbers_below(below, wanted)
        except NotANumber as fault:
            raise InputError(
                f"{scanner.name}, line {line}: the row {shown(longest.name)} has fewer than the "
                f"{width} values it needs in {self._form}, unless it goes on below. ({fault})"
            ) from None
        if count < wanted:
            raise self._ragged(
                longest.name, line, len(longest.values) + count, width, kind=Truncated
            )
        # A name that ends in a number may have lent it to the row: then one more line follows.
        if count == wanted < len(below) and self._read_overhang(below[count:]):
            count = len(below)
        fitting = [split for split in splits if len(split.values) + count == width]
        if not fitting:
            raise self._ragged(longest.name, line, len(longest.values) or count, width)
        values[width - count :] = below[:count]
        return fitting

    def _read_overhang(self, values: NDArray[np.float64]) -> bool:
        """Take the next line if it is indented and just fills `values`."""
        scanner = self._scanner
        if not scanner.next_line():
            return False
        with suppress(NotANumber):
            if scanner.text[:1].isspace() and scanner.numbers(values)[0] == len(values):
                return True
        scanner.put_back()
        return False


class _Trial(NamedTuple):
    """How a shape fared on the first rows. Greater is better, field by field."""

    is_sound: bool
    """All rows fit, their names differ and any diagonal is constant."""
    rows: int
    shows_diagonal: bool
    has_words: bool
    form: TableForm


def fit(sample: Sample, start: int, shapes: Sequence[Shape], style: str | None, job: Job) -> Fit:
    """That of the best shape, for a text whose line `start` is a count."""
    first = sample.lines[start]
    assert first.count is not None
    n = int(first.count.lstrip(b"0")[:20] or 0)
    if not 0 < n <= MAX_POINTS:
        objection = InputError(
            f"{sample.text.name}, line {first.number}: the count of points is "
            f"{shown(first.count)}, and must be from 1 to {MAX_POINTS:,}. Check the file's producer"
        )
        return Fit(None, Support.SHAPE, 1, False, objection)
    trial = _best_trial(sample, n, first.number, shapes, style, job)
    lines = min(1 + trial.rows, len(sample.lines) - start)
    support = Support.SHAPE
    if trial.has_words and (trial.rows > 1 or trial.is_sound):
        support = Support.NAMES
    elif trial.shows_diagonal and (n > 1 or trial.is_sound):
        # A triangle of similarities with no labels starts with a 1 or a 100 of its diagonal.
        support = Support.VALUES if n in (1, 100) or trial.rows == 1 else Support.NAMES
    return Fit(trial.form, support, lines, trial.is_sound)


def _best_trial(
    sample: Sample, n: int, preamble: int, shapes: Sequence[Shape], style: str | None, job: Job
) -> _Trial:
    text, dialect = sample.text, sample.dialect
    groups = [(style,)] if style else [(TABBED,), (RELAXED, STRICT)]
    if not style and n > 1 and not any(b"\t" in lines for _, lines in text.sample(CHUNK_BYTES)):
        del groups[0]
    if dialect.delimiter in b",;":
        groups = [(RELAXED,)]
    else:
        dialect = Dialect(b" ", dialect.mark)
    forms = [
        TableForm(dialect, shape, n, True, preamble, name_styles=styles)
        for styles, shape in product(groups, shapes)
    ]
    size = 0
    while True:
        chunks = text.sample(size)
        trials = [_try(form, chunks, text.name, text.is_sampled_whole) for form in forms]
        best = max(trials, key=lambda trial: trial[:3])
        size = 2 * sum(len(lines) for _, lines in chunks)
        # Wrapped rows may be longer than the sample.
        undecided = any(trial.is_sound and trial.rows < min(n, 3) for trial in trials)
        if (
            not undecided
            or text.is_sampled_whole
            or size > 8 * _MAX_BYTES_PER_VALUE * n + CHUNK_BYTES
        ):
            return best
        require(job, size + n * LABEL_BYTES, f"read rows of {n} values", n)


def _try(form: TableForm, chunks: list[Chunk], name: str, is_whole: bool) -> _Trial:
    assert form.n is not None
    scanner = Scanner(chunks, name, *form.dialect)
    scanner.skip_through(form.preamble)
    reader = PhylipRows(scanner, form, on_trial=True)
    names, diagonal = [], []
    fits, padded = True, False
    try:
        for row in range(min(form.n, _TRIAL_ROWS)):
            if not scanner.next_line():
                raise Truncated
            padded |= b"  " in scanner.text[_NAME_WIDTH - 2 : _NAME_WIDTH + 1]
            columns = form.shape.columns(row, form.n)
            values = np.empty(len(columns))
            names.append(reader.read(values, row))
            if form.shape.has_diagonal:
                diagonal.append(float(values[row - columns.start]))
        fits = form.n > _TRIAL_ROWS or not scanner.next_line()
    except InputError as error:
        fits = isinstance(error, Truncated) and not is_whole
    constant = is_constant(diagonal)
    # Two whole numbers agree by chance, unless identical points could have that value.
    is_usual = any(is_constant([own, *diagonal]) for own in (0, 1, 100))
    return _Trial(
        fits and constant and len(set(names)) == len(names),
        len(names),
        constant and (diagonal == [0] or len(diagonal) >= (2 if is_usual else 3)),
        are_words(names, form.dialect.mark),
        replace(form, name_styles=tuple(reader.styles), padded_names=padded),
    )

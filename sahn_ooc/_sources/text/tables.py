"""The import of a table or a PHYLIP file, a row at a time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._checkpoint.stage import Stage
from sahn_ooc._checkpoint.state import StateKey
from sahn_ooc._errors import InputError, StorageError
from sahn_ooc._io.files import require_space
from sahn_ooc._matrix.matrix import Matrix, pair_count
from sahn_ooc._matrix.store import Store
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import PAIR_OPTIONS, ReadOptions
from sahn_ooc._sources.shapes import as_matrix
from sahn_ooc._sources.text.cells import is_summary
from sahn_ooc._sources.text.evidence import (
    Evidence,
    judge_missing,
    na_choice,
    refuse_far_diagonal,
    warn_of_noise,
)
from sahn_ooc._sources.text.forms import AS_OBSERVATIONS, Shape, TableForm
from sahn_ooc._sources.text.importing import TextImport
from sahn_ooc._sources.text.meaning import doubt_similarity
from sahn_ooc._sources.text.row_labels import RowLabels
from sahn_ooc._sources.text.rows import RowReader
from sahn_ooc._sources.text.scanner import Scanner, shown
from sahn_ooc._sources.text.stream import Text
from sahn_ooc._sources.text.working_file import IN_MEMORY_BYTES
from sahn_ooc._sources.triangle import Triangle


class _Progress(NamedTuple):
    row: int
    labels: list[str]
    lower: dict[str, Any] | None = None
    """The evidence from below the diagonal."""
    upper: dict[str, Any] | None = None
    position: Sequence[int] | None = None
    styles: Any = None
    """For PHYLIP, the ways of reading names that still fit."""
    complete: bool = False


PROGRESS = StateKey("table", _Progress)
_ROWS_PER_CHECK = 64
_LACKS_A_ROW = (
    "If the triangle has no diagonal, one point lacks its row: add a line with just its label, "
    "and a column for it in any header. If it has one, correct that"
)


def import_table(
    text: Text,
    form: TableForm,
    options: ReadOptions,
    job: Job,
    reader: Callable[[Scanner, TableForm], RowReader] = RowReader,
) -> Matrix:
    if options.layout not in (None, form.shape.layout):
        raise InputError(f"{text.name} is {form.shape}. Leave layout= (--layout) out")
    options.refuse("a table", "column", *PAIR_OPTIONS)
    # Only a square keeps its diagonal, whose blanks are filled with the value of identical points.
    choices = {"similarity": options.similarity} if form.shape == Shape.SQUARE else {}
    work = TextImport(text, form, job, **choices, **na_choice(options))
    with work.stage("import") as stage:
        table = _Table(text, form, options, job, work, stage)
        if not table.resumed.complete:
            with (
                work.scanner(table.resumed.position) as scanner,
                table.values.writing_beside(job.threads),
            ):
                table.read(scanner, reader(scanner, form))
        return table.matrix(work.identity())


def _space_to_reserve(text: Text, form: TableForm, stage: Stage) -> int:
    """A count is believed only as far as the file's size bears it out."""
    if form.n is None or text.is_sampled_whole:
        return 0
    count = form.n**2 if form.shape == Shape.SQUARE else pair_count(form.n)
    place = f"{text.name}, line {max(form.preamble, 1)}"
    if text.is_plain and count > (text.stored_size or 0):
        raise InputError(
            f"{place}: {form} has {count} values, which the "
            f"file's {text.stored_size} bytes cannot hold. Check whether it is truncated"
        )
    if not stage.has_state and 8 * count > IN_MEMORY_BYTES:
        try:
            require_space(stage.folder(), 8 * count)
        except StorageError as error:
            raise StorageError(f"{place} announces {form}, so {error}") from None
    return 8 * count if text.is_plain else 0


def _shortness_remedy(form: TableForm) -> str:
    if form.header and is_summary(last := form.header[-1].decode(errors="replace")):
        return f"Remove the column {last!r}, which has no row"
    if form.shape != Shape.SQUARE:
        return "Check whether it is truncated"
    return "Check whether it is truncated, and whether its rows and columns are the same points"


class _Table:
    def __init__(
        self,
        text: Text,
        form: TableForm,
        options: ReadOptions,
        job: Job,
        work: TextImport,
        stage: Stage,
    ) -> None:
        saved = self.resumed = stage.get(PROGRESS) or _Progress(form.first_row, [])
        self._name = text.name
        self._form = form
        self._options = options
        self._stage = stage
        self._last_diagonal = math.nan
        self._row = saved.row
        self._labels = RowLabels(text.name, form, job, replaced=options.labels is not None)
        self._labels.restore(saved.labels)
        self._lower, self._upper = (
            Evidence(text.name, options, side) for side in (saved.lower, saved.upper)
        )
        self._is_unlike_distances = False
        self.values = work.resume_file(stage, "values", _space_to_reserve(text, form, stage))

    def read(self, scanner: Scanner, rows: RowReader) -> None:
        form = self._form
        rows.styles = self.resumed.styles or rows.styles
        while rows.advance():
            if self._row == form.stop_row:
                raise scanner.error(
                    f"{shown(scanner.text)} follows the last row of {form}. "
                    f"{self._other_meaning() or 'Remove it, or correct the first line'}"
                )
            line = scanner.line
            values = np.empty(len(form.shape.columns(self._row, form.n)))
            label = rows.read(values, self._row)
            point = self._labels.place(label, self._row, line) if form.labelled else self._row
            if form.shape == Shape.SQUARE and point == len(values) - 1 > 1:
                self._refuse_totals(scanner, label, values)
            self._store(values, point, line)
            self._row += 1
            if self._row % _ROWS_PER_CHECK == 0:
                self._check_diagonal()
            # The last row's line may also hold the end of the matrix, which a resumption needs.
            if self._row != form.stop_row and self._stage.is_due():
                self._save(position=scanner.position, styles=rows.styles)
        if form.stop_row not in (None, self._row):
            raise scanner.error(
                f"the text ends after {self._row - form.first_row} rows of {form}. "
                f"{self._other_meaning() or _shortness_remedy(form)}"
            )
        rows.finish()
        self._save(complete=True)

    def _check_diagonal(self) -> None:
        sides = self._lower, self._upper
        is_triangle = not all(side.tally.counts["nonzero"] for side in sides)
        for side in sides:
            side.uneven_diagonal_remedy = _LACKS_A_ROW if is_triangle else None
        refuse_far_diagonal(*sides)

    def _other_meaning(self) -> str | None:
        """Advice for a table that is not square, if its diagonal says that it never was."""
        is_plain = self._form.shape == Shape.SQUARE and not self._form.name_styles
        is_uneven = self._lower.has_uneven_diagonal and self._is_unlike_distances
        return AS_OBSERVATIONS if is_plain and is_uneven else None

    def _refuse_totals(self, scanner: Scanner, label: bytes, values: NDArray[np.float64]) -> None:
        """With a column of totals too, a last row of totals leaves the table square."""
        own, others = values[-1], values[:-1].sum()
        is_sum = len(values) > 3 and abs(own - others) <= 1e-3 * others > 0
        if own != (self._options.similarity or 0) and (
            is_summary(label.decode(errors="replace")) or (is_sum and own != self._last_diagonal)
        ):
            raise scanner.error("the last row and column hold totals, not distances. Remove them")

    def _store(self, values: NDArray[np.float64], point: int, line: int) -> None:
        shape = self._form.shape
        if self._options.na_value is not None:
            values[values == self._options.na_value] = np.nan
        split = point if shape.layout != "condensed" else 0
        below, above = values[:split], values[split + shape.has_diagonal :]
        for side, part, first in ((self._lower, below, 0), (self._upper, above, point + 1)):
            if side.tally.add(part) and side.first_missing is None:
                side.note_missing(point, first + int(np.isfinite(part).argmin()), line)
        if shape.has_diagonal and (diagonal := values.item(split)) != self._last_diagonal:
            self._last_diagonal = diagonal if math.isfinite(diagonal) else math.nan
            for side in (self._lower, self._upper):
                side.note_diagonal(diagonal, line)
            # The rows below one that was lost still have their zero, in another place.
            self._is_unlike_distances |= np.count_nonzero(values) != len(values) - 1
            if not math.isfinite(diagonal):
                values[split] = self._options.similarity or 0
        if shape.layout == "square":
            self.values.write(values, point * values.nbytes)
        else:
            self.values.write(below if shape.layout == "lower" else above)

    def _save(self, **progress: Any) -> None:
        if self._stage.durable:
            evidence = self._lower.state(), self._upper.state()
            self.values.put_state()
            self._stage.put(
                PROGRESS, _Progress(self._row, self._labels.of_rows, *evidence, **progress)
            )
            self._stage.save()

    def matrix(self, identity: str | None) -> Matrix:
        options = self._options
        n = self._form.n or self._row
        labels = self._labels.of_points()
        layout = self._filled_part(n)
        self._check_diagonal()
        sides = {"lower": [self._lower], "condensed": [self._upper]}.get(layout)
        if sides is not None:
            noise = sides[0].judge_diagonal()
            sides[0].doubt_ignored_diagonal()
            doubt_similarity(self._name, sides[0], options, caption=self._form.caption)
            judge_missing(self._name, sides, labels, options)
            warn_of_noise(self._name, noise)
        else:
            doubt_similarity(self._name, self._lower, options, caption=self._form.caption)
            if options.symmetrize is None:
                judge_missing(self._name, [self._lower, self._upper], labels, options)
        is_square = self._form.shape == Shape.SQUARE
        store: Store = self.values.hand_over(
            (n, n) if is_square else (pair_count(n),), self._name, identity
        )
        if is_square and layout != "square":
            store = Triangle(store, layout)
        matrix = as_matrix(
            store, replace(options, layout=None, na_value=None), labels or [""] * n, layout
        )
        return matrix if labels else replace(matrix, labels=None)

    def _filled_part(self, n: int) -> str:
        """The layout of the values that count: one triangle, if the other is all blank or zero."""
        if self._form.shape != Shape.SQUARE:
            return self._form.shape.layout

        def content(side: Evidence) -> int:
            counts = side.tally.counts
            if counts["missing"] == pair_count(n):
                return 0
            return 2 if counts["nonzero"] or counts["missing"] else 1

        lower, upper = content(self._lower), content(self._upper)
        return "square" if lower == upper else "lower" if lower > upper else "condensed"

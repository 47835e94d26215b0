"""Recognition of tables: each reading of the first lines is held against what they contain."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from sahn_ooc._errors import InputError
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.text.budget import LABEL_BYTES, require
from sahn_ooc._sources.text.forms import Naming, Shape, TableForm
from sahn_ooc._sources.text.sample import Line, Sample

_NUMBERED = re.compile(rb"[A-Za-z]?([01])")


@dataclass(frozen=True)
class Reading:
    form: TableForm
    rows: int
    """How many lines fit it before the first that does not."""
    of_right_length: int
    """How many lines have the number of fields that it expects of them."""
    is_whole: bool
    """Whether all lines fit, and there are as many as there should be."""
    is_sound: bool
    """Whether the lines that fit have labels or a diagonal that bear it out."""
    shows_diagonal: bool


def plain_name(label: bytes) -> bytes:
    """What is left of a label when R's make.names or a change of case has been at it."""
    return re.sub(rb"[^a-z0-9\x80-\xff]", b"", label.lower()).lstrip(b"x")


def is_constant(diagonal: Sequence[float]) -> bool:
    """Loosely so: whether a deviation is rounding noise is judged when the scale is known."""
    known = [value for value in diagonal if math.isfinite(value)]
    return not known or max(known) - min(known) <= 1e-4 * max(1, abs(known[0]))


def readings(
    sample: Sample, start: int, shapes: Sequence[Shape], similarity: float | None, job: Job
) -> list[Reading]:
    """Every way to read the lines from `start` on, each kind's preferred shape first."""
    forms = _forms(sample, sample.lines[start:], shapes, job)
    return [_judge(sample, form, start, similarity) for form in forms]


def choose(found: list[Reading], sample: Sample, start: int) -> TableForm | None:
    """The reading that the lines bear out, if there is one. Several are refused."""
    kinds: dict[tuple[bool, bool], TableForm] = {}
    # A triangle with a diagonal may also fit one without, of one more point.
    for reading in sorted(found, key=lambda each: not each.shows_diagonal):
        if reading.is_whole and reading.is_sound:
            kinds.setdefault((reading.form.header is None, reading.form.labelled), reading.form)
    if not kinds:
        return None
    form, *others = kinds.values()
    lines = sample.lines[start:]
    doubt = (
        "the first row and column could be labels or distances" if others else _doubt(form, lines)
    )
    if doubt:
        raise InputError(
            f"{sample.text.name}, line {lines[0].number}: {doubt}. Write the table with a header, "
            "a label on every row and zeros on the diagonal, or as PHYLIP"
        )
    return form


def _doubt(form: TableForm, lines: list[Line]) -> str | None:
    if form.header is not None or form.shape.has_diagonal or len(lines) < 3:
        return None
    if form.labelled:
        if form.shape == Shape.LOWER and all(
            line.values[line.filled - 1] == 0 for line in lines[1:]
        ):
            return "this could be the first point, or a title above a triangle with its diagonal"
    elif _are_numbered([line.fields[0] for line in lines]) and any(
        form.dialect.mark in field for line in lines for field in line.fields
    ):
        return "the first column could be labels or distances"
    return None


def _forms(
    sample: Sample, lines: list[Line], shapes: Sequence[Shape], job: Job
) -> Iterator[TableForm]:
    first = lines[0]
    require(job, first.filled * LABEL_BYTES, f"read rows of {first.filled} fields", first.filled)
    titles = tuple(sample.all_fields(first))
    # A symmetric square's first row repeats its first column, just as a header does.
    may_have_corner = not titles[:1] or not titles[0] or None in first.values
    for shape, (labelled, corner) in product(shapes, [(True, 1), (True, 0), (False, 0)]):
        header = titles[corner:]
        if header and header[0] and (may_have_corner or not corner):
            form = TableForm(sample.dialect, shape, len(header), labelled, first.number, header)
            labels = [line.fields[0] for line in lines[1:]]
            yield replace(form, naming=_naming(header, labels)) if labelled else form
    for shape, labelled in product(shapes, (True, False)):
        n = None if shape.layout == "lower" else first.filled - labelled + (shape == Shape.UPPER)
        if n != 0:
            yield TableForm(sample.dialect, shape, n, labelled, first.number - 1)


def _are_numbered(labels: Sequence[bytes]) -> bool:
    """Whether they run 0, 1, 2 or V1, V2, V3, as the default names of pandas and R do."""
    match = _NUMBERED.fullmatch(labels[0]) if labels else None
    return match is not None and all(
        label == b"%s%d" % (labels[0][:-1], count)
        for count, label in enumerate(labels, int(match[1]))
    )


def _naming(header: tuple[bytes, ...], labels: list[bytes]) -> Naming:
    labels = labels[: len(header)]
    shared = set(labels).intersection(header)
    if len(shared) == len(set(labels)):
        return Naming.SAME
    if all(
        plain_name(label) == plain_name(title) for label, title in zip(labels, header, strict=False)
    ):
        return Naming.RESPELLED
    if _are_numbered(labels) and labels[0].isdigit():
        return Naming.NUMBERED_ROWS
    return Naming.NUMBERED_COLUMNS if _are_numbered(header) and not shared else Naming.SAME


def _judge(sample: Sample, form: TableForm, start: int, similarity: float | None) -> Reading:
    lines = sample.lines[start + (form.header is not None) :][: form.n and form.n + 1]
    spans = [form.shape.columns(form.first_row + k, form.n) for k in range(len(lines))]
    right_length = [
        line.filled <= form.labelled + len(span) <= line.cells and row != form.stop_row
        for row, (line, span) in enumerate(zip(lines, spans, strict=True), form.first_row)
    ]
    rows: list[list[float]] = []
    for line, fits in zip(lines, right_length, strict=True):
        if (
            not fits
            or None in line.values[form.labelled :]
            or (form.labelled and not line.fields[0])
        ):
            break
        rows.append([value for value in line.values[form.labelled :] if value is not None])
    diagonal = []
    if form.shape.has_diagonal:
        diagonal = [values[row - spans[row].start] for row, values in enumerate(rows)]
    is_whole = len(rows) == len(lines) > 0 and (
        not sample.is_whole or form.stop_row in (None, form.first_row + len(rows))
    )
    shows_diagonal = _is_diagonal(diagonal, similarity) or (
        form.shape == Shape.SQUARE and _is_symmetric(rows)
    )
    is_sound = bool(rows) and _is_sound(
        form, sample.lines[start], lines[: len(rows)], shows_diagonal
    )
    if not form.labelled and form.header is None and not sample.lines[start].fields[0]:
        # An empty first cell is a header's corner, unless the whole diagonal is blank.
        is_sound = is_sound and bool(diagonal) and all(map(math.isnan, diagonal))
    return Reading(form, len(rows), sum(right_length), is_whole, is_sound, shows_diagonal)


def _is_diagonal(values: list[float], similarity: float | None) -> bool:
    """Whether the values are all one that identical points could have, or blank."""
    known = [value for value in values if math.isfinite(value)]
    identical = (0, similarity or 0, 1, 100) if len(known) > 1 else (0, similarity or 0)
    return bool(values) and any(is_constant([value, *known]) for value in identical)


def _is_symmetric(rows: list[list[float]]) -> bool:
    return len(rows) > 1 and all(
        rows[row][column] == rows[column][row] for row in range(len(rows)) for column in range(row)
    )


def _is_sound(form: TableForm, first: Line, lines: list[Line], shows_diagonal: bool) -> bool:
    """`first` is the header if there is one, and `lines` are the rows that fit."""
    labels = {line.fields[0] for line in lines}
    has_named_rows = any(line.values[0] is None for line in lines)
    if form.header is not None and form.labelled:
        if form.naming == Naming.SAME:
            return labels <= set(form.header)
        if form.naming == Naming.RESPELLED:
            return True
        if form.shape.has_diagonal:
            return shows_diagonal
        return has_named_rows or form.naming == Naming.NUMBERED_ROWS
    if form.labelled:
        if has_named_rows:
            return len(labels) > len(lines) // 2 and any(line.filled > 1 for line in lines)
        return shows_diagonal
    if form.shape.has_diagonal:
        return shows_diagonal
    return form.header is None or None in first.values

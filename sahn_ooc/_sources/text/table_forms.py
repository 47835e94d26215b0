"""Recognition of tables: each reading of the first lines is held against what they contain."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.budget import LABEL_BYTES, require
from sahn_ooc._sources.text.cells import (
    are_numbered,
    are_respelled,
    are_serial_numbers,
    are_values,
    are_words,
    has_fraction,
    has_words_of_prose,
    is_prose,
    is_word,
)
from sahn_ooc._sources.text.fit import Fit, Support
from sahn_ooc._sources.text.forms import MAX_POINTS, Naming, Shape, TableForm
from sahn_ooc._sources.text.patterns import is_diagonal, is_symmetric, stands_apart
from sahn_ooc._sources.text.sample import Line, Sample, is_number


def fits(
    sample: Sample,
    start: int,
    shapes: Sequence[Shape],
    options: ReadOptions,
    job: Job,
    is_phylip: bool,
) -> list[Fit]:
    """Every way to read the lines from `start` on. `is_phylip` leaves labelled rows to PHYLIP."""
    lines = sample.lines[start:]
    count = lines[0].count
    found = []
    # A triangle of whole numbers starts with a lone number too, but is more than that line.
    if count is None or len(lines) > 1:
        found += [_fit(sample, it, lines, options) for it in _forms(sample, lines, shapes, job)]
    if count is not None or lines[0].is_comment:
        found = [fit for fit in found if fit.support == Support.NAMES or not _has_header(fit)]
    if count is not None and len(count) < 19 and 0 < (n := int(count)) <= MAX_POINTS:
        for form in _forms(sample, lines[1:], shapes, job) if len(lines) > 1 else ():
            # Without labels or a diagonal, n - 1 rows could be a truncated triangle with labels.
            is_clear = not is_phylip if form.labelled else form.shape.has_diagonal
            if is_clear if form.header is None else form.n == n:
                fit = _fit(sample, replace(form, n=n, is_counted=True), lines[1:], options)
                found.append(fit._replace(lines=fit.lines + 1))
        if len(lines) == 1 and not is_phylip:
            form = TableForm(sample.dialect, Shape.LOWER, n, True, lines[0].number)
            found.append(Fit(form, Support.SHAPE, 1, False))
    comment = sample.lines[start - 1] if start and sample.lines[start - 1].is_comment else None
    return found if comment is None else [_named_by(comment, fit, sample) for fit in found]


def _has_header(fit: Fit) -> bool:
    return isinstance(fit.form, TableForm) and fit.form.header is not None


def _forms(
    sample: Sample, lines: list[Line], shapes: Sequence[Shape], job: Job
) -> Iterator[TableForm]:
    first, dialect = lines[0], sample.dialect
    require(job, first.filled * LABEL_BYTES, f"read rows of {first.filled} fields", first.filled)
    cells = sample.all_fields(first)
    # A symmetric square's first row repeats its first column, just as a header does.
    has_corner = bool(cells) and (
        is_word(cells[0], dialect.mark)
        or first.values[0] != first.values[0]
        or are_words(first.fields[1 : first.filled], dialect.mark)
    )
    numbers = [cell for cell in first.fields if has_fraction(cell, dialect.mark)]
    may_be_header = not first.fields[0] or len(set(numbers)) == len(numbers)
    empty = tuple(
        field
        for field, cell in enumerate(cells)
        if field and not cell and not any(any(line.fields[field : field + 1]) for line in lines)
    )
    variants: list[tuple[tuple[int, ...], Shape]] = [((), shape) for shape in shapes]
    variants += [(empty, Shape.SQUARE)] * (bool(empty) and Shape.SQUARE in shapes)
    for (gaps, shape), (labelled, corner) in product(variants, [(True, 1), (True, 0), (False, 0)]):
        header = tuple(filter(None, cells[corner:]) if gaps else cells[corner:])
        is_possible = (
            may_be_header and (has_corner or not corner) and (labelled or not first.is_comment)
        )
        if header and header[0] and is_possible and not (gaps and labelled > corner):
            yield TableForm(dialect, shape, len(header), labelled, first.number, header, gaps=gaps)
    for (gaps, shape), labelled in product(variants, (True, False)):
        width = first.filled - len(gaps) - labelled
        n = None if shape.layout == "lower" else width + (shape == Shape.UPPER)
        if n != 0 and not first.is_comment:
            yield TableForm(dialect, shape, n, labelled, first.number - 1, gaps=gaps)
    # If the first row has lost a value, only the second shows the size.
    for shape, lacks in ((Shape.SQUARE, 0), (Shape.UPPER_DIAGONAL, 1)):
        n = lines[1].filled + lacks if len(lines) > 2 else 0
        if shape in shapes and n == first.filled + 1 and is_number(first.values[0]):
            yield TableForm(dialect, shape, n, False, first.number - 1)


def _fit(sample: Sample, form: TableForm, lines: list[Line], options: ReadOptions) -> Fit:
    """`lines` start with the header, if the form has one."""
    has_header = form.header is not None
    body = [line.without(form.gaps) for line in lines[has_header:]]
    stop = len(body) if form.stop_row is None else form.stop_row - form.first_row
    fitting: dict[int, Line] = {}
    is_cut = False
    for row, line in enumerate(body[:stop], form.first_row):
        width = form.labelled + len(form.shape.columns(row, form.n))
        is_last = sample.is_whole and len(fitting) == len(body) - 1
        is_cut = is_last and line.cells < width
        is_cut = is_cut and all(above.is_row(form.labelled) for above in fitting.values())
        if line.filled <= width <= line.cells or is_cut:
            fitting[row] = line
    rows = {row: line for row, line in fitting.items() if line.is_row(form.labelled)}
    is_flawless = len(rows) == len(body) > 0
    is_intact = is_flawless and not is_cut and (len(body) == stop or not sample.is_whole)
    fit = Fit(form, Support.NONE, len(fitting) + (has_header and bool(fitting)), is_intact)
    if not (rows or form.labelled) and len(fitting) > 1:
        return fit._replace(lines=0)  # Such rows have labels, and no cell of theirs is to blame.
    if 2 * len(fitting) <= len(body):
        return fit
    if 2 * len(rows) < len(fitting):
        # Most rows have text, such as a % sign. Only their labels can still show the form.
        firsts = tuple(line.fields[0] for line in fitting.values() if form.labelled)
        is_named = len(set(firsts)) == len(body) > 2 and are_words(firsts, form.dialect.mark)
        is_named = is_named and firsts == (form.header or ())[: len(firsts)]
        return fit._replace(support=Support.NAMES) if is_named else fit
    is_vouched_for = options.labels is not None or options.format is not None
    if not is_vouched_for and are_values(*names_and_values(form, lines), form.dialect.mark):
        return fit._replace(lines=0)
    diagonal = [math.nan if it == options.na_value else it for it in _diagonal(form, rows)]
    if not has_header and _has_corner(lines[0], diagonal):
        return fit
    values = [line.values[form.labelled : line.filled] for line in rows.values()]
    shows_diagonal = is_diagonal(diagonal, values, options.similarity) or (
        options.ignore_diagonal and stands_apart(diagonal, values)
    )
    # A flaw must be outweighed by more than the one or two values that may agree by chance.
    least = 1 if is_flawless else 3
    has_pattern = shows_diagonal and sum(map(math.isfinite, diagonal)) >= least
    if form.shape == Shape.SQUARE and not has_pattern and (is_intact or len(rows) > 2):
        has_pattern = is_symmetric({row: it.values[form.labelled :] for row, it in rows.items()})
    if form.header is not None and form.labelled:
        labels = [line.fields[0] for line in body[:stop]]
        form = replace(form, naming=_naming(form.header, labels, has_pattern and shows_diagonal))
    is_borne_out = not form.shape.has_diagonal or (shows_diagonal and is_flawless)
    support = _support(form, lines[0], list(fitting.values()), is_intact, is_borne_out)
    if support is None:
        return fit._replace(form=form)
    if has_pattern:
        support = max(support, Support.VALUES)
    return fit._replace(form=form, support=support, shows_diagonal=shows_diagonal or has_pattern)


def _has_corner(first: Line, diagonal: list[float]) -> bool:
    """An empty first cell is a header's, unless the diagonal is blank or the row cannot be one."""
    can_be_header = 2 * len(set(first.fields[1:])) > len(first.fields) - 1
    return not first.fields[0] and (
        not diagonal or (can_be_header and any(map(is_number, diagonal)))
    )


def names_and_values(form: TableForm, lines: list[Line]) -> tuple[list[bytes], list[bytes]]:
    """The labels that are distances if a table without labels has lost its first row or a cell of
    it, and some of the values. Labels after a corner are left to `ambiguity`."""
    first, rows = lines[0], lines[form.header is not None :]
    names = []
    if form.header is None:
        if form.labelled and form.shape in (Shape.SQUARE, Shape.LOWER_DIAGONAL):
            names = [line.fields[0] for line in rows]
    elif not form.labelled:
        names = first.fields[: first.filled] if form.shape == Shape.UPPER_DIAGONAL else []
    elif form.shape == Shape.SQUARE and (first.filled == form.n or None in first.values[1:]):
        names = [line.fields[0] for line in rows]
    return names, [cell for line in rows[:8] for cell in line.fields[form.labelled : line.filled]]


def _diagonal(form: TableForm, rows: dict[int, Line]) -> list[float]:
    if not form.shape.has_diagonal:
        return []
    fields = (form.labelled + row - form.shape.columns(row, form.n).start for row in rows)
    values = (line.values[at : at + 1] for at, line in zip(fields, rows.values(), strict=True))
    return [value for each in values for value in each if value is not None]


def _naming(header: tuple[bytes, ...], labels: list[bytes], is_in_order: bool) -> Naming:
    """`is_in_order` says that the diagonal is where it would be with the rows in that order."""
    pairs = list(zip(labels, header, strict=False))
    same = sum(label == title for label, title in pairs)
    if same < len(pairs) and all(map(are_respelled, labels, header)):
        return Naming.SAME if set(labels) <= set(header) else Naming.RESPELLED
    if 2 * same > len(pairs) or (set(labels) <= set(header) and not is_in_order):
        return Naming.SAME
    # Of two numberings, the one from 0 is the default of pandas, and the other was chosen.
    if are_numbered(labels) and labels[0].isdigit() and not (header[0] == b"0" != labels[0]):
        return Naming.NUMBERED_ROWS
    return Naming.NUMBERED_COLUMNS if are_numbered(header) else Naming.SAME


def _support(
    form: TableForm, first: Line, rows: list[Line], is_intact: bool, is_borne_out: bool
) -> Support | None:
    """What the labels and the header say for the form. None if they speak against it.

    `is_borne_out` is false if the form has a diagonal and the rows do not show one.
    """
    mark, header = form.dialect.mark, form.header
    firsts = [line.fields[0] for line in rows]
    values = [field for line in rows[:8] for field in line.fields[1 : line.filled]]
    has_words = are_words(firsts, mark)
    titles = () if header is None else header[: len(first.fields)]
    has_titles = are_words(titles, mark) or are_serial_numbers(titles, values, mark)
    is_repeated = form.labelled and form.naming != Naming.NUMBERED_ROWS
    if header is not None and not is_repeated and is_prose(first.fields, form.dialect.delimiter):
        return None
    if header is not None and form.labelled:
        if form.naming in (Naming.NUMBERED_ROWS, Naming.NUMBERED_COLUMNS):
            is_likely = has_words or form.naming == Naming.NUMBERED_ROWS
            return Support(is_likely and is_borne_out)
        known = len(rows) if form.naming == Naming.RESPELLED else len(set(firsts) & set(header))
        if (form.shape != Shape.SQUARE or first.is_comment) and not has_words:
            # Distances that are whole numbers may well be among a header's numbers.
            known = min(known, sum(map(are_respelled, firsts, header)))
        # With a separator after each row, a square's first row and column pass for labels.
        widths = [line.filled for line in rows]
        if not (is_intact or has_words) and 2 * widths.count(len(header)) > len(rows) > 1:
            return None
        # The first lines of a list of numbered pairs can agree in this way by chance.
        is_clear = has_words or not is_number(first.values[0])
        is_clear |= is_intact and (len(header) > 1 or is_borne_out)
        is_clear |= len(rows) > 2 and len(set(header)) == len(header)
        return Support.NAMES if 2 * known >= len(rows) and is_clear else None
    if form.shape == Shape.LOWER and _lacks_last_values(form, rows):
        return None
    if form.labelled:
        if form.is_counted:
            return Support.NAMES if has_words else Support.SHAPE
        if 2 * len(set(firsts)) <= len(rows) or not any(line.filled > 1 for line in rows):
            return Support.NONE
        return Support(has_words or are_serial_numbers(firsts, values, mark))
    if has_words or (header is None and are_words(first.fields, mark)):
        return None
    # A long line above rows of one, two and three values can only be their header.
    has_titles |= form.shape == Shape.LOWER and is_intact and len(set(titles)) == len(titles) > 2
    if header is not None and not has_titles and None in first.values:
        return None
    return Support((header is None or has_titles) and is_borne_out)


def _lacks_last_values(form: TableForm, rows: list[Line]) -> bool:
    """So it seems if a title is taken for the first row of a triangle with empty cells above it."""
    return (
        form.header is None
        and len(rows) > 2
        and all(
            line.filled < form.labelled + row
            for row, line in enumerate(rows[1:], form.first_row + 1)
        )
    )


def _named_by(comment: Line, fit: Fit, sample: Sample) -> Fit:
    """NumPy's savetxt writes the header of a square as a comment."""
    form = fit.form
    assert isinstance(form, TableForm)
    if form.shape != Shape.SQUARE or form.labelled or form.header is not None:
        return fit
    if not comment.fields[0].startswith(b"#") or comment.filled - (form.n or 0) not in (0, 1):
        return fit
    first, *others = sample.all_fields(comment)
    names = tuple(filter(None, [first.lstrip(b"# "), *others]))
    delimiter = form.dialect.delimiter
    if not len(names) == len(set(names)) == form.n or has_words_of_prose(names, delimiter):
        return fit
    cells = (first, *others) if first != b"#" and comment.filled == form.n else None
    return fit._replace(form=replace(form, names=names, header_in_release_1=cells))

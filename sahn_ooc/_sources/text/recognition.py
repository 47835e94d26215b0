"""Which form a text has, judged by its first lines and never by the memory at hand.

Every form says how well it fits. The best one is read, or its objection is reported.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from sahn_ooc._errors import InputError, InputWarning, no_points
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text import pair_forms, phylip, table_forms
from sahn_ooc._sources.text.ambiguity import doubt_of_thousands, doubted
from sahn_ooc._sources.text.fit import Fit, Support
from sahn_ooc._sources.text.forms import PairForm, Shape, TableForm
from sahn_ooc._sources.text.pair_headers import doubt_of_header
from sahn_ooc._sources.text.sample import Line, Sample, is_number, samples
from sahn_ooc._sources.text.scanner import shown
from sahn_ooc._sources.text.stream import Text

TEXT_FORMATS = ("text", "table", "pairs", "phylip", "phylip-strict", "phylip-relaxed")


def recognise(text: Text, options: ReadOptions, job: Job) -> TableForm | PairForm:
    """For a damaged text this is the form that it had, and reading it finds the faulty line."""
    found = samples(text, keep_margin=options.columns is not None)
    if empty := pair_forms.empty_list(found, options):
        return empty
    if not any(sample.lines for sample in found):
        raise found[0].fault or no_points(text.name)
    if options.columns is not None:
        chosen = pair_forms.chosen_form(found, options)
        _warn(doubt_of_header(next(it for it in found if it.dialect == chosen.dialect), chosen))
        return chosen
    best, sample = Fit(None, Support.NONE, 0, False), found[0]
    for each, start in _starts(found):
        fits = _after_titles(_fits(each, start, options, job), each.lines[:start])
        fit = max(fits, key=lambda fit: fit.rank, default=best)
        if fit.rank > best.rank:
            best, sample = doubted(fit, fits, each, start, options), each
        # The first rows of a triangle are as short as titles, so a whole table ends the search.
        if any(it.support and it.is_intact and isinstance(it.form, TableForm) for it in fits):
            break
    if best.objection is not None:
        raise best.objection
    if best.form is None or not (best.support or _fails_with_a_cause(best, sample)):
        raise sample.fault or _unrecognised(found[0], options)
    sample.check_mark(best.form.preamble)
    _warn(best.warning)
    if best.is_intact:
        _warn(doubt_of_thousands(sample, best.form))
    if isinstance(best.form, PairForm):
        return best.form
    return replace(best.form, caption=_caption(sample, best.form))


def _warn(doubt: str | None) -> None:
    if doubt is not None:
        warnings.warn(doubt, InputWarning, stacklevel=3)


def _caption(sample: Sample, form: TableForm) -> bytes:
    above = [line for line in sample.lines if line.number <= form.preamble]
    cells = [line.fields for line in above]
    if form.header is not None:
        cells[-1] = cells[-1][: above[-1].filled > len(form.header) + len(form.gaps)]
    return b" ".join(cell for line in cells for cell in line if cell)


def _starts(found: list[Sample]) -> Iterator[tuple[Sample, int]]:
    """The lines at which the data may begin. Of several comments, only the last can be a header."""
    for sample in found:
        for start, line in enumerate(sample.lines):
            below = sample.lines[start + 1 :]
            if line.fields[:1] != [b"#"] and not (
                line.is_comment and below and below[0].is_comment
            ):
                yield sample, start
            if not line.is_comment and not _is_title(line, below):
                break


def _fits(sample: Sample, start: int, options: ReadOptions, job: Job) -> list[Fit]:
    """Where ranks are equal, the earlier one is preferred."""
    wanted, _, style = (options.format or "").partition("-")
    wanted = wanted.removeprefix("text")
    shapes = [shape for shape in Shape if options.layout in (None, shape.layout)]
    first, fits = sample.lines[start], []
    is_phylip = first.count is not None and (
        wanted == "phylip" or (not wanted and first.fields[0] == first.count and first.filled == 1)
    )
    if wanted in ("", "table"):
        fits += table_forms.fits(sample, start, shapes, options, job, is_phylip)
    if is_phylip:
        fits.append(phylip.fit(sample, start, shapes, style or None, job))
    if wanted in ("", "pairs"):
        fits += pair_forms.fits(sample, start, options, insist=bool(wanted))
    return fits


def _after_titles(fits: list[Fit], above: list[Line]) -> list[Fit]:
    """A form that explains fewer lines than it passes over may be the end of something else."""
    titles = [line for line in above if not line.is_comment]
    with_values = sum(line.has_values for line in titles)
    return [
        fit if fit.lines > len(titles) else fit._replace(support=min(fit.support, Support.SHAPE))
        for fit in fits
        if with_values < max(2, fit.lines)
    ]


def _is_title(line: Line, below: list[Line]) -> bool:
    """Whether a line can be passed over without the risk of losing data or a count."""
    if line.fields and line.fields[0].startswith(b"#"):
        return True
    labels = {other.fields[0] for other in below if other.has_values} - {b""}
    if (
        not line.fields
        or line.count is not None
        or is_number(line.values[0])
        or len(labels.intersection(line.fields[1:])) > 1
    ):
        return False
    return (
        line.filled <= 2
        or 2 * sum(map(is_number, line.values)) < min(line.filled, len(line.fields)) - 1
    )


def _fails_with_a_cause(fit: Fit, sample: Sample) -> bool:
    """Whether a form with no support may be tried. Reading checks diagonals and headers."""
    form = fit.form
    assert isinstance(form, TableForm)
    is_checked = form.shape == Shape.SQUARE or (form.header is not None and form.labelled)
    return (
        (is_checked or not fit.is_intact)
        and any(line.has_values for line in sample.lines)
        and not _may_be_pairs(sample)
    )


def _may_be_pairs(sample: Sample) -> bool:
    """Whether most lines have two words and a number, in whatever columns."""
    lines = [line for line in sample.lines if not line.is_comment][1:]
    pairs = sum(it.values.count(None) > 1 and any(map(is_number, it.values)) for it in lines)
    return 2 * pairs > len(lines)


def _unrecognised(sample: Sample, options: ReadOptions) -> InputError:
    lines = [line for line in sample.lines if not line.is_comment] or sample.lines
    line = lines[0] if lines else Line(1, [], 0, 0, b".")
    start = shown(sample.dialect.delimiter.join(line.fields))
    kind = options.format or "table of distances, PHYLIP file or pair list"
    layout = f" in the layout {options.layout}" if options.layout else ""
    return InputError(
        f"{sample.text.name}, line {line.number}: {start} does not begin a {kind}{layout}. A table "
        "has a line per row, and a pair list has two names and a value on each line"
        + ". If those are in other columns, give columns= (--columns A,B,VALUE)"
        * _may_be_pairs(sample)
    )

"""Lines of two names and a value, as a source of pairs."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError, InputWarning, no_points
from sahn_ooc._matrix.labels import PackedLabels
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.evidence import Evidence, na_choice
from sahn_ooc._sources.text.forms import PairForm
from sahn_ooc._sources.text.importing import TextImport, digest_labels
from sahn_ooc._sources.text.meaning import doubt_similarity
from sahn_ooc._sources.text.pair_source import Batch, PairSource, Points, Read
from sahn_ooc._sources.text.records import read_records
from sahn_ooc._sources.text.scanner import shown
from sahn_ooc._sources.text.stream import Text, decode_label

_SEVERAL_SELF_HITS = (
    "A sequence can have several hits against itself: to take the best hit of each pair, give "
    "duplicates='min' (--duplicates min)"
)


class PairLines(PairSource):
    work: TextImport

    def __init__(self, text: Text, form: PairForm, options: ReadOptions, job: Job) -> None:
        self._text = text
        self._form = form
        self._options = options
        choices: dict[str, Any] = {
            "column": options.column or 0,
            "labels": options.labels and digest_labels(options.given_labels or ()),
            **na_choice(options),
        }
        if options.columns is not None:
            choices["columns"] = [form.name_field, form.second_field, form.value_field]
        if form.conditions:
            choices["where"] = [list(condition) for condition in form.conditions]
        self.work = TextImport(text, form, job, **choices)

    @contextmanager
    def reading(
        self, position: Sequence[int] | None, points: Points, evidence: Evidence
    ) -> Iterator[Read]:
        form, name, names = self._form, self._text.name, points.names

        def admit(label: bytes, line: int) -> None:
            if names.is_closed:
                raise InputError(
                    f"{name}, line {line}: {shown(label)} is not among labels= (--labels). For a "
                    "pair list, give the names that it uses, in the order you want"
                )
            decode_label(label, name, line)

        if form.producer and self._options.similarity and self._options.duplicates is None:
            evidence.uneven_diagonal_remedy = _SEVERAL_SELF_HITS
        names.admit, names.is_closed = admit, self._options.labels is not None
        if not points.n:
            for label in form.first_names:
                names.add(label, form.preamble + 1)
        with self.work.scanner(position) as scanner:

            def read(records: NDArray[Any], lines: NDArray[np.int64] | None) -> Batch:
                size, ended = read_records(scanner, form, names, evidence, records, lines)
                if not ended:
                    self._doubt(evidence, early=True)
                return Batch(size, ended, scanner.position)

            yield read

    def rewind(self) -> bool:
        return self._text.rewind()

    def judge(self, points: Points, evidence: Evidence) -> None:
        name = self._text.name
        if not points.n:
            raise no_points(name)
        for line, *pair in self._form.skipped:
            if all(label in points.names for label in pair):
                raise InputError(
                    f"{name}, line {line}: {shown(pair[0])} and {shown(pair[1])} have no "
                    "number, or not the fields of the pairs below. Correct the line"
                )
        if not self._form.least_fields and not self._form.preamble:
            warnings.warn(
                f"{name} is empty, and is read as a list with no pairs. Check that its producer "
                "succeeded",
                InputWarning,
                stacklevel=2,
            )
        if self._options.labels is None:
            _warn_of_comments(name, points.labels)
        if self._form.conditions and not evidence.tally.counts["nonzero"]:
            warnings.warn(
                f"no pair in {name} with a value other than 0 passes where= (--where). Check its "
                "column, and whether that holds fractions or percentages",
                InputWarning,
                stacklevel=2,
            )
        self._doubt(evidence)

    def _doubt(self, evidence: Evidence, early: bool = False) -> None:
        form = self._form
        doubt_similarity(
            self._text.name, evidence, self._options, form.value_title, form.producer, early=early
        )


def _warn_of_comments(name: str, labels: PackedLabels) -> None:
    marked = np.flatnonzero(labels.text[labels.bounds[:-1]] == ord("#"))
    like_comments = (labels[k] for k in marked.tolist() if labels[k][:2] in ("#", "# "))
    if (label := next(like_comments, None)) is not None:
        warnings.warn(
            f"{name}: {label!r} is read as a name, since its line has the fields of a pair. If "
            "that line is a comment, remove it",
            InputWarning,
            stacklevel=2,
        )

"""The import of a pair list: first into sorted runs, then from those into distinct pairs.

With a distance for the absent pairs, they stay a list. Without one they must be all pairs, and fill
a triangle.
"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._checkpoint.stage import Stage
from sahn_ooc._checkpoint.state import StateKey
from sahn_ooc._errors import InputError, InputWarning
from sahn_ooc._matrix.labels import PackedLabels
from sahn_ooc._matrix.matrix import Matrix, pair_count, triangle_side
from sahn_ooc._matrix.pair_list import PairList
from sahn_ooc._matrix.pair_records import RECORD
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.labels import LABEL_HEADER
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.shapes import as_matrix
from sahn_ooc._sources.text.evidence import (
    Evidence,
    judge_missing,
    refuse_far_diagonal,
    warn_of_noise,
)
from sahn_ooc._sources.text.lookalikes import warn_of_lookalikes
from sahn_ooc._sources.text.pair_files import ListFile, TriangleFile, has_saved_list
from sahn_ooc._sources.text.pair_rows import Contradiction, PairRows, distinct_rows
from sahn_ooc._sources.text.pair_source import PairSource, Points, repeated_pair
from sahn_ooc._sources.text.runs import Runs


class _Facts(NamedTuple):
    """What both stages have learnt from the lines."""

    label_text: NDArray[np.uint8]
    label_bounds: NDArray[np.int64]
    evidence: dict[str, Any]
    gaps: dict[str, Any]
    """The count of absent pairs so far, the first one's place in the triangle, and any noise."""


class _Sorting(NamedTuple):
    runs: list[list[int]]
    position: Sequence[int] | None = None
    complete: bool = False


class _Filling(NamedTuple):
    complete: bool


_FACTS = StateKey("pair_list", _Facts)
SORTING = StateKey("sorting", _Sorting)
_FILLING = StateKey("filling", _Filling)


def import_pairs(source: PairSource, options: ReadOptions, job: Job) -> Matrix:
    options.refuse("a pair list", "layout")
    work = source.work
    rules = {"symmetrize": options.for_stored_values(options.symmetrize)}
    if options.duplicates is not None:
        rules["duplicates"] = options.for_stored_values(options.duplicates)
    with work.stage("import", **rules) as filling, work.stage("pairs") as sorting:
        pairs = _Pairs(source, options, job, filling.get(_FACTS) or sorting.get(_FACTS))
        runs = None
        if filling.get(_FILLING) != _Filling(complete=True):
            runs = pairs.sort(sorting)
        pairs.judge_lines()
        # A job that is resumed goes on with the kind of file that it has begun.
        stays_list = options.missing is not None or options.may_lack_pairs
        is_list = has_saved_list(filling) if filling.has_state else stays_list
        if runs is not None and not (is_list or filling.has_state):
            pairs.refuse_too_few(runs)
        file = (ListFile if is_list else TriangleFile)(work, filling, pairs.points.n)
        if runs is not None:
            pairs.fill(runs, file, filling)
        sorting.finish()
        pairs.judge_gaps()
        store = file.hand_over(work.identity(**rules))
    if isinstance(store, PairList):
        store.lacks_unpaired_points = source.n is None and options.labels is None
    unapplied = replace(
        options, column=None, columns=None, where=None, duplicates=None, na_value=None
    )
    # One point has no distances, and is told from an empty input by having a label.
    matrix = as_matrix(store, unapplied, [""] if pairs.points.n == 1 else None, "lower")
    return replace(matrix, labels=pairs.points.labels or None)


class _Pairs:
    """Points are numbered as they appear, so only the lower layout is fixed before n is known."""

    def __init__(
        self, source: PairSource, options: ReadOptions, job: Job, saved: _Facts | None
    ) -> None:
        self._source = source
        self._name = source.work.name
        self._options = options
        self._job = job
        labels = saved and PackedLabels(saved.label_text, saved.label_bounds)
        self.points = Points(source, options, job, labels)
        self._evidence = Evidence(self._name, options, saved and saved.evidence, source.unit)
        self._gaps: dict[str, Any] = {"count": 0, "first": None, "noise": None}
        self._gaps.update(saved.gaps if saved else {})

    def _save(self, stage: Stage) -> None:
        labels = self.points.labels
        stage.put(_FACTS, _Facts(labels.text, labels.bounds, self._evidence.state(), self._gaps))
        stage.save()

    def sort(self, stage: Stage) -> Runs:
        file = self._source.work.resume_file(stage, "records")
        saved = stage.get(SORTING) or _Sorting([])
        runs = Runs(file, saved.runs, self._job.memory // 2)
        if saved.complete:
            return runs
        points = self.points
        with (
            self._source.reading(saved.position, points, self._evidence) as read,
            runs.sorting_beside(self._job.threads),
        ):
            ended = False
            while not ended:
                count, ended, position = read(runs.room(points.n), None)
                runs.add(count)
                points.require_memory()
                refuse_far_diagonal(self._evidence)
                if stage.durable and (ended or stage.is_due()):
                    stage.put(SORTING, _Sorting(runs.flush(points.n), position, ended))
                    self._save(stage)
            runs.finish(points.n)
        return runs

    def refuse_too_few(self, runs: Runs) -> None:
        """Before a triangle is reserved, which for a sparse list would be far larger than it."""
        if runs.row_starts(self.points.n)[-1] < pair_count(self.points.n):
            for _ in self._distinct_rows(runs, 0):
                pass
            self.judge_gaps()

    def fill(self, runs: Runs, file: ListFile | TriangleFile, stage: Stage) -> None:
        for rows in self._distinct_rows(runs, file.rows):
            file.write(rows)
            if stage.is_due():
                file.put_state()
                self._save(stage)
        if stage.durable:
            file.put_state()
            stage.put(_FILLING, _Filling(complete=True))
            self._save(stage)

    def _distinct_rows(self, runs: Runs, first: int) -> Iterator[PairRows]:
        options, job = self._options, self._job.reserve(self.points.memory)
        rules = map(options.for_stored_values, (options.duplicates, options.symmetrize))
        starts = runs.row_starts(self.points.n)
        total, done = (RECORD.itemsize * int(starts[row]) for row in (-1, first))
        with (
            job.phase("ordering pairs", total, done=done) as phase,
            closing(distinct_rows(runs, starts, first, next(rules), next(rules), job)) as results,
        ):
            try:
                for rows in results:
                    self._note_gaps(rows)
                    phase.advance(RECORD.itemsize * int(starts[rows.stop] - starts[rows.start]))
                    yield rows
            except Contradiction as found:
                raise repeated_pair(self._source, self.points, options, *found.args) from None

    def _note_gaps(self, rows: PairRows) -> None:
        gaps, origin = self._gaps, pair_count(rows.start)
        absent = pair_count(rows.stop) - origin - len(rows.pairs)
        if absent and not gaps["count"]:
            higher = rows.pairs["second"].astype(np.int64)
            places = np.sort(higher * (higher - 1) // 2 + rows.pairs["first"]) - origin
            gaps["first"] = origin + int(np.count_nonzero(places == np.arange(len(places))))
        gaps["count"] += absent
        if rows.disagreement is not None:
            low, high, upper, lower = rows.disagreement
            finding = (
                f"{self.points.pair(low, high)} have {upper!r} one way and {lower!r} the other"
            )
            if abs(upper - lower) > self._evidence.noise:
                raise InputError(
                    f"{self._name} is not symmetric: {finding}. Choose how to combine the two "
                    "directions with symmetrize= (--symmetrize) mean, min or max"
                )
            gaps["noise"] = gaps["noise"] or finding

    def judge_lines(self) -> None:
        options, evidence, labels = self._options, self._evidence, self.points.labels
        self._source.judge(self.points, evidence)
        evidence.judge_diagonal()
        evidence.doubt_ignored_diagonal()
        if options.symmetrize is None:
            judge_missing(self._name, [evidence], labels, options)
        if options.missing is not None:
            warn_of_lookalikes(self._name, labels)
            first = labels[0] if labels and options.labels is not None else ""
            if len(first) > 1 and LABEL_HEADER.fullmatch(first):
                warnings.warn(
                    f"the first of labels= (--labels), {first!r}, looks like a header, but is read "
                    "as a point. If it is a header, remove it",
                    InputWarning,
                    stacklevel=2,
                )

    def judge_gaps(self) -> None:
        n = self.points.n
        count, total = self._gaps["count"], pair_count(n)
        if count and self._options.missing is None and not self._options.may_lack_pairs:
            warn_of_lookalikes(self._name, self.points.labels)
            high = triangle_side(self._gaps["first"])
            example = self.points.pair(self._gaps["first"] - pair_count(high), high)
            raise InputError(
                f"{self._name} lacks {count} of the {total} pairs of its {n} points, "
                f"such as {example}. Give the distance of absent pairs "
                "with missing= (--missing), or check whether the list is truncated"
            )
        warn_of_noise(self._name, self._evidence.judge_diagonal(), self._gaps["noise"])

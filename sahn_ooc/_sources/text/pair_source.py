"""What the importer of pair lists needs from a format: batches of (first, second, value)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sahn_ooc._errors import InputError
from sahn_ooc._matrix.labels import PackedLabels
from sahn_ooc._matrix.pair_records import RECORD
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.budget import fits
from sahn_ooc._sources.text.evidence import Evidence, point
from sahn_ooc._sources.text.importing import Import
from sahn_ooc._sources.text.names import Names
from sahn_ooc._sources.text.runs import BATCH_RECORDS

MAX_LISTED_POINTS = 1 << 30
# Per point: the tables of the runs, and beside the labels what clustering the list takes.
_TABLE_BYTES = 16
_CLUSTERING_BYTES = 256


class Batch(NamedTuple):
    size: int
    """How many records were filled in. It may be 0 before the end."""
    ended: bool
    position: Sequence[int]
    """Where a later reading can take up from."""


Read: TypeAlias = Callable[[NDArray[Any], NDArray[np.int64] | None], Batch]
"""Fills an array of RECORD and, unless it is None, an array of each record's place."""


class PairSource(ABC):
    """Records come in the order of the input. Each has two different points and a finite value.

    Values are as stored: `where` and `na_value` have been applied, but not `similarity`.
    """

    work: Import
    n: int | None = None
    """The number of points, if the input states it. Its points then have numbers and no names."""
    unit = "line"
    """What a message calls a place in the input."""

    @abstractmethod
    def reading(
        self, position: Sequence[int] | None, points: "Points", evidence: Evidence
    ) -> AbstractContextManager[Read]:
        """Read from the start, or on from a batch's position.

        New names go to `points`. The diagonal, missing values and a tally go to `evidence`.
        """

    @abstractmethod
    def rewind(self) -> bool:
        """Prepare for another reading, or return False if the input is a pipe."""

    @abstractmethod
    def judge(self, points: "Points", evidence: Evidence) -> None:
        """The format's own checks, once everything has been read."""


class Points:
    """The points of a pair list: a stated number of them, or the names that have appeared."""

    def __init__(
        self, source: PairSource, options: ReadOptions, job: Job, saved: PackedLabels | None
    ) -> None:
        self.names = Names()
        self._name = source.work.name
        self._stated = source.n
        self._job = job
        given = options.given_labels
        if source.n is not None:
            if not 0 < source.n <= MAX_LISTED_POINTS:
                raise InputError(
                    f"{self._name} states {source.n} points, but there must be from 1 to "
                    f"{MAX_LISTED_POINTS:,}. Check its producer"
                )
            if given is not None and len(given) != source.n:
                raise InputError(
                    f"{self._name} has {source.n} points, but labels= (--labels) gives "
                    f"{len(given)}. Give one label per point"
                )
        elif known := saved or given:
            self.names.extend(PackedLabels.of(known))
            if self.names.count < len(known):
                raise InputError(
                    f"labels= (--labels) has duplicates, but the pairs in {self._name} are found "
                    "by name. List each name once"
                )
        self.require_memory()

    @property
    def n(self) -> int:
        return self._stated or self.names.count

    @property
    def labels(self) -> PackedLabels:
        """Empty if the number of points is stated."""
        return self.names.labels()

    @property
    def memory(self) -> int:
        return self.names.memory + _TABLE_BYTES * self.n

    def require_memory(self) -> None:
        """Half the budget is for the points, and half for the buffers."""
        if self.n > MAX_LISTED_POINTS:
            raise InputError(
                f"{self._name} has over {MAX_LISTED_POINTS:,} names, which is the limit"
            )
        if not fits(self._job, 2 * self.memory):
            needed = max(2 * self.memory, self.names.memory + _CLUSTERING_BYTES * self.n)
            self._job.require(needed, f"hold the labels of {self._name}, {self.n} so far")

    def pair(self, first: int, second: int) -> str:
        return f"{point(self.labels, first)} and {point(self.labels, second)}"


def records_of_entries(
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any],
    entry_places: NDArray[np.int64],
    evidence: Evidence,
    records: NDArray[Any],
    places: NDArray[np.int64] | None,
) -> int:
    """Do the work of a `Read` for entries of a matrix, whose indices the caller has checked."""
    if evidence.na_value is not None:
        values = np.where(values == float(evidence.na_value), np.nan, values)
    values = values.astype(np.float64)
    is_pair, is_finite = rows != columns, np.isfinite(values)
    if len(diagonal := np.flatnonzero(is_finite & ~is_pair)):
        for k in diagonal[[values[diagonal].argmin(), values[diagonal].argmax()]]:
            evidence.note_diagonal(float(values[k]), int(entry_places[k]))
    if evidence.tally.add(values[is_pair]):
        k = (is_pair & ~is_finite).argmax()
        evidence.note_missing(int(rows[k]), int(columns[k]), int(entry_places[k]))
    kept = is_pair & is_finite
    count = int(np.count_nonzero(kept))
    for field, array in (("first", rows), ("second", columns), ("value", values)):
        records[field][:count] = array[kept]
    if places is not None:
        places[:count] = entry_places[kept]
    return count


def repeated_pair(
    source: PairSource,
    points: Points,
    options: ReadOptions,
    pair: tuple[int, int],
    values: tuple[float, float],
) -> InputError:
    """Records do not hold their line numbers, so the input is read again to find the two."""
    places = _places_of(source, points, options, pair, values) if source.rewind() else [None, None]
    found = " and ".join(f"{source.unit} {place}" for place in places if place is not None)
    return InputError(
        f"{source.work.name} lists the pair {points.pair(*pair)} twice in the same direction, with "
        f"{values[0]!r} and {values[1]!r}{found and f', on {found}'}. If a pair can have several "
        "hits, choose among them with duplicates= (--duplicates) first, min, max or mean. If not, "
        "two points may share a name"
    )


def _places_of(
    source: PairSource,
    points: Points,
    options: ReadOptions,
    pair: tuple[int, int],
    values: tuple[float, float],
) -> list[int | None]:
    records, places = np.empty(BATCH_RECORDS, RECORD), np.empty(BATCH_RECORDS, np.int64)
    found: dict[float, int] = {}
    with source.reading(None, points, Evidence(source.work.name, options, None)) as read:
        ended = False
        while not ended and len(found) < len(values):
            size, ended, _ = read(records, places)
            batch = records[:size]
            for k in np.flatnonzero((batch["first"] == pair[0]) & (batch["second"] == pair[1])):
                if (value := float(batch["value"][k])) in values:
                    found.setdefault(value, int(places[k]))
    return [found.get(value) for value in values]

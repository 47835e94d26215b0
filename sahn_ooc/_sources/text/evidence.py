"""What the values of a text say about it: whether it has gaps, or a wrong diagonal."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from sahn_ooc._errors import InputError, InputWarning
from sahn_ooc._matrix.findings import (
    DIAGONAL_TOLERANCE,
    NOISE,
    diagonal_remedy,
    ignored_similarity,
    scale_of_similarities,
)
from sahn_ooc._sources.options import ReadOptions
from sahn_ooc._sources.text.tally import Tally

_SHARE_OF_PERCENTAGES = 0.9


def point(labels: Sequence[str] | None, index: int) -> str:
    return f"point {index}" if not labels else repr(labels[index])


def na_choice(options: ReadOptions) -> dict[str, float]:
    """What `na_value` adds to the identity of an import."""
    return {} if options.na_value is None else {"na_value": float(options.na_value)}


class Evidence:
    """Gathered from one triangle or one pair list, and judged when the import is complete.

    Judging comes last so that a checkpointed import is of use to a second try with `missing`.
    """

    def __init__(
        self, name: str, options: ReadOptions, saved: dict[str, Any] | None, unit: str = "line"
    ) -> None:
        """`unit` is what the places in the input are called."""
        self.tally = Tally()
        self.unit = unit
        self.uneven_diagonal_remedy: str | None = None
        """What the form has to say of a diagonal that varies, in place of the usual advice."""
        self.na_value = options.na_value
        self._name = name
        self._options = options
        self._facts: dict[str, Any] = {"lowest": None, "highest": None, "first_missing": None}
        if saved is not None:
            self.tally.counts = saved["counts"]
            self._facts = {key: saved[key] for key in self._facts}

    def state(self) -> dict[str, Any]:
        return {**self._facts, "counts": self.tally.counts}

    def note_diagonal(self, value: float, line: int) -> None:
        """A diagonal may be left blank."""
        if not math.isfinite(value):
            return
        facts = self._facts
        if facts["lowest"] is None or value < facts["lowest"][0]:
            facts["lowest"] = (value, line)
        if facts["highest"] is None or value > facts["highest"][0]:
            facts["highest"] = (value, line)

    def note_missing(self, first: int, second: int, line: int) -> None:
        self._facts["first_missing"] = self._facts["first_missing"] or (line, first, second)

    @property
    def first_missing(self) -> tuple[int, int, int] | None:
        """The line and the two points."""
        return self._facts["first_missing"] and tuple(self._facts["first_missing"])

    @property
    def noise(self) -> float:
        """The greatest difference between two values that rounding could explain."""
        return NOISE * max(self.tally.largest, self._options.similarity or 0)

    @property
    def has_diagonal(self) -> bool:
        """Whether a diagonal has been seen that can tell distances from similarities."""
        return self._facts["lowest"] is not None and not self._options.ignore_diagonal

    @property
    def has_uneven_diagonal(self) -> bool:
        """Whether it varies as much as any other values could."""
        lowest, highest = self._facts["lowest"], self._facts["highest"]
        return lowest is not None and highest[0] - lowest[0] > 0.01 * self.tally.largest

    @property
    def are_percent_identities(self) -> bool:
        counts = self.tally.counts
        return (
            counts["fractional"] > 0
            and counts["percentages"] >= _SHARE_OF_PERCENTAGES * counts["nonzero"]
        )

    def worst_diagonal(self) -> tuple[float, int]:
        """The value that decides whether the diagonal is right, and its line.

        With `duplicates`, a point may have poorer hits against itself, so the best one decides.
        """
        identical = self._options.similarity or 0
        if not self.has_diagonal:
            return identical, 0
        choose = max if self._options.duplicates is None else min
        extremes = self._facts["lowest"], self._facts["highest"]
        value, line = choose(extremes, key=lambda each: abs(each[0] - identical))
        return value, line

    def judge_diagonal(self) -> str | None:
        """Refuse a wrong one, and describe one that has only rounding noise."""
        identical = self._options.similarity or 0
        value, line = self.worst_diagonal()
        if abs(value - identical) > max(self.noise, DIAGONAL_TOLERANCE * identical):
            raise self.wrong_diagonal(self.tally.largest)
        return None if value == identical else f"the diagonal has {value!r} on {self.unit} {line}"

    def doubt_ignored_diagonal(self) -> None:
        """After `judge_diagonal`, only a diagonal that is ignored can be that of similarities."""
        lowest, highest = self._facts["lowest"], self._facts["highest"]
        scale = lowest and scale_of_similarities(lowest[0], highest[0], self.tally.largest)
        if scale and self._options.similarity is None:
            warnings.warn(ignored_similarity(self._name, scale), InputWarning, stacklevel=2)

    def is_diagonal_far_off(self, largest: float) -> bool:
        similarity, (value, _) = self._options.similarity, self.worst_diagonal()
        distance = abs(1 - value / similarity if similarity else value)
        return distance > 0.5 and distance > NOISE * largest

    def wrong_diagonal(self, largest: float) -> InputError:
        """`largest` is the greatest value seen off the diagonal."""
        similarity, (value, line) = self._options.similarity, self.worst_diagonal()
        lowest, highest = self._facts["lowest"][0], self._facts["highest"][0]
        if self._options.duplicates is not None and not similarity:
            lowest = highest
        are_identities = similarity == 100 and self.are_percent_identities
        remedy = diagonal_remedy(lowest, highest, largest, similarity, are_identities)
        # A diagonal that has zeros too is one with damaged cells, whatever the form.
        if self.has_uneven_diagonal and lowest > 0.01 * largest:
            remedy = self.uneven_diagonal_remedy or remedy
        return InputError(
            f"{self._name}, {self.unit} {line}: the diagonal, where a point meets itself, has "
            f"{value!r} and not {similarity or 0:g}. {remedy}"
        )


def refuse_far_diagonal(*sides: Evidence) -> None:
    """Spare the rest of a long import if the diagonal is already beyond any rounding."""
    largest = max(side.tally.largest for side in sides)
    if sides[0].is_diagonal_far_off(largest):
        raise sides[0].wrong_diagonal(largest)


def judge_missing(
    name: str, sides: Sequence[Evidence], labels: Sequence[str] | None, options: ReadOptions
) -> None:
    firsts = [side.first_missing for side in sides if side.first_missing]
    # Where points are dropped, the passes judge the values of those that are left.
    if firsts and options.missing is None and not options.drops_points:
        count = sum(side.tally.counts["missing"] for side in sides)
        line, first, second = min(firsts)
        raise InputError(
            f"{name} has {count} missing value{'s' * (count > 1)} (NA, NaN, empty or infinite), "
            f"starting on {sides[0].unit} {line} with {point(labels, first)} and "
            f"{point(labels, second)}. Give the distance of such pairs with missing= (--missing)"
        )


def warn_of_noise(name: str, *findings: str | None) -> None:
    if found := [finding for finding in findings if finding]:
        warnings.warn(
            f"{name} has rounding noise, which is ignored: {'; '.join(found)}",
            InputWarning,
            stacklevel=2,
        )

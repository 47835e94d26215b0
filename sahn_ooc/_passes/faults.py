"""From what a pass has found, to an error, one warning or nothing."""

import math
import warnings
from typing import NamedTuple

from sahn_ooc._errors import InputError, InputWarning
from sahn_ooc._matrix.findings import (
    DIAGONAL_TOLERANCE,
    IDENTITY,
    NOISE,
    Findings,
    diagonal_remedy,
    ignored_similarity,
    scale_of_similarities,
)
from sahn_ooc._matrix.matrix import Matrix

_DIAGONAL_SAMPLE = 8
_GIVE_PERCENT = "That looks like a percentage: give similarity=100 (--similarity 100)"


class Asymmetry(NamedTuple):
    """The pair whose two directions differ most."""

    above: float = 0.0
    below: float = 0.0
    row: int = 0
    column: int = 0

    @property
    def size(self) -> float:
        return abs(self.above - self.below)


def tolerance(matrix: Matrix, findings: Findings) -> float:
    # A similarity is rounded near its top value, which is 1 on the scale of distances.
    return NOISE * max(findings.scale, 0.0 if matrix.similarity is None else 1.0)


def _as_stored(matrix: Matrix, distance: float) -> str:
    value = distance if matrix.similarity is None else (1 - distance) * matrix.similarity
    return f"{value:.9g}"


def not_finite(matrix: Matrix, value: float, row: int, column: int) -> InputError:
    found = f"{matrix.store.name} has {'NaN' if math.isnan(value) else 'an infinite value'}"
    if row == column:
        return InputError(
            f"{found} for the diagonal at {matrix.pair(row, row)}. If the other values are right, "
            "give ignore_diagonal=True (--ignore-diagonal)"
        )
    return InputError(
        f"{found} for {matrix.pair(row, column)}. Distances must be finite: give such pairs one "
        "with missing= (--missing)"
    )


def refuse_values(matrix: Matrix, findings: Findings) -> None:
    """Refuse a diagonal or a sign that is beyond rounding."""
    name, limit = matrix.store.name, tolerance(matrix, findings)
    value, row, _ = findings.diagonal
    allowed = limit if matrix.similarity is None else max(limit, DIAGONAL_TOLERANCE)
    if abs(value) > allowed and not matrix.ignore_diagonal:
        raise InputError(
            f"{name} has {_as_stored(matrix, value)} on its diagonal, at point "
            f"{matrix.point(row)}. {_diagonal_remedy(matrix, findings)}"
        )
    value, row, column = findings.negative
    if -value > limit and not matrix.clip_negative:
        if matrix.similarity is None:
            cause = f"the negative distance {value:.9g}"
        else:
            cause = f"the similarity {_as_stored(matrix, value)}, a negative distance,"
        raise InputError(
            f"{name} has {cause} for {matrix.pair(row, column)}. "
            f"{_negative_remedy(matrix, findings)}"
        )


def _diagonal_sample(matrix: Matrix, findings: Findings) -> list[float]:
    """As stored. The pass has kept only the worst value, so some others are read here."""
    scale, worst = matrix.similarity, findings.diagonal[0]
    diagonal = [worst if scale is None else (1 - worst) * scale]
    store, n = matrix.store, matrix.n
    for row in range(0, n, -(-n // _DIAGONAL_SAMPLE)):
        start = row if len(store.shape) == 2 else row * (n + 1)
        diagonal.append(float(store.read(((start, start + 1),) * len(store.shape)).item()))
    return [value for value in diagonal if math.isfinite(value)]


def _diagonal_remedy(matrix: Matrix, findings: Findings) -> str:
    scale, known = matrix.similarity, _diagonal_sample(matrix, findings)
    largest = findings.scale if scale is None else (1 - findings.negative[0]) * scale
    if scale is not None and not findings.negative[0] and max(known) > 0:
        # No value exceeds the stated scale, and nothing more is known of them.
        largest = min(largest, max(known))
    are_identities = scale == 100 and findings.scale <= 1 - IDENTITY
    return diagonal_remedy(min(known), max(known), largest, scale, are_identities)


def _has_percentages_as_fractions(matrix: Matrix, findings: Findings) -> bool:
    """Percentages leave no distance between 0 and 1, but for the 1 of pairs with no similarity."""
    largest, are_all = 1 - findings.negative[0], findings.scale in (0, 1)
    return matrix.similarity == 1 and are_all and 2 < largest <= 100 * (1 + DIAGONAL_TOLERANCE)


def _negative_remedy(matrix: Matrix, findings: Findings) -> str:
    value, clip = findings.negative[0], "clip_negative=True (--clip-negative)"
    if _has_percentages_as_fractions(matrix, findings):
        return _GIVE_PERCENT
    if matrix.similarity is not None:
        return (
            "Check that similarity= (--similarity) is the value of identical points. If it is, "
            f"{clip} reads greater values as identical"
        )
    if value.is_integer() and set(f"{-value:.0f}") in ({"9"}, {"1"}):
        return (
            f"If that marks an unknown distance, give na_value={value:.0f} (--na-value="
            f"{value:.0f}), and a distance for such pairs with missing= (--missing)"
        )
    return f"If it is an estimate that fell below zero, as Fst can, give {clip}. If not, correct it"


def refuse_asymmetry(matrix: Matrix, findings: Findings, worst: Asymmetry) -> None:
    if worst.size > tolerance(matrix, findings):
        raise InputError(
            f"{matrix.store.name} is not symmetric: {matrix.pair(worst.row, worst.column)} has "
            f"{_as_stored(matrix, worst.above)} above the diagonal and "
            f"{_as_stored(matrix, worst.below)} below it. If both estimate the same distance, "
            "combine them with symmetrize= (--symmetrize mean, min or max)"
        )


def _hidden_by_an_option(matrix: Matrix, findings: Findings) -> str | None:
    """The signs of a wrong scale, where an option has lifted the refusal that would name it."""
    name = matrix.store.name
    if matrix.clip_negative and _has_percentages_as_fractions(matrix, findings):
        value = _as_stored(matrix, findings.negative[0])
        return f"{name} has the similarity {value}, which is read as 1. {_GIVE_PERCENT}"
    if matrix.ignore_diagonal and matrix.similarity is None and findings.diagonal[0]:
        known = _diagonal_sample(matrix, findings)
        if scale := scale_of_similarities(min(known), max(known), findings.scale):
            return ignored_similarity(name, scale)
    return None


def warn_of_noise(matrix: Matrix, findings: Findings, worst: Asymmetry) -> None:
    if doubt := _hidden_by_an_option(matrix, findings):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    noise = []
    if findings.negative[0] and not matrix.clip_negative:
        noise.append(f"negative distances down to {findings.negative[0]:.2g} are read as 0")
    if findings.diagonal[0] and not matrix.ignore_diagonal:
        noise.append(f"a diagonal off by up to {abs(findings.diagonal[0]):.2g} is ignored")
    if worst.size:
        noise.append(f"it is asymmetric by up to {worst.size:.2g}, and the upper triangle is used")
    if noise:
        message = f"{matrix.store.name} has rounding noise: {'; '.join(noise)}"
        warnings.warn(message, InputWarning, stacklevel=2)

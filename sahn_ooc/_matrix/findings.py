"""What a pass over the values has seen."""

from typing import NamedTuple, TypeAlias

NOISE = 1e-6
"""What counts as rounding, as a share of the largest distance."""
DIAGONAL_TOLERANCE = 1e-3
"""How far a point's similarity to itself may be off, as a share of the scale.

Estimates are not exact there: fastANI scores a genome 99.9992 against itself.
"""

IDENTITY = 0.7
"""The share of the scale above which identities of genomes lie. tally.h counts such values."""

Worst: TypeAlias = tuple[float, int, int]
"""A value, its row and its column."""


class NotFinite(Exception):
    """Raised with (value, row, column). The pass words the error, since it knows the labels."""


class Findings(NamedTuple):
    scale: float = 0.0
    """The largest distance, to 20 bits."""
    asymmetry_hash: int = 0
    """Hashes above the diagonal minus those below: 0 for an exactly symmetric square."""
    sanitized: bool = False
    """Whether any value is missing or has its sign set, so that later reads must repair it too."""
    negative: Worst = (0.0, 0, 0)
    diagonal: Worst = (0.0, 0, 0)

    def joined(self, other: "Findings") -> "Findings":
        if self is NOTHING_FOUND:
            return other
        return Findings(
            max(self.scale, other.scale),
            (self.asymmetry_hash + other.asymmetry_hash) % (1 << 64),
            self.sanitized or other.sanitized,
            min(self.negative, other.negative, key=lambda worst: worst[0]),
            max(self.diagonal, other.diagonal, key=lambda worst: abs(worst[0])),
        )


NOTHING_FOUND = Findings()


def scale_of_similarities(lowest: float, highest: float, largest: float) -> int | None:
    """From the extremes of the diagonal and the largest value off it, if they bear out a scale."""
    for scale in (1, 100):
        margin = DIAGONAL_TOLERANCE * scale
        if scale - margin <= lowest and max(highest, largest) <= scale + margin:
            return scale
    return None


def ignored_similarity(name: str, scale: int) -> str:
    return (
        f"{name} seems to hold similarities: the diagonal that is ignored has {scale}, and no "
        f"value is greater. If so, give similarity={scale} (--similarity {scale})"
    )


def diagonal_remedy(
    lowest: float, highest: float, largest: float, similarity: float | None, are_identities: bool
) -> str:
    """Advice on a wrong diagonal, from its extremes and the largest value off it, all as stored.

    `are_identities` says that the values off it are nearly all 70% of `similarity` or more.
    A scale is named only if all the values bear it out: following a wrong one gives a wrong tree.
    """
    ignore = "ignore_diagonal=True (--ignore-diagonal)"
    if scale := scale_of_similarities(lowest, highest, largest):
        return f"That looks like a similarity: give similarity={scale} (--similarity {scale})"
    if similarity and max(abs(lowest), abs(highest)) <= NOISE * largest:
        if are_identities:
            return f"The other values look like similarities: if they are, give {ignore}"
        if largest >= IDENTITY * similarity:
            return (
                "If the values are distances, leave similarity= (--similarity) out. If they are "
                f"similarities, write {similarity:g} on the diagonal"
            )
        return "That looks like a distance: leave similarity= (--similarity) out"
    if similarity:
        return (
            "Check that similarity= (--similarity) is the value of identical points. If it is, "
            f"and the other values are right, give {ignore}"
        )
    if lowest >= largest:
        return (
            "If the values are similarities, give the value of identical points as similarity= "
            f"(--similarity). If they are distances, give {ignore}"
        )
    return f"Check the row. If the other values are distances and right, give {ignore}"

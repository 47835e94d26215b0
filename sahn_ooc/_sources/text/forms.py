"""What recognition finds out about a text: all that is needed to read it."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple, Protocol

from sahn_ooc._sources.columns import Condition

AS_OBSERVATIONS = "If the rows are observations, use open_observations (--observations)"
MAX_POINTS = 10_000_000


class Dialect(NamedTuple):
    delimiter: bytes
    """A space stands for any run of spaces and tabs."""
    mark: bytes
    """The decimal mark."""

    def identity(self) -> str:
        return f"Dialect(delimiter={self.delimiter!a}, mark={self.mark!a})"


BLANKS = Dialect(b" ", b".")


class Form(Protocol):
    @property
    def dialect(self) -> Dialect: ...

    @property
    def preamble(self) -> int:
        """The number of the last line before the values."""

    def identity(self) -> str: ...


class Shape(Enum):
    """`layout` is how the import stores it. Of shapes that fit equally, the first is taken."""

    SQUARE = ("a square", "square", True)
    LOWER = ("a lower triangle", "lower", False)
    LOWER_DIAGONAL = ("a lower triangle with its diagonal", "lower", True)
    UPPER = ("an upper triangle", "condensed", False)
    UPPER_DIAGONAL = ("an upper triangle with its diagonal", "condensed", True)

    def __init__(self, description: str, layout: str, has_diagonal: bool) -> None:
        self._description = description
        self.layout = layout
        self.has_diagonal = has_diagonal

    def __str__(self) -> str:
        return self._description

    def columns(self, row: int, n: int | None) -> range:
        """The columns that a row lists. Only a lower triangle can do without `n`."""
        if self.layout == "lower":
            return range(row + self.has_diagonal)
        assert n is not None
        return range(0 if self.layout == "square" else row + (not self.has_diagonal), n)


class Naming(Enum):
    """How the labels of rows relate to those in the header."""

    SAME = auto()
    RESPELLED = auto()
    """The header has them in the same order, but as R or a spreadsheet rewrites names."""
    NUMBERED_ROWS = auto()
    NUMBERED_COLUMNS = auto()


_SHAPE_IDENTITIES = {
    Shape.SQUARE: "<Shape.SQUARE: ('a square', 'square', True)>",
    Shape.LOWER: "<Shape.LOWER: ('a lower triangle', 'lower', False)>",
    Shape.LOWER_DIAGONAL: (
        "<Shape.LOWER_DIAGONAL: ('a lower triangle with its diagonal', 'lower', True)>"
    ),
    Shape.UPPER: "<Shape.UPPER: ('an upper triangle', 'condensed', False)>",
    Shape.UPPER_DIAGONAL: (
        "<Shape.UPPER_DIAGONAL: ('an upper triangle with its diagonal', 'condensed', True)>"
    ),
}
_NAMING_IDENTITIES = {
    Naming.SAME: "<Naming.SAME: 1>",
    Naming.RESPELLED: "<Naming.RESPELLED: 2>",
    Naming.NUMBERED_ROWS: "<Naming.NUMBERED_ROWS: 3>",
    Naming.NUMBERED_COLUMNS: "<Naming.NUMBERED_COLUMNS: 4>",
}


@dataclass(frozen=True)
class TableForm:
    dialect: Dialect
    shape: Shape
    n: int | None
    """Unknown for a lower triangle with neither header nor count."""
    labelled: bool
    """Whether each row starts with its label."""
    preamble: int
    """The number of the last line before the rows: the header or the count, if there is one."""
    header: tuple[bytes, ...] | None = None
    naming: Naming = Naming.SAME
    name_styles: tuple[str, ...] = ()
    """For PHYLIP, the ways of telling a name from its values that fit the first rows."""
    padded_names: bool = False
    is_counted: bool = False
    """Whether a line above a table that is not PHYLIP states `n`."""
    gaps: tuple[int, ...] = ()
    """The fields of a square's empty columns."""
    names: tuple[bytes, ...] | None = None
    """Labels that are listed apart from the table."""
    caption: bytes = b""
    """The titles above the table, and its corner."""
    header_in_release_1: tuple[bytes, ...] | None = None
    """A comment that gives `names`, with its "#". The identity has it as the header."""

    @property
    def first_row(self) -> int:
        """An empty row with no label leaves no line."""
        return int(self.shape == Shape.LOWER and not self.labelled)

    @cached_property
    def stop_row(self) -> int | None:
        return self.n and self.n - (self.shape == Shape.UPPER and not self.labelled)

    def identity(self) -> str:
        """Checkpoints know a reading by a hash of this text, so its wording must never change."""
        is_open = self.is_counted and self.shape.layout == "lower" and self.header is None
        header = self.header_in_release_1 or self.header
        return (
            f"TableForm(dialect={self.dialect.identity()}, shape={_SHAPE_IDENTITIES[self.shape]}, "
            f"n={None if is_open else self.n}, "
            f"labelled={self.labelled}, preamble={self.preamble}, "
            f"header={header!a}, naming={_NAMING_IDENTITIES[self.naming]}, "
            f"name_styles={self.name_styles!a}, padded_names={self.padded_names})"
        )

    def __str__(self) -> str:
        return str(self.shape) + ("" if self.n is None else f" of {self.n} points")


@dataclass(frozen=True)
class PairForm:
    dialect: Dialect
    preamble: int
    name_field: int
    """The field of the first name."""
    second_field: int
    value_field: int
    least_fields: int
    most_fields: int
    first_names: tuple[bytes, ...]
    """Points that come first, whatever their order of appearance."""
    value_title: bytes
    skipped: tuple[tuple[int, bytes, bytes], ...]
    """Lines taken for a title or a header, with what would be their names if they were pairs."""
    conditions: tuple[Condition, ...] = ()
    """The tests of `where`, with each column as a field's number."""
    producer: str = ""
    """The program that the lines betray, if its values are similarities."""
    was_untitled_in_release_1: bool = False
    """Whether that release passed over the header, so that the identity has no `value_title`."""

    def identity(self) -> str:
        """As for a table, the wording must never change. The other fields follow from options."""
        title = b"" if self.was_untitled_in_release_1 else self.value_title
        return (
            f"PairForm(dialect={self.dialect.identity()}, preamble={self.preamble}, "
            f"name_field={self.name_field}, value_field={self.value_field}, "
            f"least_fields={self.least_fields}, most_fields={self.most_fields}, "
            f"first_names={self.first_names!a}, value_title={title!a}, "
            f"skipped={self.skipped!a})"
        )

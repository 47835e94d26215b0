"""How well a form fits the first lines of a text."""

from enum import IntEnum
from typing import NamedTuple

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.forms import PairForm, TableForm


class Support(IntEnum):
    """What speaks for a form, in most of the lines. Each level is less likely to be chance."""

    NONE = 0
    SHAPE = 1
    """The numbers of fields are right, and its labels look like labels."""
    VALUES = 2
    """It has a diagonal or is symmetric, or it has names where no table could."""
    NAMES = 3
    """The rows bear out the header or the count above them."""


class Fit(NamedTuple):
    form: TableForm | PairForm | None
    support: Support
    lines: int
    """How many lines have the number of fields that the form expects of them."""
    is_intact: bool
    """If not, reading the text in this form fails, and names the line."""
    objection: InputError | None = None
    """A reason to refuse the text if this is its best fit, which reading would not find."""
    shows_diagonal: bool = False
    warning: str | None = None
    """What to tell the user if the text is read in this form."""

    @property
    def rank(self) -> tuple[Support, int, bool, bool]:
        """A damaged table outranks whatever its remains happen to fit without a flaw."""
        return self.support, self.lines, self.is_intact, self.shows_diagonal

"""Which point each row of a table belongs to."""

from collections import Counter

from sahn_ooc._errors import InputError
from sahn_ooc._runtime.job import Job
from sahn_ooc._sources.text.budget import LABEL_BYTES, label_memory, require
from sahn_ooc._sources.text.cells import are_respelled, composed
from sahn_ooc._sources.text.forms import AS_OBSERVATIONS, Naming, Shape, TableForm
from sahn_ooc._sources.text.scanner import shown
from sahn_ooc._sources.text.stream import decode_label

_RENAME = "Rename one, or give distinct names with labels= (--labels)"


class RowLabels:
    """Checks each row's label, and keeps the labels in the order of the rows.

    With `replaced`, the user has given other labels, so these may repeat.
    """

    def __init__(self, name: str, form: TableForm, job: Job, *, replaced: bool) -> None:
        self.of_rows: list[str] = []
        self._name = name
        self._form = form
        self._job = job
        self._replaced = replaced
        self._memory = 0
        self._seen: set[bytes] = set()
        self._columns: dict[bytes, int] = {}
        self._header: list[str] | None = None
        if form.names is not None:
            self._header = [self._admit(name, form.preamble) for name in form.names]
            if len(set(form.names)) < len(form.names) and not replaced:
                ((label, _),) = Counter(form.names).most_common(1)
                raise InputError(f"{name}: the name {shown(label)} is listed twice. {_RENAME}")
        elif form.header is not None and form.naming in (Naming.SAME, Naming.NUMBERED_ROWS):
            self._header = [self._admit(title, form.preamble) for title in form.header]
            for column, title in enumerate(form.header):
                if self._columns.setdefault(title, column) != column and not replaced:
                    raise InputError(
                        f"{name}, line {form.preamble}: the header has a duplicate label, "
                        f"{shown(title)}. {_RENAME}"
                    )

    def restore(self, labels: list[str]) -> None:
        self._seen = {label.encode() for label in labels}
        self.of_rows = [self._admit(label.encode(), 0) for label in labels]

    def of_points(self) -> list[str] | None:
        return self._header or self.of_rows or None

    def place(self, label: bytes, row: int, line: int) -> int:
        """The point that the row on `line` describes."""
        form = self._form
        text = self._admit(label, line)
        point = row
        if label in self._seen and not (
            self._replaced and (form.header is None or form.header[row] == label)
        ):
            raise self._error(line, f"{shown(label)} is a duplicate of an earlier label. {_RENAME}")
        if form.header is not None and label != form.header[row]:
            point = self._place_by_header(label, row, line, form.header[row])
        elif form.naming == Naming.NUMBERED_ROWS:
            self._check_number(label, row, line)
        self._seen.add(label)
        self.of_rows.append(text)
        return point

    def _place_by_header(self, label: bytes, row: int, line: int, title: bytes) -> int:
        form = self._form
        if form.naming == Naming.NUMBERED_ROWS:
            self._check_number(label, row, line)
        elif form.naming == Naming.SAME and label in self._columns:
            if form.shape == Shape.SQUARE and len(self._columns) == form.n:
                return self._columns[label]
            remedy = "Put the rows in the header's order"
            if row == 0 and self._columns[label] == 1:
                remedy += ", and give every point a row and a column, as R's as.matrix does"
            raise self._error(
                line, f"the row {shown(label)} is where the header has {shown(title)}. {remedy}"
            )
        elif (form.naming == Naming.SAME and composed(label) != composed(title)) or (
            form.naming == Naming.RESPELLED and not are_respelled(label, title)
        ):
            raise self._error(
                line,
                f"the row {shown(label)} does not match the header, which has {shown(title)} in "
                "its place. Distances have the same labels in rows and columns"
                + (": correct one" if row else f". {AS_OBSERVATIONS}"),
            )
        return row

    def _check_number(self, label: bytes, row: int, line: int) -> None:
        if self.of_rows and label != b"%d" % (int(self.of_rows[0]) + row):
            raise self._error(
                line,
                f"the row {shown(label)} breaks the numbering. Label the rows as in the header",
            )

    def _admit(self, label: bytes, line: int) -> str:
        self._memory += label_memory(label)
        require(
            self._job, self._memory, f"hold the labels of {self._name}", self._memory // LABEL_BYTES
        )
        return decode_label(label, self._name, line)

    def _error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._name}, line {line}: {problem}")

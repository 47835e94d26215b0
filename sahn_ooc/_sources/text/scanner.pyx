"""Lines, fields and numbers of delimited text."""

cimport cython
from libc.math cimport NAN, isfinite, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr

from sahn_ooc._errors import InputError

cdef extern from "sahn_ooc/_sources/text/decimal.h":
    enum:
        MIN_POWER
        GREATEST_POWER

    ctypedef struct Power:
        uint64_t high, low
        int exponent

    const char* read_decimal(
        const char* start, const char* end, char mark, const Power* powers, double* value
    )

cdef extern from "sahn_ooc/_sources/text/fields.h":
    int64_t read_fields(
        const char** cursor, const char* end, char delimiter, char mark, const Power* powers,
        double* values, int64_t room,
    ) nogil

cdef extern from "sahn_ooc/_sources/text/separators.h":
    const char* find_separator(
        const char* text, const char* end, const char* readable, char delimiter, bint spaced
    )

cdef enum:
    NO_FIELD
    EMPTY
    FILLED

cdef enum:
    ROLE_LABEL = -1
    ROLE_UNUSED = -2
    ROLE_BLANK = -3

LABEL, UNUSED, BLANK = ROLE_LABEL, ROLE_UNUSED, ROLE_BLANK

cdef enum:
    LONG_RUN = 512  # values, during which the thread that writes may as well have the GIL

cdef Power powers[GREATEST_POWER - MIN_POWER + 1]

cdef frozenset NO_VALUE = frozenset(
    b"na n/a #n/a <na> nan -nan null none - inf +inf -inf infinity +infinity -infinity".split()
)


def _tabulate_powers():
    for power in range(MIN_POWER, GREATEST_POWER + 1):
        scaled = int("1" + "0" * max(0, power)) << 1200
        scaled //= int("1" + "0" * max(0, -power))
        excess = scaled.bit_length() - 128
        high, low = divmod(scaled >> excess, 1 << 64)
        powers[power - MIN_POWER] = Power(high, low, excess - 1200)


_tabulate_powers()


class NotANumber(InputError):
    pass


def number_of(bytes field, bytes mark=b"."):
    """The value of a field: NaN if it is empty or a word such as NA, and None if it is text."""
    cdef const char* start = field
    cdef const char* end = start + len(field)
    cdef double value = NAN
    if read_decimal(start, end, mark[0], powers, &value) != end:
        return NAN if len(field) < 10 and field.lower() in NO_VALUE else None
    if isnan(value) and field:
        return float(field.replace(mark, b"."))
    return value


def shown(field):
    """A field as a message quotes it."""
    text = field[:200].decode(errors="replace")
    return repr(text if len(text) <= 80 else text[:77] + "...")


@cython.final
cdef class Scanner:
    """A cursor over `chunks`: pairs of an offset and whole lines, each ending in a line feed.

    A space as `delimiter` stands for any run of blanks. `line` lines precede the first chunk.
    """

    def __init__(self, chunks, str name, bytes delimiter, bytes mark, int64_t line=0):
        self.chunks = iter(chunks)
        self.name = name
        self.delimiter = delimiter[0]
        self.spaced = delimiter == b" "
        # A mark that also separates fields can only stand between quotes.
        self.mark = c"." if mark == delimiter else mark[0]
        self.quoted_mark = mark[0]
        self.line = self.chunk_line = line
        self.exhausted = True

    @property
    def position(self):
        """The current chunk's offset, the number of lines before it, and the current line."""
        return self.chunk_offset, self.chunk_line, self.line

    @property
    def text(self):
        return self.start[:self.end - self.start]

    @property
    def column(self):
        """The cursor's offset in the line. Setting it puts the start of a field there."""
        return self.cursor - self.start

    @column.setter
    def column(self, Py_ssize_t offset):
        self.cursor = self.start + min(max(offset, 0), self.end - self.start)
        self.exhausted = False

    def error(self, problem, kind=InputError):
        return kind(f"{self.name}, line {self.line}: {problem}")

    cdef int step(self) except -1:
        cdef const char* feed
        while self.following == self.chunk_end:
            entry = next(self.chunks, None)
            if entry is None:
                return False
            self.chunk_offset, self.chunk = entry
            self.chunk_line = self.line
            self.following = self.start = self.cursor = self.end = self.chunk
            self.chunk_end = self.following + len(self.chunk)
        self.start = self.cursor = self.following
        feed = <const char*>memchr(self.start, c"\n", self.chunk_end - self.start)
        self.end = feed if feed != NULL else self.chunk_end
        self.following = feed + 1 if feed != NULL else self.chunk_end
        self.exhausted = False
        self.line += 1
        return True

    cpdef int next_line(self) except -1:
        """Go to the next line that has more than blanks and empty fields, if there is one."""
        cdef const char* text
        while self.step():
            text = self.start
            while text < self.end:
                if text[0] not in b' \t"\x1a' and text[0] != self.delimiter:
                    return True
                text += 1
        return False

    cdef bint starts_like_comment(self) noexcept:
        """Whether the line starts with "#" and a space. A label may start with "#" alone."""
        return self.end - self.start > 1 and self.start[0] == c"#" and self.start[1] == c" "

    def skip_through(self, int64_t line):
        while self.line < line and self.step():
            pass

    def put_back(self):
        """Have `next_line` give the current line once more."""
        self.following = self.start
        self.line -= 1

    cdef void skip_blanks(self) noexcept:
        cdef const char* text = self.cursor
        while text < self.end and (
            text[0] == c" " or (text[0] == c"\t" and self.delimiter != c"\t")
        ):
            text += 1
        self.cursor = text

    cdef bint close_field(self, const char* text) noexcept:
        """Move on to the next field if the present one can end at `text`."""
        cdef const char* before = self.cursor
        if text < self.end and text[0] == self.delimiter:
            self.cursor = text + 1
            return True
        self.cursor = text
        self.skip_blanks()
        if self.cursor == self.end:
            self.exhausted = True
        elif self.cursor[0] == self.delimiter:
            self.cursor += 1
        elif not self.spaced or self.cursor == text:
            self.cursor = before
            return False
        return True

    cdef int take(self, Span* field) except -1:
        """The next field, without blanks or quotes around it and valid until the next call."""
        cdef const char* start = self.cursor
        cdef const char* text
        if self.exhausted:
            return False
        if <unsigned char>start[0] <= c'"':
            return self.take_with_care(field)
        text = find_separator(start, self.end, self.chunk_end, self.delimiter, self.spaced)
        if <unsigned char>(text - (text > start))[0] <= c" ":
            return self.take_with_care(field)
        field[0] = Span(start, text - start)
        self.exhausted = text == self.end
        self.cursor = text + (not self.exhausted)
        return True

    cdef int take_with_care(self, Span* field) except -1:
        cdef const char* text
        self.skip_blanks()
        if self.exhausted or (self.spaced and self.cursor == self.end):
            return False
        if self.cursor < self.end and self.cursor[0] == c'"' and self.take_quoted(field):
            return True
        field.start = self.cursor
        text = find_separator(self.cursor, self.end, self.chunk_end, self.delimiter, self.spaced)
        self.close_field(text)
        while text > field.start and (text - 1)[0] in b" \t":
            text -= 1
        field.size = text - field.start
        return True

    cdef int take_quoted(self, Span* field) except -1:
        """False where text follows the closing quote: the quotes are then part of the field."""
        cdef const char* first = self.cursor + 1
        cdef const char* text = first
        cdef char escape = 0
        while True:
            if text >= self.end:
                raise self.error(
                    "a quote is not closed. Close or remove it; a label cannot span lines"
                )
            # Spreadsheets double a quote, and R's write.table puts a backslash before it.
            if text[0] in b'"\\' and text + 1 < self.end and text[1] == c'"' and (
                text[0] == c'"' or (text + 2 < self.end and text[2] != self.delimiter)
            ):
                escape = text[0]
                text += 2
            elif text[0] == c'"':
                break
            else:
                text += 1
        if not self.close_field(text + 1):
            return False
        field[0] = Span(first, text - first)
        if escape:
            self.unescaped = first[:text - first].replace(bytes([escape, c'"']), b'"')
            field[0] = Span(self.unescaped, len(self.unescaped))
        return True

    cdef int take_number(self, double* value) except -1:
        """0 if the line has no more fields, 1 for an empty one (whose value is NaN), else 2."""
        if self.take_plain_numbers(value, 1):
            return FILLED
        return self.take_odd_number(value)

    cdef int64_t take_plain_numbers(self, double* values, int64_t room) noexcept:
        """Nearly all the work: numbers that the delimiter or the line's end follows at once."""
        cdef const char* cursor = self.cursor
        cdef const char* end = self.end
        cdef const char* text
        cdef char delimiter = self.delimiter, mark = self.mark
        cdef bint spaced = self.spaced
        cdef double value = 0
        cdef int64_t count
        if room < LONG_RUN:
            count = read_fields(&cursor, end, delimiter, mark, powers, values, room)
        else:
            with nogil:
                count = read_fields(&cursor, end, delimiter, mark, powers, values, room)
        while count < room and cursor < end:
            while cursor[0] == c" ":
                cursor += 1
            text = read_decimal(cursor, end, mark, powers, &value)
            if text == cursor or isnan(value):
                break
            if text == end:
                self.exhausted = True
            elif text[0] == delimiter or (spaced and text[0] == c"\t"):
                text += 1
            else:
                break
            values[count] = value
            count += 1
            cursor = text
        self.cursor = cursor
        return count

    cdef int take_odd_number(self, double* value) except -1:
        cdef const char* text
        cdef Span span
        self.skip_blanks()
        if self.exhausted:
            return NO_FIELD
        text = read_decimal(self.cursor, self.end, self.mark, powers, value)
        if text != self.cursor and not isnan(value[0]) and self.close_field(text):
            return FILLED
        if not self.take(&span):
            return NO_FIELD
        return self.number_in(span, value)

    cdef int number_in(self, Span span, double* value) except -1:
        """As `take_number`, for a field that has been taken already."""
        cdef const char* end = span.start + span.size
        value[0] = NAN
        if span.size == 0:
            return EMPTY
        cdef const char* stop = read_decimal(span.start, end, self.quoted_mark, powers, value)
        if stop == end and not isnan(value[0]):
            return FILLED
        value[0] = NAN
        if span.size == 2 and span.start[0] == c"N" and span.start[1] == c"A":
            return FILLED
        field = span.start[:span.size]
        number = number_of(field.strip(), (&self.quoted_mark)[:1])
        if number is None:
            raise self.error(f"{shown(field)} is not a number. {self.remedy(field)}", NotANumber)
        value[0] = number
        return FILLED

    def remedy(self, bytes field):
        """What to do about a field that is no number."""
        mark = (&self.quoted_mark)[:1]
        if number_of(field, b"," if mark == b"." else b".") is not None:
            return f"The decimal mark is taken to be {shown(mark)}: use one mark throughout"
        if field.translate(None, b"0123456789.,' %") in (b"", b"\xc2\xa0", b"\xe2\x80\xaf"):
            return "Write numbers with one decimal mark, and no thousands separators or % signs"
        return "Correct it, or write NA if the value is unknown"

    def fields(self, Py_ssize_t most):
        cdef Span span
        cdef list found = []
        while len(found) < most and self.take(&span):
            found.append(span.start[:span.size])
        return found

    def count_fields(self):
        """How many fields are left up to the last that is not empty, and how many in all."""
        cdef Span span
        cdef int64_t filled = 0, cells = 0
        while self.take(&span):
            cells += 1
            if span.size:
                filled = cells
        return filled, cells

    def numbers(self, double[::1] values):
        """Read the rest of the line into `values` as far as they reach; count as `count_fields`."""
        cdef int64_t filled, cells
        self.fill(&values[0] if values.shape[0] else NULL, values.shape[0], &filled, &cells)
        return filled, cells

    cdef int fill(self, double* values, int64_t room, int64_t* filled, int64_t* cells) except -1:
        cdef int64_t count = 0, plain
        cdef double value
        cdef int kind
        filled[0] = 0
        while True:
            plain = self.take_plain_numbers(&values[count], room - count) if count < room else 0
            if plain:
                filled[0] = count = count + plain
            kind = self.take_number(&value)
            if kind == NO_FIELD:
                cells[0] = count
                return 0
            if count < room:
                values[count] = value
            count += 1
            if kind == FILLED:
                filled[0] = count

    def rows(self, double[:, ::1] table, int64_t[::1] lines):
        """Fill the table with a line of numbers per row, and return the number of rows read.

        `lines` receives the number of each row's line.
        """
        cdef int64_t row, filled, cells, width = table.shape[1]
        for row in range(table.shape[0]):
            if not self.next_line():
                return row
            self.fill(&table[row, 0], width, &filled, &cells)
            if not filled <= width <= cells:
                raise self.error(
                    f"{shown(self.text)} has {filled} numbers, but needs {width}. Correct the line"
                )
            lines[row] = self.line
        return table.shape[0]

    def observations(
        self, double[:, ::1] table, const int64_t[::1] roles, list labels, bint allow_unknown
    ):
        """Fill the table with a row per line, and return the number of rows read.

        `roles` describes a line from left to right. A positive entry stands for that many
        coordinates, and the others are LABEL, UNUSED and BLANK. Labels are appended to `labels`,
        each with its line.
        """
        cdef int64_t row, entry, role, count, stop
        cdef Span span
        for row in range(table.shape[0]):
            if not self.next_line():
                return row
            count = 0
            for entry in range(roles.shape[0]):
                role = roles[entry]
                stop = count + role
                while count < stop:
                    count += self.take_plain_numbers(&table[row, count], stop - count)
                    if count < stop:
                        if self.take_odd_number(&table[row, count]) == NO_FIELD:
                            raise self.ragged(roles)
                        if not (allow_unknown or isfinite(table[row, count])):
                            raise self.error(
                                f"{shown(self.text)} has a cell that is empty, NA or infinite. "
                                "Observations must be finite: fill it in or drop the row"
                            )
                        count += 1
                if role > 0:
                    continue
                if not self.take(&span):
                    raise self.ragged(roles)
                if role == ROLE_LABEL:
                    labels.append((span.start[:span.size], self.line))
                elif role == ROLE_BLANK and span.size:
                    raise self.error(
                        f"{shown(span.start[:span.size])} is in a column that is empty above. "
                        "Remove it, or fill the column"
                    )
            while self.take(&span):
                if span.size:
                    raise self.ragged(roles)
        return table.shape[0]

    def ragged(self, roles):
        self.column = 0
        width = sum([max(role, 1) for role in roles])
        return InputError(
            f"{self.name}, line {self.line} has {self.count_fields()[0]} cells, and the other "
            f"points have {width}. Give every point the same columns, and remove other lines"
        )

    def numbers_below(self, double[::1] values, int64_t wanted):
        """Read whole lines until they have held `wanted` values or more; return how many."""
        cdef int64_t count = 0, room = values.shape[0]
        cdef double value
        cdef int kind
        while count < wanted and self.next_line():
            kind = self.take_number(&value)
            while kind != NO_FIELD:
                if kind == FILLED:
                    if count < room:
                        values[count] = value
                    count += 1
                kind = self.take_number(&value)
        return count

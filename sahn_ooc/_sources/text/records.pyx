"""The inner loop of a pair list: from lines to records."""

cimport cython
from libc.math cimport NAN, isfinite
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcmp, memcpy

import numpy as np

from sahn_ooc._matrix.pair_records cimport Record
from sahn_ooc._sources.text.names cimport Lookup, Names, are_equal, hash_of
from sahn_ooc._sources.text.scanner cimport Scanner, Span

from sahn_ooc._errors import InputError
from sahn_ooc._sources.text.scanner import shown

cdef enum:
    GROUP = 64  # lines whose names are looked up together
    GROUP_TEXT = 1 << 15  # bytes

cdef enum:
    LESS = 1
    EQUAL = 2
    GREATER = 4

cdef dict OUTCOMES = {
    "<": LESS,
    "<=": LESS | EQUAL,
    "==": EQUAL,
    "!=": LESS | GREATER,
    ">=": GREATER | EQUAL,
    ">": GREATER,
}


@cython.final
cdef class Test:
    """A condition on one field. An unknown value fails every comparison with a number."""

    cdef int64_t field
    cdef int passing  # the outcomes of the comparison that keep the line
    cdef double number
    cdef bytes text  # None for a comparison of numbers
    cdef Test following

    def __init__(self, condition, Test following):
        self.field, operator, operand = condition
        self.passing = OUTCOMES[operator]
        self.following = following
        if isinstance(operand, str):
            self.text = operand.encode(errors="surrogateescape")
        else:
            self.number = operand

    cdef bint passes_number(self, double value) noexcept:
        return self.passing & (
            (value < self.number) * LESS
            | (value == self.number) * EQUAL
            | (value > self.number) * GREATER
        )

    cdef bint passes_text(self, Span field) noexcept:
        cdef bint same = (
            field.size == len(self.text) and not memcmp(field.start, <char*>self.text, field.size)
        )
        return self.passing & (EQUAL if same else LESS)


cdef int passes(Test test, Scanner scanner, int64_t field, Span span) except -1:
    """Whether a field passes those of the linked tests that concern it."""
    cdef double value
    while test is not None:
        if test.field == field:
            if test.text is not None:
                if not test.passes_text(span):
                    return False
            else:
                scanner.number_in(span, &value)
                if not test.passes_number(value):
                    return False
        test = test.following
    return True


cdef struct Line:
    int64_t number
    int first, second  # lookups
    double value
    bint is_kept


@cython.final
cdef class LineGroup:
    """Some lines that have been parsed, and whose names are yet to be looked up."""

    cdef Scanner scanner
    cdef int64_t first_field, second_field, value_field, least, most
    cdef Test tests
    cdef uint8_t[::1] is_tested  # by field

    cdef Line lines[GROUP]
    cdef Lookup lookups[2 * GROUP]
    cdef int line_count, lookup_count
    # The names are copied, since the scanner's are valid only until its next call.
    cdef char text[GROUP_TEXT]
    cdef int64_t text_size
    cdef list long_names

    def __init__(self, Scanner scanner, form):
        self.scanner = scanner
        self.first_field, self.second_field = form.name_field, form.second_field
        self.value_field = form.value_field
        self.least, self.most = form.least_fields, form.most_fields
        self.is_tested = np.zeros(self.least, np.uint8)
        self.long_names = []
        for condition in form.conditions:
            self.tests = Test(condition, self.tests)
            self.is_tested[self.tests.field] = True

    cdef int fill(self, int64_t wanted) except -1:
        """Parse up to that many lines, and return whether the text has ended."""
        self.line_count = self.lookup_count = self.text_size = 0
        if self.long_names:
            self.long_names = []
        while self.line_count < wanted:
            if not self.scanner.next_line():
                return True
            if self.scanner.starts_like_comment():
                self.line_count += self.parse_if_pair(self.lines + self.line_count)
            else:
                self.parse(self.lines + self.line_count)
                self.line_count += 1
        return False

    cdef int parse_if_pair(self, Line* line) except -1:
        cdef int lookup_count = self.lookup_count
        try:
            self.parse(line)
            if isfinite(line.value):
                return True
        except InputError:
            pass
        self.lookup_count = lookup_count
        return False

    cdef int parse(self, Line* line) except -1:
        cdef int64_t field, filled = 0, cells = 0
        cdef Span span
        cdef int kind
        line.number, line.is_kept = self.scanner.line, True
        while True:
            field = cells
            if self.tests is not None and field < self.least and self.is_tested[field]:
                kind = self.scanner.take(&span)
                if kind:
                    line.is_kept = line.is_kept and passes(self.tests, self.scanner, field, span)
                    if field == self.value_field:
                        self.scanner.number_in(span, &line.value)
            elif field == self.value_field:
                kind = self.scanner.take_number(&line.value)
                span.size = kind - 1
            else:
                kind = self.scanner.take(&span)
            if not kind:
                break
            cells += 1
            if span.size:
                filled = cells
            if field == self.first_field:
                line.first = self.lookup_for(span, (line - 1).first if self.line_count else -1)
            elif field == self.second_field:
                line.second = self.lookup_for(span, (line - 1).second if self.line_count else -1)
        if cells < self.least or filled > self.most:
            raise self.scanner.error(
                f"{shown(self.scanner.text)} has {filled} fields, but the pairs above it have "
                f"{self.least}. Correct the line; if names hold spaces, separate the fields with "
                "tabs"
            )
        return 0

    cdef int lookup_for(self, Span name, int above) except -1:
        """`above` is the lookup of the same field in the line before, which often serves again."""
        cdef Lookup* lookup = self.lookups + self.lookup_count
        if above >= 0 and are_equal(self.lookups[above].name, name):
            return above
        lookup.code = hash_of(name)
        lookup.name.start, lookup.name.size = &self.text[self.text_size], name.size
        lookup.line = self.scanner.line
        if self.text_size + name.size < GROUP_TEXT:
            memcpy(self.text + self.text_size, name.start, name.size)
            self.text_size += name.size
        else:
            self.long_names.append(name.start[:name.size])
            lookup.name.start = <bytes>self.long_names[len(self.long_names) - 1]
        self.lookup_count += 1
        return self.lookup_count - 1


def read_records(
    Scanner scanner, form, Names names, evidence, Record[::1] records, int64_t[::1] lines
):
    """Fill `records` with the pairs of two points and a finite value, and tell `evidence` all.

    Returns their number and whether the text has ended. Lines that give no record leave it short.
    Unless `lines` is None, it receives the number of each record's line.
    """
    cdef LineGroup group = LineGroup(scanner, form)
    cdef int64_t k, first, second, count = 0, seen = 0, left = records.shape[0]
    cdef double value, marker = NAN if evidence.na_value is None else evidence.na_value
    cdef bint ended = False, wants_lines = lines is not None
    cdef bint has_missing = evidence.first_missing is not None
    cdef double[::1] values = np.empty(records.shape[0])
    cdef const Line* line
    while left and not ended:
        ended = group.fill(min(left, <int64_t>GROUP))
        left -= group.line_count
        names.look_up(group.lookups, group.lookup_count)
        for k in range(group.line_count):
            line = group.lines + k
            if not line.is_kept:
                continue
            first, second = group.lookups[line.first].number, group.lookups[line.second].number
            value = NAN if line.value == marker else line.value
            if first == second:
                evidence.note_diagonal(value, line.number)
                continue
            values[seen] = value
            seen += 1
            if isfinite(value):
                records[count] = Record(first, second, value)
                if wants_lines:
                    lines[count] = line.number
                count += 1
            elif not has_missing:
                has_missing = True
                evidence.note_missing(first, second, line.number)
    evidence.tally.add(values[:seen])
    return count, ended

"""The inner loops of a pair list: from lines to records, and from records to a lower triangle."""

cimport cython
from libc.math cimport fabs, isfinite, isnan
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

import numpy as np

from sahn_ooc._sources.text.scanner cimport Scanner, Span

from sahn_ooc._sources.text.scanner import shown

RECORD = np.dtype([("first", np.uint32), ("second", np.uint32), ("value", np.float64)])


cdef struct Record:
    uint32_t first
    uint32_t second
    double value


cdef inline uint32_t hash_of(Span name) noexcept:
    cdef uint64_t state = name.size, word = 0
    cdef Py_ssize_t k = 0
    while k + 8 <= name.size:
        memcpy(&word, name.start + k, 8)
        state = (state ^ word) * 0x9e3779b97f4a7c15ULL
        state ^= state >> 32
        k += 8
    while k < name.size:
        word = word << 8 | <unsigned char>name.start[k]
        k += 1
    state = (state ^ word) * 0x9e3779b97f4a7c15ULL
    return ((state ^ state >> 32) * 0x9e3779b97f4a7c15ULL) >> 32


@cython.final
cdef class Names:
    """Numbers names as they appear. `admit` sees each new one first, and may raise."""

    cdef readonly list names
    cdef object admit
    # Open addressing. A slot holds a name's hash above its number plus one, or zero.
    cdef uint64_t[::1] slots

    def __init__(self, known, admit):
        cdef bytes name
        self.names = []
        self.slots = np.zeros(1024, np.uint64)
        for name in known:
            self.number(Span(name, len(name)))
        self.admit = admit

    cdef int64_t number(self, Span name) except -1:
        cdef uint64_t code = hash_of(name), mask = self.slots.shape[0] - 1
        cdef uint64_t place = code & mask
        cdef int64_t index
        cdef bytes other
        while self.slots[place]:
            if self.slots[place] >> 32 == code:
                index = <uint32_t>self.slots[place] - 1
                other = <bytes>self.names[index]
                if len(other) == name.size and not memcmp(<char*>other, name.start, name.size):
                    return index
            place = (place + 1) & mask
        other = name.start[:name.size]
        if self.admit is not None:
            self.admit(other)
        self.names.append(other)
        index = len(self.names)
        self.slots[place] = code << 32 | index
        if 4 * index > self.slots.shape[0]:
            self.grow()
        return index - 1

    cdef int grow(self) except -1:
        cdef uint64_t[::1] old = self.slots
        cdef uint64_t place, mask = 2 * old.shape[0] - 1
        cdef Py_ssize_t k
        self.slots = np.zeros(mask + 1, np.uint64)
        for k in range(old.shape[0]):
            if old[k]:
                place = old[k] >> 32 & mask
                while self.slots[place]:
                    place = (place + 1) & mask
                self.slots[place] = old[k]
        return 0


def read_records(Scanner scanner, form, Names names, evidence, Record[::1] records):
    """Fill `records` with the pairs of two points and a finite value. `evidence` is told all.

    Returns their number and whether the text has ended. It returns early where lines give none.
    """
    cdef int64_t count = 0, field, filled, cells, first = 0, second = 0, _line
    cdef int64_t start = form.name_field, chosen = form.value_field
    cdef int64_t least = form.least_fields, most = form.most_fields
    cdef double value = 0
    cdef Span span
    cdef int kind
    cdef bint ended = False
    cdef int64_t seen = 0
    cdef bint has_missing = evidence.first_missing is not None
    cdef double[::1] values = np.empty(records.shape[0])
    for _line in range(records.shape[0]):
        if not scanner.next_line():
            ended = True
            break
        filled = cells = 0
        while True:
            field = cells
            if field == chosen:
                kind = scanner.take_number(&value)
                span.size = kind - 1
            else:
                kind = scanner.take(&span)
            if not kind:
                break
            cells += 1
            if span.size:
                filled = cells
            if field == start:
                first = names.number(span)
            elif field == start + 1:
                second = names.number(span)
        if cells < least or filled > most:
            raise scanner.error(
                f"{shown(scanner.text)} has {filled} fields, but the pairs above it have {least}. "
                "Correct the line; if names hold spaces, separate the fields with tabs"
            )
        if first == second:
            evidence.note_diagonal(value, scanner.line)
            continue
        values[seen] = value
        seen += 1
        if isfinite(value):
            records[count] = Record(first, second, value)
            count += 1
        elif not has_missing:
            has_missing = True
            evidence.note_missing(first, second, scanner.line)
    evidence.tally.add(values[:seen])
    return count, ended


def sort_by_row(const Record[::1] records, Record[::1] ordered, int64_t n):
    """Order by the higher point. Returns where each of the n rows starts, and the last one ends."""
    result = np.zeros(n + 2, np.int64)
    cdef int64_t[::1] starts = result
    cdef int64_t k, row
    with nogil:
        for k in range(records.shape[0]):
            starts[max(records[k].first, records[k].second) + 2] += 1
        for row in range(n):
            starts[row + 2] += starts[row + 1]
        for k in range(records.shape[0]):
            row = max(records[k].first, records[k].second)
            ordered[starts[row + 1]] = records[k]
            starts[row + 1] += 1
    return result[:n + 1]


def scatter(const Record[::1] records, double[:, ::1] window, int64_t origin):
    """Put each value in `window`, which has both directions of the lower triangle from `origin` on.

    Returns the index of a record that contradicts an earlier one, or -1.
    """
    cdef int64_t k, high, low, place
    cdef double* cell
    for k in range(records.shape[0]):
        high = max(records[k].first, records[k].second)
        low = min(records[k].first, records[k].second)
        place = high * (high - 1) // 2 + low - origin
        if not 0 <= place < window.shape[0]:
            raise IndexError(place)
        cell = &window[place, <int>(records[k].first > records[k].second)]
        if not isnan(cell[0]) and cell[0] != records[k].value:
            return k
        cell[0] = records[k].value
    return -1


def combine(const double[:, ::1] window, double[::1] values, rule):
    """Make one value of each pair's two. With no `rule`, the upper triangle's is taken.

    Returns the number of pairs with neither, and the place of the widest disagreement or -1.
    """
    cdef bint mean = rule == "mean", least = rule == "min", greatest = rule == "max"
    cdef int64_t k, absent = 0, widest = -1
    cdef double upper, lower, gap = 0
    with nogil:
        for k in range(window.shape[0]):
            upper, lower = window[k, 0], window[k, 1]
            if isnan(upper) or isnan(lower):
                upper = lower if isnan(upper) else upper
                absent += isnan(upper)
            elif upper != lower:
                if mean:
                    upper = upper / 2 + lower / 2
                elif least:
                    upper = min(upper, lower)
                elif greatest:
                    upper = max(upper, lower)
                elif fabs(upper - lower) > gap:
                    gap, widest = fabs(upper - lower), k
            values[k] = upper
    return absent, widest

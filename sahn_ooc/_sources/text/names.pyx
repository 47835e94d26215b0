"""A table from names to their numbers, in which no name is a Python object."""

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from sahn_ooc._matrix.values cimport prefetch_line

from sahn_ooc._matrix.labels import PackedLabels

cdef enum:
    CACHED_NAMES = 8192  # so few stay in the processor's caches


cdef inline bint is_plain(Span name) noexcept:
    cdef unsigned char bits = 0
    cdef Py_ssize_t k
    for k in range(name.size):
        bits |= <unsigned char>name.start[k]
    return name.size and bits < 0x80


@cython.final
cdef class Names:
    """Numbers names as they appear.

    `admit(name, line)` may raise to refuse a new name. It sees one that is empty or not ASCII, and
    any other if the table `is_closed`.
    """

    def __init__(self):
        self.text = np.empty(1024, np.uint8)
        self.bounds = np.zeros(1024, np.int64)
        self.slots = np.zeros(1024, np.uint64)

    @property
    def memory(self):
        """Bytes, with room for the old arrays beside the new while they grow."""
        return 2 * self.bounds[self.count] + 56 * self.count

    def labels(self):
        """Those so far. They share the table's memory, but not its slots."""
        bounds = np.asarray(self.bounds)[: self.count + 1]
        return PackedLabels(np.asarray(self.text)[: self.bounds[self.count]], bounds)

    def __contains__(self, bytes name):
        cdef Span span = Span(name, len(name))
        return self.slots[self.place_of(span, hash_of(span))] != 0

    def add(self, bytes name, int64_t line=0):
        """Return its number, which is `count - 1` afterwards if it is new."""
        cdef Span span = Span(name, len(name))
        return self.number(span, hash_of(span), line)

    def add_distinct(self, list names, lines):
        """Stop at a name that is not new, and return its index in `names`; or else None."""
        cdef bytes name
        cdef Span span
        cdef int64_t k, before = self.count
        for k in range(len(names)):
            name = names[k]
            span = Span(name, len(name))
            if self.number(span, hash_of(span), 0 if is_plain(span) else lines[k]) < before + k:
                return k
        return None

    def extend(self, labels):
        """Add PackedLabels."""
        cdef const uint8_t[::1] text = np.append(labels.text, np.uint8(0))
        cdef const int64_t[::1] bounds = labels.bounds
        cdef Span span
        cdef int64_t k
        for k in range(bounds.shape[0] - 1):
            span = Span(<const char*>&text[bounds[k]], bounds[k + 1] - bounds[k])
            self.number(span, hash_of(span), 0)

    cdef int look_up(self, Lookup* lookups, int64_t count) except -1:
        """Set each one's number."""
        cdef int64_t k
        if self.count > CACHED_NAMES:
            self.prefetch(lookups, count)
        for k in range(count):
            lookups[k].number = self.number(lookups[k].name, lookups[k].code, lookups[k].line)
        return 0

    cdef void prefetch(self, Lookup* lookups, int64_t count) noexcept:
        """A name takes three loads that depend on each other, and among millions of names each
        misses the cache. So each is first started for all the names."""
        cdef uint64_t slot, mask = self.slots.shape[0] - 1
        cdef int64_t k
        for k in range(count):
            prefetch_line(&self.slots[lookups[k].code & mask], 0, 3)
        for k in range(count):
            slot = self.slots[lookups[k].code & mask]
            if slot >> 32 != lookups[k].code:
                slot = self.slots[(lookups[k].code + 1) & mask]
            lookups[k].number = max(<int64_t><uint32_t>slot - 1, 0)
            prefetch_line(&self.bounds[lookups[k].number], 0, 3)
        for k in range(count):
            prefetch_line(<uint8_t*>&self.text[0] + self.bounds[lookups[k].number], 0, 3)

    cdef inline uint64_t place_of(self, Span name, uint64_t code) noexcept:
        """The name's slot, or the empty one where it belongs."""
        cdef uint64_t mask = self.slots.shape[0] - 1, place = code & mask
        cdef const int64_t* bounds
        while self.slots[place]:
            if self.slots[place] >> 32 == code:
                bounds = &self.bounds[<uint32_t>self.slots[place] - 1]
                if are_equal(Span(<char*>&self.text[0] + bounds[0], bounds[1] - bounds[0]), name):
                    break
            place = (place + 1) & mask
        return place

    cdef int64_t number(self, Span name, uint64_t code, int64_t line) except -1:
        cdef uint64_t place = self.place_of(name, code)
        if self.slots[place]:
            return <uint32_t>self.slots[place] - 1
        if self.admit is not None and (self.is_closed or not is_plain(name)):
            self.admit(name.start[:name.size], line)
        self.append(name)
        self.slots[place] = code << 32 | self.count
        if 2 * self.count > self.slots.shape[0]:
            self.grow()
        return self.count - 1

    cdef int append(self, Span name) except -1:
        cdef int64_t start = self.bounds[self.count]
        if start + name.size > self.text.shape[0]:
            self.text = _enlarged(self.text, start, 2 * (start + name.size))
        if self.count + 1 == self.bounds.shape[0]:
            self.bounds = _enlarged(self.bounds, self.count + 1, 2 * (self.count + 1))
        memcpy(<uint8_t*>&self.text[0] + start, name.start, name.size)
        self.count += 1
        self.bounds[self.count] = start + name.size
        return 0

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


def _enlarged(values, used, size):
    """Pages beyond those that are `used` take no memory until they are written."""
    values = np.asarray(values)
    larger = np.empty(size, values.dtype)
    larger[:used] = values[:used]
    return larger

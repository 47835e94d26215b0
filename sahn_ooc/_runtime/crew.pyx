"""A team of threads for short loops in compiled code."""

from libc.stdint cimport int64_t


cdef class Crew:
    """`threads` counts the caller, who works too."""

    def __cinit__(self, int threads):
        crew_hire(&self.state, threads - 1)

    def __dealloc__(self):
        with nogil:
            crew_dismiss(&self.state)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with nogil:
            crew_dismiss(&self.state)

    cdef void run(self, Task task, void* context, int64_t pieces) noexcept nogil:
        """Call `task(context, piece)` for each piece, in any order, and wait for them all."""
        crew_run(&self.state, task, context, pieces)

    cdef void post(self, Errand errand, void* context, int place) noexcept nogil:
        """Have some thread call `errand(context, place, thread)`. The caller is thread 0."""
        crew_post(&self.state, errand, context, place)

    cdef bint is_done(self, int place) noexcept nogil:
        return crew_is_done(&self.state, place)

    cdef void finish(self, int place) noexcept nogil:
        crew_finish(&self.state, place)

    cdef void withdraw(self, int place) noexcept nogil:
        crew_withdraw(&self.state, place)

"""A team of threads for short loops in compiled code."""

from libc.stdint cimport int64_t


cdef class Crew:
    """`threads` counts the caller, who works too."""

    def __cinit__(self, int threads):
        crew_hire(&self.state, threads - 1)

    def __dealloc__(self):
        crew_dismiss(&self.state)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        crew_dismiss(&self.state)

    cdef void run(self, Task task, void* context, int64_t pieces) noexcept nogil:
        """Call `task(context, piece)` for each piece, in any order, and wait for them all."""
        crew_run(&self.state, task, context, pieces)

from libc.stdint cimport int64_t


cdef extern from "sahn_ooc/_runtime/crew.h" nogil:
    ctypedef void (*Task)(void* context, int64_t piece) noexcept nogil
    ctypedef struct CrewState:
        int helpers
    void crew_hire(CrewState* crew, int helpers)
    void crew_dismiss(CrewState* crew)
    void crew_run(CrewState* crew, Task task, void* context, int64_t pieces)


cdef class Crew:
    cdef CrewState state

    cdef void run(self, Task task, void* context, int64_t pieces) noexcept nogil

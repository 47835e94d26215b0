from libc.stdint cimport int64_t


cdef extern from "sahn_ooc/_runtime/crew.h" nogil:
    ctypedef void (*Task)(void* context, int64_t piece) noexcept nogil
    ctypedef void (*Errand)(void* context, int place, int thread) noexcept nogil
    enum:
        CREW_MOST_ERRANDS
    ctypedef struct CrewState:
        int helpers
    void crew_hire(CrewState* crew, int helpers)
    void crew_dismiss(CrewState* crew)
    void crew_run(CrewState* crew, Task task, void* context, int64_t pieces)
    void crew_post(CrewState* crew, Errand errand, void* context, int place)
    bint crew_is_done(CrewState* crew, int place)
    void crew_finish(CrewState* crew, int place)
    void crew_withdraw(CrewState* crew, int place)


cdef class Crew:
    cdef CrewState state

    cdef void run(self, Task task, void* context, int64_t pieces) noexcept nogil
    cdef void post(self, Errand errand, void* context, int place) noexcept nogil
    cdef bint is_done(self, int place) noexcept nogil
    cdef void finish(self, int place) noexcept nogil
    cdef void withdraw(self, int place) noexcept nogil

from libc.stdint cimport int64_t


cdef extern from "sahn_ooc/_runtime/copying.h" nogil:
    void copy_from_afar(void* target, const void* source, int64_t size)

from sahn_ooc._algorithms.clusters cimport Clusters
from sahn_ooc._algorithms.formulas cimport Merge, Update
from sahn_ooc._runtime.crew cimport Crew


cdef int combine_rows(
    Crew crew, Update update, Clusters clusters, const Merge* merge, const double* row_low,
    double* row_high,
) except -1 nogil

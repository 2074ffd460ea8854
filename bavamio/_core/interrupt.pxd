cdef class Watch:
    cdef object cancelled
    cdef double work
    cdef double due

    cdef int spend(self, double work) except -1 nogil
    cdef int check(self) except -1

from .blas cimport idx

ctypedef void (*Task)(void* job, idx part) noexcept nogil

cdef idx parts_for(double work) noexcept nogil
cdef void each(Task task, void* job, idx parts) noexcept nogil


cdef inline idx edge(idx size, idx parts, idx part) noexcept nogil:
    """Where one of some nearly equal parts begins."""
    return size * part // parts

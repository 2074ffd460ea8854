# SplitMix64 (Steele, Lea and Flood 2014): one word of state, so each chain owns its stream.

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport uint64_t

from .blas cimport idx


cdef inline uint64_t mix(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double uniform(uint64_t* state) noexcept nogil:
    """Uniform on the open interval (0, 1)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    return (<double>(mix(state[0]) >> 12) + 0.5) / 4503599627370496.0


cdef inline idx below(uint64_t* state, idx n) noexcept nogil:
    return <idx>(uniform(state) * n)


cdef inline double normal(uint64_t* state) noexcept nogil:
    """Standard normal, by the method of Box and Muller."""
    cdef double radius = sqrt(-2 * log(uniform(state)))
    return radius * cos(2 * M_PI * uniform(state))

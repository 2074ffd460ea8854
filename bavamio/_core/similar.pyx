"""Finds highly correlated columns by their signs, in time linear in the columns.

Two centred columns at an angle t differ in sign on a share t / pi of the rows (Charikar 2002). So
such a pair is likely to agree on a random handful of signs, and to meet in a table indexed by them.
"""

import numpy as np

from libc.stdint cimport uint64_t
from libcpp.algorithm cimport sort, unique
from libcpp.utility cimport pair
from libcpp.vector cimport vector

from .blas cimport idx
from .random cimport below, mix

cdef idx TABLES = 12


cdef inline idx _ones(uint64_t x) noexcept nogil:
    """The number of bits that are set, summed in ever wider fields."""
    x -= (x >> 1) & 0x5555555555555555ULL
    x = (x & 0x3333333333333333ULL) + ((x >> 2) & 0x3333333333333333ULL)
    return <idx>((((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56)


cdef void _pack(
    const unsigned char* signs, idx rows, idx p, idx place, uint64_t* codes
) noexcept nogil:
    """Set up to 8 bits of each code from `place` on. Bytes are combined first, many at a time."""
    cdef unsigned char byte[256]
    cdef idx i, j, lo, count
    for lo in range(0, p, 256):
        count = min(p - lo, 256)
        for j in range(count):
            byte[j] = 0
        for i in range(rows - 1, -1, -1):
            for j in range(count):
                byte[j] += byte[j] + signs[i * p + lo + j]
        for j in range(count):
            codes[lo + j] |= (<uint64_t>byte[j]) << place


def similar_pairs(const unsigned char[:, ::1] signs, idx most_apart):
    """Pairs of columns whose signs, or their opposites, differ on at most so many rows.

    `signs` has up to 64 rows of zeros and ones. The closer a pair is, the surer it is found.
    Returns one row for each pair: its two columns, and on how many rows they differ.
    """
    cdef idx i, j, apart, _table, bits = signs.shape[0], p = signs.shape[1], width = 1
    cdef uint64_t mask, key, state = 0
    cdef vector[uint64_t] codes
    cdef vector[pair[idx, idx]] pairs
    cdef vector[int] last  # by key: the last column that had it
    cdef vector[uint64_t] keys
    with nogil:
        codes.resize(p)
        keys.resize(p)
        for i in range(0, bits if p else 0, 8):
            _pack(&signs[i, 0], min(bits - i, 8), p, i, codes.data())
        while (<idx>1) << width < 2 * p:
            width += 1
        for _table in range(TABLES):
            mask = 0
            while _ones(mask) < min(width + 1, bits):
                mask |= (<uint64_t>1) << below(&state, bits)
            last.assign((<idx>1) << width, 0)
            for j in range(p):
                key = min(codes[j] & mask, ~codes[j] & mask)  # the same for a column's negative
                keys[j] = mix(key) >> (64 - width)
            for j in range(p):
                i, last[keys[j]] = last[keys[j]], <int>j
                apart = _ones(codes[i] ^ codes[j])
                if (apart <= most_apart or apart >= bits - most_apart) and i != j:
                    pairs.push_back(pair[idx, idx](i, j))
        sort(pairs.begin(), pairs.end())
        pairs.erase(unique(pairs.begin(), pairs.end()), pairs.end())
    result = np.empty((pairs.size(), 3), dtype=np.intp)
    cdef idx[:, ::1] found = result
    for i in range(<idx>pairs.size()):
        found[i, 0], found[i, 1] = pairs[i].first, pairs[i].second
        found[i, 2] = _ones(codes[pairs[i].first] ^ codes[pairs[i].second])
    return result

"""Which models exist, and the screened columns that a search works on."""

import numpy as np

from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcpy
from libcpp.algorithm cimport sort
from libcpp.vector cimport vector

from .blas cimport Indices, Reals, axpy, dot, gemm, gemv, idx, position
from .columns cimport Columns
from .interrupt cimport Watch
from .threads cimport each, edge, parts_for

cdef idx CHUNK = 1024  # rows weighted at a time
cdef idx ROOM = 3  # columns to make room for, for each that is loaded
cdef double ROUND = 1e9  # multiplications between two checks for Ctrl-C
cdef idx LONG = 8192, AHEAD = 8  # columns this long get so many rows of the Gram matrix a pass


cdef class Space:
    """Terms, their columns and their parents (both as CSR arrays), and the prior on size.

    `size_prior[k]` is the log weight of one model of k terms; its length sets the limit in terms.
    """

    def __init__(self, starts, parent_starts, parents, size_prior, max_columns):
        self.starts = starts
        self.parent_starts = parent_starts
        self.parents = parents
        self.size_prior = size_prior
        self.n_terms = len(starts) - 1
        self.max_terms = len(size_prior) - 1
        self.max_columns = max_columns

    cdef double log_prior(self, idx terms, idx columns) noexcept nogil:
        if terms > self.max_terms or columns > self.max_columns:
            return -INFINITY
        return self.size_prior[terms]

    cdef idx with_parents(self, idx term, const Indices& model, Indices& out) except -1 nogil:
        """List the term after those of its parents that the model lacks; returns their columns."""
        cdef idx e, columns = self.width(term)
        out.clear()
        for e in range(self.parent_starts[term], self.parent_starts[term + 1]):
            if position(model, self.parents[e]) < 0:
                out.push_back(self.parents[e])
                columns += self.width(self.parents[e])
        out.push_back(term)
        return columns

    cdef bint is_parent(self, idx term, const Indices& model) noexcept nogil:
        cdef idx i, e
        if self.parents.shape[0]:
            for i in range(<idx>model.size()):
                for e in range(self.parent_starts[model[i]], self.parent_starts[model[i] + 1]):
                    if self.parents[e] == term:
                        return True
        return False


cdef class WorkingSet:
    """Standardised columns held side by side, with their Gram matrix cached as it is used.

    Slots below `n_fixed` are a GLM's unpenalised columns. The loaded terms follow, up to `width`;
    member i starts at slot `first[i]`. Any other column is read on demand, as a guest.
    `inner` holds z'y for least squares. The Gram matrix is Z' diag(curve) Z; if a loss is set
    as the `coupling`, it is Z'HZ for that loss's Hessian where it was last evaluated.
    """

    def __init__(self, Columns columns, Space space, fixed=None, response=None):
        self.columns = columns
        self.space = space
        self.watch = Watch()
        self.rows = columns.rows
        if fixed is not None and fixed.shape[1]:
            self.fixed = fixed
            self.n_fixed = fixed.shape[1]
        self.has_response = response is not None
        if self.has_response:
            self.response = response
        self.slots = np.zeros(columns.count, dtype=np.intp)
        self.load(np.empty(0, dtype=np.intp))

    def load(self, const idx[::1] terms):
        """Hold these terms, in this order. They must contain their parents."""
        cdef idx i, j, s, n = self.rows, width = self.n_fixed
        cdef Indices held, wanted, before
        cdef vector[double*] targets
        cdef vector[Reals] gram
        self.release(held)
        self.terms.clear()
        self.first.clear()
        self.owner.clear()
        self.structured = False
        for i in range(terms.shape[0]):
            s = terms[i]
            self.terms.push_back(s)
            self.first.push_back(width)
            width += self.space.width(s)
            for j in range(self.space.starts[s], self.space.starts[s + 1]):
                held.push_back(j)
                self.owner.push_back(s)
            if self.space.width(s) > 1 or (
                self.space.parent_starts[s + 1] > self.space.parent_starts[s]
            ):
                self.structured = True
        self.first.push_back(width)
        # Fresh memory is dear when first touched, and free until then: so keep it, with room.
        cdef bint fits = self.Z != NULL and width * n < self.storage.shape[0]
        cdef idx room = min(ROOM * width, self.n_fixed + self.columns.count)
        cdef double[::1] storage = self.storage if fits else np.empty(room * n + 1)
        cdef double* Z = &storage[0]
        with nogil:
            if self.n_fixed and not fits:
                memcpy(Z, &self.fixed[0, 0], self.n_fixed * n * sizeof(double))
            for i in range(<idx>held.size()):
                before.push_back(self.slots[held[i]] - 1)
                if before[i] < 0:
                    wanted.push_back(held[i])
            _move_columns(self, before, Z)
            for i in range(<idx>self.held.size()):
                self.slots[self.held[i]] = 0
            for i in range(<idx>held.size()):
                self.slots[held[i]] = self.n_fixed + i + 1
            self.held.swap(held)
            sort(wanted.begin(), wanted.end())  # so that a row-major X is read from left to right
            for i in range(<idx>wanted.size()):
                targets.push_back(Z + (self.slots[wanted[i]] - 1) * n)
            self.columns.fill(wanted.data(), wanted.size(), targets.data())
        self.storage = storage
        self.Z = Z
        self.width = width
        self.curve.clear()
        for i in range(<idx>self.gram.size()):
            if not self.complete[i]:
                self.gram[i].clear()
        gram.swap(self.gram)
        self.gram.resize(width)
        self.complete.assign(width, 0)
        self.diagonal.resize(width + self.guests.size())
        self.inner.resize(width + self.guests.size())
        if self.has_response:
            with nogil:
                for s in range(width):
                    _measure(self, s)
                _carry_over(self, gram, before)

    cdef idx slot(self, idx column) except -1 nogil:
        """The column's slot, after reading it as a guest if need be."""
        cdef idx page
        cdef double* target
        if self.slots[column] == 0:
            page = position(self.guests, -1)
            if page < 0:
                page = self.guests.size()
                self.guests.push_back(-1)
                self.pages.resize(page + 1)
                self.pages[page].resize(self.rows)
                self.diagonal.push_back(0)
                self.inner.push_back(0)
            self.guests[page] = column
            self.slots[column] = self.width + page + 1
            target = self.pages[page].data()
            self.columns.fill(&column, 1, &target)
            if self.has_response:
                _measure(self, self.width + page)
            self.watch.spend(10 * self.rows)
        return self.slots[column] - 1

    cdef void release(self, const Indices& keep) noexcept nogil:
        """Forget every guest but these columns."""
        cdef idx page
        for page in range(<idx>self.guests.size()):
            if self.guests[page] >= 0 and position(keep, self.guests[page]) < 0:
                self.slots[self.guests[page]] = 0
                self.guests[page] = -1

    cdef bint near(self, const Reals& curve, double slack) noexcept nogil:
        """Whether the IRLS weights held differ from these by a share of at most `slack`."""
        cdef double moved = 0, total = 0
        cdef idx i
        for i in range(<idx>self.curve.size()):
            moved += fabs(curve[i] - self.curve[i])
            total += curve[i]
        return self.curve.size() and moved <= slack * total

    cdef int reweigh(self, const Reals& curve, double slack) except -1 nogil:
        """Adopt IRLS weights unless the held ones are near; 1 if so."""
        cdef idx i
        if self.near(curve, slack):
            return 0
        self.curve = curve
        self.scratch.resize(_chunk(self))
        for i in range(self.width):
            self.gram[i].clear()
            self.complete[i] = 0
        cdef Products job = Products(<void*>self, NULL, 0, 0, self.rows, 1, NULL)
        job.parts = _parts(self, 2.0 * self.rows * self.width)
        each(_diagonal_part, &job, job.parts)
        self.watch.spend(self.rows * self.width)
        return 1

    cdef double product(self, idx a, idx b) noexcept nogil:
        return _product(self, a, b, self.scratch.data())

    cdef double entry(self, idx a, idx b) except? -1e308 nogil:
        """One element of the Gram matrix, kept in row a."""
        if a == b:
            return self.diagonal[a]
        if a >= self.width or b >= self.width:
            return self.product(a, b)
        if self.gram[a].empty():
            self.gram[a].assign(self.width, NAN)
        if isnan(self.gram[a][b]):
            self.gram[a][b] = self.product(a, b)
        return self.gram[a][b]

    cdef int prepare(self, const idx* slots, idx count) except -1 nogil:
        """Complete these rows of the Gram matrix, in one matrix product."""
        cdef Indices missing
        cdef Reals block
        cdef idx a, k, n = self.rows, width = self.width
        for a in range(count):
            if not self.complete[slots[a]]:
                missing.push_back(slots[a])
        if missing.empty():
            return 0
        # Out of cache a pass costs much the same for several rows, so take the likeliest next too.
        for a in range(width if n >= LONG else 0):
            if <idx>missing.size() < AHEAD and not self.complete[a] and position(missing, a) < 0:
                missing.push_back(a)
        k = missing.size()
        cdef double work = width * (k + 4.0)  # for each row
        cdef idx parts = min(_parts(self, n * work), max(n // _chunk(self), 1))
        cdef idx rows = _chunk(self) * parts * (1 + <idx>(ROUND / (work * _chunk(self) * parts)))
        block.assign(parts * width * k, 0.0)
        cdef Products job = Products(<void*>self, missing.data(), k, 0, 0, parts, block.data())
        while job.hi < n:
            job.lo, job.hi = job.hi, min(job.hi + rows, n)
            each(_gram_part, &job, parts)
            self.watch.spend((job.hi - job.lo) * work)
        for a in range(1, parts):
            axpy(width * k, 1, block.data() + a * width * k, block.data())
        for a in range(k):
            self.gram[missing[a]].resize(width)
            memcpy(self.gram[missing[a]].data(), block.data() + a * width, width * sizeof(double))
            self.complete[missing[a]] = 1
        return 0


cdef int _move_columns(WorkingSet working, const Indices& before, double* Z) except -1 nogil:
    """Copy slot `before[i]`, unless -1, to the i-th term column of Z. Z may be the old storage."""
    cdef idx i, s, d, cycles, n = working.rows, m = working.n_fixed, width = m + before.size()
    cdef vector[const double*] source  # by new slot: what is still to be copied there
    cdef Indices taker  # by slot: the new slot that must have its column before it is overwritten
    cdef Reals spare
    source.assign(width, NULL)
    taker.assign(width, -1)
    for d in range(m, width):
        s = before[d - m]
        if s >= 0 and working.at(s) != Z + d * n:
            source[d] = working.at(s)
            if s < width and source[d] == Z + s * n:
                taker[s] = d
    for cycles in range(2):  # first chains, which end in a free slot; then what is left
        for i in range(m, width):
            if cycles and source[i] != NULL:
                spare.assign(Z + i * n, Z + (i + 1) * n)
                source[taker[i]] = spare.data()
                taker[i] = -1
            d = i
            while source[d] != NULL and taker[d] < 0:
                memcpy(Z + d * n, source[d], n * sizeof(double))
                source[d] = NULL
                s = before[d - m]
                if s < width and taker[s] == d:  # its slot is now free
                    taker[s], d = -1, s
    return 0


cdef struct Products:
    # Rows of the Gram matrix, summed over the rows lo to hi of the data. Each part has its sums.
    void* working
    const idx* slots
    idx count, lo, hi, parts
    double* sums


cdef inline idx _parts(WorkingSet working, double work) noexcept nogil:
    """A coupled loss has state, and so serves one thread."""
    return parts_for(work) if working.coupling is None else 1


cdef void _gram_part(void* products, idx part) noexcept nogil:
    _add_gram(<WorkingSet>(<Products*>products).working, <Products*>products, part)


cdef inline void _add_gram(WorkingSet working, const Products* job, idx part) noexcept nogil:
    cdef idx a, size, k = job.count, n = working.rows, width = working.width
    cdef idx lo = job.lo + edge(job.hi - job.lo, job.parts, part)
    cdef idx hi = job.lo + edge(job.hi - job.lo, job.parts, part + 1)
    cdef double* sums = job.sums + part * width * k
    cdef Reals weighted
    weighted.resize(min(_chunk(working), hi - lo) * k)
    while lo < hi:
        size = min(_chunk(working), hi - lo)
        for a in range(k):
            _weigh(working, lo, size, working.at(job.slots[a]) + lo, weighted.data() + a * size)
        if k == 1:
            gemv(b"T", size, width, 1, working.Z + lo, n, weighted.data(), 1, sums)
        else:
            gemm(b"T", width, k, size, working.Z + lo, n, weighted.data(), size, 1, sums)
        lo += size


cdef void _diagonal_part(void* products, idx part) noexcept nogil:
    _set_diagonal(<WorkingSet>(<Products*>products).working, (<Products*>products).parts, part)


cdef inline void _set_diagonal(WorkingSet working, idx parts, idx part) noexcept nogil:
    cdef Reals scratch
    cdef idx slot
    scratch.resize(_chunk(working))
    for slot in range(edge(working.width, parts, part), edge(working.width, parts, part + 1)):
        working.diagonal[slot] = _product(working, slot, slot, scratch.data())


cdef double _product(WorkingSet working, idx a, idx b, double* scratch) noexcept nogil:
    cdef const double* x = working.at(a)
    cdef const double* y = working.at(b)
    cdef double total = 0
    cdef idx size, lo = 0
    if working.curve.empty():
        return dot(working.rows, x, y)
    while lo < working.rows:
        size = min(_chunk(working), working.rows - lo)
        _weigh(working, lo, size, x + lo, scratch)
        total += dot(size, scratch, y + lo)
        lo += size
    return total


cdef int _carry_over(
    WorkingSet working, const vector[Reals]& old, const Indices& before
) except -1 nogil:
    """Keep the complete rows of the last Gram matrix, if that saves work.

    `before` has each slot's place in it, or -1. By symmetry, the rows of the new columns hold all
    that the kept rows lack.
    """
    cdef Indices fresh, kept
    cdef idx a, b, width = working.width
    for a in range(width):
        if before[a] < 0:
            fresh.push_back(a)
        elif not old[before[a]].empty():
            kept.push_back(a)
    if kept.size() <= fresh.size():
        return 0
    for a in kept:
        working.complete[a] = 1
    working.prepare(fresh.data(), fresh.size())
    for a in kept:
        working.gram[a].resize(width)
        for b in range(width):
            working.gram[a][b] = working.gram[b][a] if before[b] < 0 else old[before[a]][before[b]]
    return 0


cdef inline void _measure(WorkingSet working, idx slot) noexcept nogil:
    working.diagonal[slot] = dot(working.rows, working.at(slot), working.at(slot))
    working.inner[slot] = dot(working.rows, working.at(slot), &working.response[0])


cdef inline idx _chunk(WorkingSet working) noexcept nogil:
    """The rows to weigh at a time: whole blocks of a coupled loss."""
    if working.coupling is None:
        return CHUNK
    return max(CHUNK // working.coupling.block, 1) * working.coupling.block


cdef inline void _weigh(
    WorkingSet working, idx lo, idx size, const double* x, double* out
) noexcept nogil:
    """The Hessian in eta times x, on some rows. `x` and `out` begin at row lo."""
    cdef const double* w = working.curve.data() + lo
    cdef idx i
    if working.curve.empty():
        memcpy(out, x, size * sizeof(double))
    elif working.coupling is not None:
        working.coupling.times(lo, lo + size, x, out)
    else:
        for i in range(size):
            out[i] = x[i] * w[i]

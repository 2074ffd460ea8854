"""A study in standard units, as the kernels see it, and the way back to the data's units.

Standard coefficients put the fixed columns first: the intercept, then an orthogonal basis of the
included terms. Least squares projects those out of y and of the other columns. Terms are
renumbered to count only the free ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._core import interrupt
from .._core.columns import Columns, independent_columns
from ..arrays import Floats, Ints, Matrix, take_columns
from ..families import LINKS
from ..records.design import Moments
from ..records.fit import Study, Support
from ..records.linear import Linear
from .scaling import ranges, whiten
from .solver_rows import from_moments, from_rows, is_tall, reduce_rows, source_of

_CONSTANT = 1e-13  # a column that varies by less than this share of its mean does not vary
_ALIASED = 1e-7  # R's tolerance: the share of a column's norm that the others must leave
_PRODUCTS = 1 << 16  # cross-products formed at a time: they stay in cache for their scaling
_WORK = 1 << 30  # multiplications between two checks for Ctrl-C


class Problem:
    """The study on all its rows, or on those listed in `which`."""

    def __init__(self, study: Study, which: Ints | None = None) -> None:
        self.spec = spec = study.spec
        self.family = spec.family
        self.intercept = spec.terms.intercept
        data = study.data
        if not isinstance(data, Moments) and is_tall(spec, data):
            data = reduce_rows(data, which)
        self.reduced = isinstance(data, Moments)
        self.rows = rows = (
            from_moments(spec, data) if isinstance(data, Moments) else from_rows(spec, data, which)
        )
        self.count = rows.count
        # Weights of a family without a dispersion count rows, so they count in ddof too.
        self.nobs = max(rows.total, rows.count)
        self.norm = rows.total * (self.nobs - 1) / self.nobs  # z'Wz of a standardised column
        self.sd = np.sqrt(rows.squares / self.norm)
        self.center = rows.mean if self.intercept else rows.shift
        self.spread = (
            self.sd
            if self.intercept
            else np.hypot(self.sd, rows.mean * np.sqrt(rows.total / self.norm))
        )
        self.root = np.sqrt(rows.weights)
        live = self.spread > _CONSTANT * np.abs(rows.mean)
        included = spec.terms.columns_of(spec.included) if spec.included else np.zeros(0, np.intp)
        self._fix(included, live)
        if self.family.dispersed and self.n_fixed >= self.count:
            raise ValueError(
                f"The intercept and the included terms have {self.n_fixed} independent columns, "
                f"which fit {self.count} rows exactly and leave nothing to estimate the noise "
                "from. Include fewer terms, and let the others be selected."
            )
        live[included] = False
        self._free(np.flatnonzero(live))
        self.unit = self._scale_response()

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("columns", "source")}

    @cached_property
    def source(self) -> Any:
        return source_of(self.rows.X)

    def _gather_raw(self, raw: Ints) -> Floats:
        """Raw columns, centred and scaled one by one; not weighted."""
        at = np.arange(len(raw) + 1)
        columns = Columns(self.source, at, raw, 1 / self.spread[raw], self.rows.shift)
        return columns.gather(at[:-1])

    def _unit_columns(self, raw: Ints) -> Floats:
        Z = self._gather_raw(raw)
        Z *= (self.root / np.sqrt(self.norm))[:, None]
        return Z

    def _fix(self, included: Ints, live: Any) -> None:
        """Set `basis`, orthonormal in the weighted rows, and its raw form `to_included`."""
        self.included = included
        kept = included[live[included]]
        self.basis, self.to_included = np.zeros((len(self.root), 0)), np.zeros((len(included), 0))
        if len(kept):
            kept = kept[independent_columns(self._unit_columns(kept), _ALIASED)]
            Q, R = linalg.qr(self._unit_columns(kept), mode="economic", check_finite=False)
            self.basis = np.asfortranarray(Q)
            inverse = linalg.solve_triangular(R, np.eye(len(kept))) / np.sqrt(self.norm)
            self.to_included = np.zeros((len(included), len(kept)))
            self.to_included[np.searchsorted(included, kept)] = inverse / self.spread[kept][:, None]
        self.aliased = np.setdiff1d(included, kept) if len(included) else included
        self.n_fixed = self.intercept + len(kept)

    def _free(self, live: Ints) -> None:
        """Set T, and the free terms with their columns and parents."""
        term_of = self.spec.terms.term_of
        self.T, owners = whiten(live, term_of, self.spread, len(self.root), self._unit_columns)
        self.left = np.full(len(owners), self.norm)  # of z'Wz, once the included terms are out
        if self.basis.shape[1] and len(owners):
            self.left -= self.squared_products(self.basis * self.root[:, None])
            kept = np.flatnonzero(np.isin(owners, owners[self.left > 1e-12 * self.norm]))
            self.T, owners, self.left = self.T[:, kept], owners[kept], self.left[kept]
        self.starts = np.flatnonzero(np.diff(owners, prepend=-1, append=-2)[: len(owners) + 1])
        self.free = owners[self.starts[:-1]]
        self.n_terms, self.n_columns = len(self.free), len(owners)
        self.widths = np.diff(self.starts)
        links = [
            (child, parent)
            for child, parents in (self.spec.terms.parents if self.spec.heredity else {}).items()
            for parent in parents
        ]
        pairs = np.array(sorted(links), dtype=np.intp).reshape(-1, 2)
        if links:
            pairs = np.searchsorted(self.free, pairs[np.isin(pairs, self.free).all(axis=1)])
        self.parent_starts = np.zeros(self.n_terms + 1, dtype=np.intp)
        if len(pairs):
            self.parent_starts[1:] = np.cumsum(np.bincount(pairs[:, 0], minlength=self.n_terms))
        self.parents = np.ascontiguousarray(pairs[:, 1])

    def _scale_response(self) -> float:
        """Set `response`; returns the size of the standard unit on the link's scale."""
        rows = self.rows
        if not self.family.least_squares:
            inverse = LINKS[self.family.link].positive
            unit = rows.total / float(rows.weights @ rows.y) if inverse else 1.0
            self.response = rows.y * unit
            return unit
        y = self.root * rows.y
        along = self.basis.T @ y
        rest = y - self.basis @ along
        rest -= self.basis @ (self.basis.T @ rest)
        exact = rest @ rest <= 1e-28 * (y @ y)
        unit = 1.0 if exact else float(np.sqrt(rest @ rest / self.count))
        self.response = rest * (0.0 if exact else 1 / unit)
        # The fixed columns have unit norm, so these have the noise's own variance.
        level = [rows.y_mean * np.sqrt(rows.total)] * self.intercept
        self.fixed_coef = np.concatenate([level, along]) / unit
        return unit

    def _standard_columns(self, basis: Floats | None) -> Columns:
        weighted = self.family.least_squares and not np.all(self.root == 1)
        return Columns(
            self.source,
            self.T.indptr.astype(np.intp, copy=False),
            self.T.indices.astype(np.intp, copy=False),
            self.T.data,
            self.rows.shift,
            self.root if weighted else None,
            basis,
        )

    @cached_property
    def columns(self) -> Columns:
        return self._standard_columns(self.basis if self.family.least_squares else None)

    @cached_property
    def fixed(self) -> Floats:
        """A GLM's unpenalised columns, on the scale of the standardised ones."""
        fixed = np.ones((len(self.root), self.n_fixed), order="F")
        scale = np.sqrt(self.rows.total) / np.where(self.root > 0, self.root, 1.0)
        fixed[:, int(self.intercept) :] = self.basis * scale[:, None]
        return fixed

    def columns_of(self, terms: Iterable[int]) -> Ints:
        which = np.fromiter(terms, dtype=np.intp)
        return which if self.n_columns == self.n_terms else ranges(self.starts, which)

    def width(self, terms: Sequence[int]) -> int:
        """The number of columns that these terms have."""
        return len(terms) if self.n_columns == self.n_terms else int(self.widths[list(terms)].sum())

    def with_parents(self, terms: Ints) -> Ints:
        """The terms in their order, each once, and then the parents that they lack."""
        if len(self.parents):
            terms = np.concatenate([terms, self.parents[ranges(self.parent_starts, terms)]])
        return np.array(list(dict.fromkeys(terms.tolist())), dtype=np.intp)

    def original(self, terms: Iterable[int]) -> Support:
        if self.n_terms == len(self.spec.terms.names):
            return tuple(sorted(map(int, terms)))
        return tuple(sorted(self.free[list(terms)].tolist()))

    def renumbered(self, support: Iterable[int]) -> Support:
        """The free ones among the design's terms, in this problem's numbers."""
        if self.n_terms == len(self.spec.terms.names):
            return tuple(support)
        wanted = np.fromiter(support, dtype=np.intp)
        places = np.searchsorted(self.free, wanted)
        inside = places < self.n_terms
        return tuple(places[inside][self.free[places[inside]] == wanted[inside]].tolist())

    @cached_property
    def _plain(self) -> bool:
        """Whether T only scales columns, and keeps their order."""
        raw = self.T.indices
        return len(raw) == self.T.shape[1] and bool(np.all(raw[1:] > raw[:-1]))

    def products(self, V: Floats) -> Iterator[tuple[slice, Floats]]:
        """Z'V for the unweighted, unprojected Z, some columns at a time."""
        X, shift, T = self.rows.X, self.rows.shift, self.T
        sums, V = V.sum(axis=0), np.asfortranarray(V)
        step = max(min(_PRODUCTS, _WORK // len(V)) // V.shape[1], 1)
        for lo in range(0, T.shape[1], step):
            part = slice(lo, min(lo + step, T.shape[1]))
            raw = T.indices[T.indptr[lo] : T.indptr[part.stop]]
            first, last = (raw[0], raw[-1] + 1) if self._plain else (raw.min(), raw.max() + 1)
            block = X if last - first == X.shape[1] else X[:, first:last]
            G = (V.T @ block).T
            G -= shift[first:last, None] * sums
            if self._plain and last - first == len(raw):
                G *= T.data[T.indptr[lo] : T.indptr[part.stop], None]
            else:
                G = T[first:last, part].T @ G
            interrupt.check()
            yield part, G

    def squared_products(self, V: Floats) -> Floats:
        return np.concatenate([np.einsum("ij,ij->i", G, G) for _, G in self.products(V)])

    def by_term(self, values: Floats) -> Floats:
        """Sums over each term's columns."""
        blocks = self.n_columns > self.n_terms
        return np.add.reduceat(values, self.starts[:-1], axis=0) if blocks else values

    def pulls(self, scores: Floats) -> Floats:
        """|Z_g'r| / sqrt(columns) of each term, for each column r of row scores."""
        V = scores * self.root[:, None] if self.family.least_squares else scores
        G = np.empty((self.n_columns, V.shape[1]), order="F")
        for part, products in self.products(V):
            G[part] = products
        if self.n_columns == self.n_terms:
            return np.abs(G, out=G)
        return np.sqrt(self.by_term(G**2) / self.widths[:, None])

    def scores(self, linear: Linear, theta: Floats) -> Floats:
        """The row scores, in standard units, of predictors in the data's."""
        rows, X = self.rows, take_columns(self.rows.X, linear.columns)
        if self.family.least_squares:
            slopes = np.vstack([np.zeros(linear.coef.shape[1]), linear.coef[1:]])
            fitted = Linear(linear.columns, rows.shift[linear.columns], slopes).at(X)
            return (rows.y[:, None] - fitted) * (self.root / self.unit)[:, None]
        etas = np.asfortranarray(linear.at(X))
        loss = self.family.loss(self.response, rows.weights)
        for eta, loss.theta in zip(etas.T, theta, strict=True):
            eta[:] = loss((eta + rows.offset) / self.unit)[1]
        return etas

    def to_data(self, columns: Ints, coef: Matrix, raw: Ints | None = None) -> Linear:
        """Standard coefficients, of the fixed columns and then these, in the data's units.

        The result covers the columns `raw`, by default all that it needs.
        """
        T, m, start = self.T, self.n_fixed, int(self.intercept)
        entries = ranges(T.indptr, columns)
        if raw is None:
            raw = np.union1d(self.included, T.indices[entries])
        rows = [1 + np.searchsorted(raw, T.indices[entries]), np.zeros(start, dtype=np.intp)]
        places = [m + np.repeat(np.arange(len(columns)), T.indptr[columns + 1] - T.indptr[columns])]
        places.append(rows[1])
        size = np.sqrt(self.rows.total)
        values = [T.data[entries], np.full(start, 1 / size if self.family.least_squares else 1.0)]
        if m > start:
            block = self.to_included * size
            if self.family.least_squares:  # the projection moved part of each column to the basis
                along = self.basis.T @ self._standard_columns(None).gather(columns)
                block = self.to_included @ np.hstack([np.eye(m - start), -along])
            rows.append(np.repeat(1 + np.searchsorted(raw, self.included), block.shape[1]))
            places.append(np.tile(start + np.arange(block.shape[1]), len(block)))
            values.append(block.ravel())
        parts = self.unit * np.concatenate(values), (np.concatenate(rows), np.concatenate(places))
        shape = (1 + len(raw), m + len(columns))
        M: Matrix
        if isinstance(coef, np.ndarray) and shape[0] * shape[1] < 1 << 14:
            M = np.zeros(shape)
            M[parts[1]] = parts[0]
        else:
            M = sparse.coo_array(parts, shape=shape).tocsr()
        return Linear(raw, self.center[raw], M @ coef)

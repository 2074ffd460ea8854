"""A study in standard units, as the kernels see it, and the way back to the data's units.

Standard coefficients put the fixed columns first: the intercept, then an orthogonal basis of the
included terms. Least squares projects those out of y and of the other columns. Terms are
renumbered to count only the free ones.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._core.columns import Columns, independent_columns
from .._core.losses import Loss
from ..arrays import Flags, Floats, Ints, Matrix, take_columns
from ..families import Outcome
from ..records.design import Moments
from ..records.fit import ModelSpec, Study, Support
from ..records.linear import Linear, Lost
from ..records.priors import Slab
from .standard.scaling import Combinations, Parents, RawColumns, Whitened, own_parts, ranges, whiten
from .standard.solver_rows import (
    from_moments,
    from_rows,
    is_centred,
    is_tall,
    reduce_rows,
    source_of,
)

_CONSTANT = 1e-13  # a column that varies by less than this share of its mean does not vary
_STORED = 1e-15  # bounds the rounding of a stored value, as a share of it
_ALIASED = 1e-7  # R's tolerance: the share of a column's norm that the others must leave
_PRODUCTS = 1 << 16  # cross-products formed at a time: they stay in cache for their scaling
_WORK = 1 << 31  # multiplications between two checks for Ctrl-C


class Spread(NamedTuple):
    """A model's posterior about its mode."""

    root: Floats  # of the covariance of its standard coefficients
    lam: float
    variance: float  # the dispersion, in standard units
    eta: Floats | None  # a GLM's linear predictor
    theta: float


class Problem:
    """The study on all its rows, or on those listed in `which`.

    Under heredity a term's columns lose what its parents explain. The paper's method keeps them as
    typed, and counts as parents only the terms that are crossed in an interaction.
    """

    def __init__(self, study: Study, which: Ints | None = None, *, method: str = "refined") -> None:
        self.spec = spec = study.spec
        self.as_typed = method == "paper" or not spec.heredity
        self.lineage = _lineage(spec, method)
        self.family = spec.family
        self.intercept = spec.terms.intercept
        data = study.data
        if not isinstance(data, Moments) and is_tall(spec, data):
            data = reduce_rows(data, which, factored=bool(spec.terms.parents))
        self.reduced = isinstance(data, Moments)
        self.rows = rows = (
            from_moments(spec, data) if isinstance(data, Moments) else from_rows(spec, data, which)
        )
        self.count = rows.count
        # Weights of a family without a dispersion count rows, so they count in ddof too.
        self.nobs = max(rows.total, rows.count)
        self.norm = rows.total * (self.nobs - 1) / self.nobs  # z'Wz of a standardised column
        self.sd = np.sqrt(rows.squares / self.norm)
        self.center = rows.mean if is_centred(spec) else rows.shift
        self.spread = (
            self.sd
            if is_centred(spec)
            else np.hypot(self.sd, rows.mean * np.sqrt(rows.total / self.norm))
        )
        self.root = np.sqrt(rows.weights)
        live = self.spread > _CONSTANT * np.abs(rows.mean)
        included = spec.terms.columns_of(spec.included) if spec.included else np.zeros(0, np.intp)
        self._fix(included, live)
        if self.family.dispersed and self.n_fixed >= self.count:
            raise self.saturated(self.n_fixed)
        self.live = live
        self._free()
        self.unit = self._scale_response()

    def saturated(self, columns: int) -> ValueError:
        return ValueError(
            f"The intercept and the included terms have {columns} independent columns, "
            f"which fit {self.count} rows exactly and leave nothing to estimate the noise "
            "from. Include fewer terms, and let the others be selected."
        )

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in self.__dict__.items() if k not in ("columns", "raw")}

    @cached_property
    def raw(self) -> RawColumns:
        rows = self.rows
        return RawColumns(
            source=source_of(rows.X),
            shift=rows.shift,
            spread=self.spread,
            stored=_STORED * np.abs(rows.mean),
            precision=rows.precision,
            root=self.root / np.sqrt(self.norm),
        )

    def _fix(self, included: Ints, live: Any) -> None:
        """Set `basis`, orthonormal in the weighted rows, and its raw form `to_included`."""
        self.included = included
        kept = included[live[included]]
        self.basis, self.to_included = np.zeros((len(self.root), 0)), np.zeros((len(included), 0))
        if len(kept):
            parents = {} if self.as_typed else self.lineage
            parts = own_parts(self.raw, kept, self.spec.terms.term_of[kept], parents)
            kept = kept[independent_columns(parts, _ALIASED)]
            Z = self.raw.unit(self.raw.scaling(kept))
            Q, R = linalg.qr(Z, mode="economic", overwrite_a=True, check_finite=False)
            self.basis = np.asfortranarray(Q)
            inverse = linalg.solve_triangular(R, np.eye(len(kept))) / np.sqrt(self.norm)
            self.to_included = np.zeros((len(included), len(kept)))
            self.to_included[np.searchsorted(included, kept)] = inverse / self.spread[kept][:, None]
        self.aliased = np.setdiff1d(included, kept) if len(included) else included
        self.n_fixed = self.intercept + len(kept)

    def _on_included(self, along: Floats) -> Matrix:
        """As a T, the combinations of included columns that have these products with `basis`."""
        block = sparse.coo_array(self.to_included @ along)
        entries = block.data, (self.included[block.row], block.col)
        return sparse.csc_array(entries, shape=(len(self.spread), along.shape[1]))

    def _by_included(self, T: Matrix) -> Matrix:
        """The fit of T's columns by the included ones."""
        return self._on_included(self.basis.T @ self.raw.unit(T) * np.sqrt(self.norm))

    def _constant(self) -> Combinations | None:
        """A column of ones, if there is no intercept and the included terms make one."""
        ones = self.root
        if self.reduced:  # the last row holds the means
            ones = np.append(np.zeros(len(ones) - 1), np.sqrt(self.count))
        along = self.basis.T @ ones
        if self.intercept or not along @ along > (1 - 1e-12) * self.rows.total:
            return None
        T = self._on_included(along[:, None] * np.sqrt(self.norm / self.rows.total))
        return Combinations(T, np.array([len(self.spec.terms.names)], dtype=np.intp))

    def _whiten(self, parents: Parents, constant: Combinations | None = None) -> Whitened:
        """The free terms, less what these parents and the constant explain."""
        term_of, included = self.spec.terms.term_of, self.spec.included
        used = self.live.copy()
        used[self.included] = False
        if not (included and (parents or constant)):
            live = np.flatnonzero(used)
            return whiten(self.raw, live, term_of[live], parents)
        free = np.unique(term_of[used]).tolist()
        if constant:
            ones = int(constant.owners[0])
            parents = {**parents, **{term: (*parents.get(term, ()), ones) for term in free}}
        elders = [parent for term in free for parent in parents.get(term, ())]
        live = np.flatnonzero(used | (self.live & np.isin(term_of, elders)))
        found = whiten(self.raw, live, term_of[live], parents, constant)

        def own(found: Combinations) -> Combinations:
            return found.pick(np.flatnonzero(np.isin(found.owners, free)))

        return Whitened(own(found.kept), found.lost and own(found.lost), found.blurred)

    def _free(self) -> None:
        """Set T, and the free terms with their columns and parents."""
        found = self._whiten({}) if self.as_typed else self._whiten(self.lineage, self._constant())
        self.T, owners = found.kept.T, found.kept.owners
        self._lost, self.blurred = found.lost, found.blurred
        self.left = np.full(len(owners), self.norm)  # of z'Wz, once the included terms are out
        if self.basis.shape[1] and len(owners):
            owners = self._drop_spanned(owners)
        self.starts = np.flatnonzero(np.diff(owners, prepend=-1, append=-2)[: len(owners) + 1])
        self.free = owners[self.starts[:-1]]
        self.n_terms, self.n_columns = len(self.free), len(owners)
        self.widths = np.diff(self.starts)
        links = [(child, parent) for child, parents in self.lineage.items() for parent in parents]
        pairs = np.array(sorted(links), dtype=np.intp).reshape(-1, 2)
        if links:
            pairs = np.searchsorted(self.free, pairs[np.isin(pairs, self.free).all(axis=1)])
        self.parent_starts = np.zeros(self.n_terms + 1, dtype=np.intp)
        if len(pairs):
            self.parent_starts[1:] = np.cumsum(np.bincount(pairs[:, 0], minlength=self.n_terms))
        self.parents = np.ascontiguousarray(pairs[:, 1])

    def _drop_spanned(self, owners: Ints) -> Ints:
        """Take out of T the terms that the included ones span; returns the remaining owners."""
        self.left -= self.squared_products(self.basis * self.root[:, None])
        alive = set(np.unique(owners[self.left > 1e-12 * self.norm]).tolist())
        if not self.as_typed:  # only part of a child is spanned, unless its parents are too
            alive |= {t for t, parents in self.lineage.items() if not alive.isdisjoint(parents)}
        kept = np.flatnonzero(np.isin(owners, list(alive)))
        self.T, owners, self.left = self.T[:, kept], owners[kept], self.left[kept]
        # A spanned parent gets no coefficient, so the included columns stand in for it.
        used = np.unique(self.T.indices).astype(np.intp)
        strays = np.setdiff1d(used, np.setdiff1d(self.included, self.aliased))
        strays = strays[~np.isin(self.spec.terms.term_of[strays], owners)]
        if len(strays):
            ones = self.raw.scaling(strays)
            ones.data[:] = 1.0
            self.T = sparse.csc_array(self.T + (self._by_included(ones) - ones) @ self.T[strays])
            self.T.eliminate_zeros()
            self.T.sort_indices()
        self.__dict__.pop("_plain", None)
        return owners

    def _scale_response(self) -> float:
        """Set `response`; returns the size of the standard unit on the link's scale."""
        rows = self.rows
        if not self.family.least_squares:
            outcome = Outcome(rows.y, rows.offset, rows.weights, rows.weight_unit, self.basis)
            self.units = self.family.units(outcome)
            self.response = self.units.y
            return self.units.eta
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

    def loss(self) -> Loss:
        """A GLM's loss in standard units. It has state, so each user needs its own."""
        return self.family.loss(self.units.y, self.units.weights)

    def first_predictors(self, offset: Floats) -> list[Floats]:
        """Linear predictors, less the offset, near which Newton's method may begin."""
        return self.family.starts(self.units.y, self.units.weights, offset)

    def gram(self, terms: Sequence[int]) -> Floats:
        """A GLM's Z'WZ under the rows' own weights, for the fixed columns and these terms'."""
        Z = np.hstack([self.fixed, self.columns.gather(self.columns_of(terms))])
        return Z.T @ (Z * self.rows.weights[:, None])

    def _standard_columns(self, basis: Floats | None) -> Columns:
        weighted = self.family.least_squares and not np.all(self.root == 1)
        return self.raw.columns(self.T, self.root if weighted else None, basis)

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

    def rank(self, terms: Sequence[int]) -> int:
        """The coefficients of the model with these terms, the fixed ones too."""
        return self.n_fixed + self.width(terms)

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
        source, shift, T = self.raw.source, self.rows.shift, self.T
        sums = V.sum(axis=0)
        V = np.asarray(V, order="C" if sparse.issparse(self.rows.X) else "F")
        # BLAS copies V for each product, so a wide one needs many columns to be worth it.
        step = max(min(max(_PRODUCTS // V.shape[1], 1024), _WORK // V.size), 1)
        for lo in range(0, T.shape[1], step):
            part = slice(lo, min(lo + step, T.shape[1]))
            raw = T.indices[T.indptr[lo] : T.indptr[part.stop]]
            first, last = (raw[0], raw[-1] + 1) if self._plain else (raw.min(), raw.max() + 1)
            G = source.products(V, first, last)
            G -= shift[first:last, None] * sums
            if self._plain and last - first == len(raw):
                G *= T.data[T.indptr[lo] : T.indptr[part.stop], None]
            else:
                G = T[first:last, part].T @ G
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
        loss = self.loss()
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
            np.add.at(M, parts[1], parts[0])
        else:
            M = sparse.coo_array(parts, shape=shape).tocsr()
        return Linear(raw, self.center[raw], M @ coef)

    def covariance_root(self, terms: Sequence[int], raw: Ints, spread: Spread) -> Matrix:
        """Of a model's coefficients in the data's units, over the columns `raw`."""
        return self.to_data(self.columns_of(terms), spread.root, raw).coef

    # A problem that only stands for its study (see `reduced`) changes the next five.

    def about(self, support: Support, slab: Slab, levels: list[int]) -> Problem:
        """A problem in which this model's mode is exact, at the first of these levels at least."""
        return self

    def credit(self, slab: Slab, df: float, extra: float) -> float:
        """By how much the kernels overrate the empty model."""
        return 0.0

    def deviance_share(self) -> float | None:
        """The deviance over Pearson's statistic, if the rows are not there to measure it on."""
        return None

    def charge(self, slab: Slab) -> tuple[int, Floats] | None:
        """A term with columns that the kernels never see, and what they add to a score by level."""
        return None

    def scattered(
        self, draws: Linear, held: Flags, lams: Floats, variances: Floats, rng: np.random.Generator
    ) -> Linear:
        """Posterior draws, with the uncertainty of those columns added where the term is `held`."""
        return draws

    @cached_property
    def lost(self) -> Lost | None:
        """The combinations of columns that are zero in every row, as an empty cell leaves."""
        term_of, found = self.spec.terms.term_of, self._lost
        if self.as_typed and self.lineage:
            found = self._whiten(self.lineage).lost
        constant = np.flatnonzero(~self.live)
        if len(constant):
            constant = constant[np.isin(term_of[constant], term_of[self.live])]
        single = np.union1d(constant, self.aliased).astype(np.intp)
        sizes = np.where(self.live, self.spread, np.abs(self.rows.mean))[single]
        parts = (1 / np.where(sizes > 0, sizes, 1.0), single, np.arange(len(single) + 1))
        T = sparse.csc_array(parts, shape=(len(term_of), len(single)))
        if len(self.aliased):
            T = sparse.csc_array(T - self._by_included(T))
        every = Combinations(T, term_of[single])
        every = every + found if found else every
        if not len(every.owners):
            return None
        raw = np.unique(every.T.indices).astype(np.intp)
        coef = sparse.vstack([sparse.csc_array((1, len(every.owners))), every.T[raw]])
        return Lost(every.owners, Linear(raw, self.center[raw], sparse.csc_array(coef)))


def _lineage(spec: ModelSpec, method: str) -> Parents:
    """The terms that each term needs beside it."""
    parents = spec.terms.parents if spec.heredity else {}
    if method != "paper":
        return parents
    implied = spec.terms.implied_parents
    crossed = {
        t: tuple(p for p in own if p not in implied.get(t, ())) for t, own in parents.items()
    }
    return {t: own for t, own in crossed.items() if own}


def with_parents_among(study: Study, support: Support) -> Study:
    """The study as if the formula lacked the parents that this model lacks."""
    terms, present = study.spec.terms, {*support, *study.spec.included}
    if all(present.issuperset(terms.parents.get(term, ())) for term in support):
        return study
    parents = {t: tuple(p for p in own if p in present) for t, own in terms.parents.items()}
    terms = replace(terms, parents={t: own for t, own in parents.items() if own})
    return replace(study, spec=replace(study.spec, terms=terms))

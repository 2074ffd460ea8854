"""The map T from raw columns to standardised ones: each term gets identity sample covariance.

A term with parents first loses what they explain. It is only ever in a model with them, so the
models stay the same, while its scale no longer depends on any variable's origin or coding.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from ..._core import interrupt
from ..._core.columns import Columns, Source
from ...arrays import Floats, Ints, Matrix

_CELLS = 1 << 19  # of blocks, whitened at a time
_RANK = 1e-12  # a direction of a block with less variance than this is rounding
_BLURRED = 1e-9  # a standardised column with this much rounding error has a far origin

Parents = Mapping[int, tuple[int, ...]]


def ranges(starts: Ints, which: Ints) -> Ints:
    """starts[i], ..., starts[i + 1] - 1 for each i in turn."""
    return _runs(starts[which], starts[which + 1] - starts[which])


def _runs(first: Ints, widths: Ints) -> Ints:
    offsets = np.repeat(first + widths - np.cumsum(widths), widths)
    return offsets + np.arange(len(offsets), dtype=np.intp)


@dataclass(frozen=True, eq=False)
class RawColumns:
    """The columns as typed, with what it takes to give them unit norm."""

    source: Source
    shift: Floats
    spread: Floats
    stored: Floats  # a bound on the rounding of each column's values, in its own units
    precision: float  # and on that of sums over it, as a share of its spread
    root: Floats  # by row: weights a column of spread one to unit norm

    @cached_property
    def rounding(self) -> Floats:
        return self.stored + self.precision * self.spread

    def scaling(self, raw: Ints) -> Matrix:
        """The T that only scales these columns."""
        parts = (1 / self.spread[raw], raw, np.arange(len(raw) + 1))
        return sparse.csc_array(parts, shape=(len(self.spread), len(raw)))

    def columns(self, T: Matrix, root: Floats | None, basis: Floats | None = None) -> Columns:
        starts, raw = (at.astype(np.intp, copy=False) for at in (T.indptr, T.indices))
        return Columns(self.source, starts, raw, T.data, self.shift, root, basis)

    def unit(self, T: Matrix) -> Floats:
        """The columns that T makes, weighted."""
        return self.columns(T, self.root).gather(np.arange(T.shape[1], dtype=np.intp))


def _no_terms() -> Ints:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Combinations:
    """Combinations of the raw columns, one for each column of the CSC array T."""

    T: Matrix
    owners: Ints  # the term of each

    def pick(self, which: Ints) -> Combinations:
        return Combinations(self.T[:, which], self.owners[which])

    def __add__(self, other: Combinations) -> Combinations:
        """Those of both, by ascending term."""
        if not (len(self.owners) and len(other.owners)):
            return self if len(self.owners) else other
        T = sparse.csc_array(sparse.hstack([self.T, other.T], format="csc"))
        owners = np.concatenate([self.owners, other.owners])
        return Combinations(T, owners).pick(np.argsort(owners, kind="stable"))


@dataclass(frozen=True, eq=False)
class Whitened:
    kept: Combinations
    lost: Combinations | None = None  # those that are zero in every row
    blurred: Ints = field(default_factory=_no_terms)  # terms that rounding may have robbed

    def __add__(self, other: Whitened) -> Whitened:
        lost = self.lost + other.lost if self.lost and other.lost else self.lost or other.lost
        return Whitened(self.kept + other.kept, lost, np.union1d(self.blurred, other.blurred))


def whiten(
    raw: RawColumns,
    live: Ints,
    owners: Ints,
    parents: Parents,
    known: Combinations | None = None,
) -> Whitened:
    """Standardise the raw columns `live`, which belong to the terms `owners`.

    `known` are standardised columns of further terms, which may be parents too.
    """
    if not parents or not len(live):
        return _whiten_terms(raw, live, owners, None, {})
    depth = np.zeros(max(int(owners.max()), *parents) + 1, dtype=np.intp)
    for child in sorted(parents, key=lambda term: len(parents[term])):
        depth[child] = 1 + max((depth[p] for p in parents[child] if p in parents), default=0)
    done = Whitened(known or Combinations(raw.scaling(live[:0]), owners[:0]))
    for generation in np.unique(depth[owners]):
        own = depth[owners] == generation
        done += _whiten_terms(
            raw, live[own], owners[own], done.kept if generation else None, parents
        )
    return done


def _whiten_terms(
    raw: RawColumns, live: Ints, owners: Ints, elders: Combinations | None, parents: Parents
) -> Whitened:
    """Terms whose parents are all among the `elders`."""
    if elders is None and np.all(owners[1:] > owners[:-1]):
        return Whitened(Combinations(raw.scaling(live), owners))
    order = np.argsort(owners, kind="stable")
    live, owners = live[order], owners[order]
    scaling = raw.scaling(live)
    read = _reader(raw, scaling)
    own_noise = raw.rounding[live] / raw.spread[live]
    basis = scaling  # what the new columns combine: the terms' own, then their elders'
    if elders is not None and len(elders.owners):
        read_elders, elder_noise = _reader(raw, elders.T), abs(elders.T).T @ raw.rounding
        far = abs(elders.T).T @ raw.stored > _BLURRED
        basis = sparse.hstack([scaling, elders.T], format="csc")
    kept, blurred = np.ones(len(live), dtype=bool), np.zeros(len(live), dtype=bool)
    values, rows, columns = [], [], []
    for own, others in _batches(owners, elders, parents, len(raw.root)):
        if others.size:
            Z = read(own)
            slopes = _residualise(Z, read_elders(others), elder_noise[others])
            noise = own_noise[own] + np.einsum("bm,bmw->bw", elder_noise[others], np.abs(slopes))
            rotation, kept[own] = _rotate_residuals(Z, noise)
            blurred[own] = ~kept[own] & far[others].any(axis=1)[:, None]
            rotation = np.concatenate([rotation, -slopes @ rotation], axis=1)
        elif own.shape[1] > 1:
            Z = read(own)
            rotation, kept[own] = _rotate(Z @ Z.transpose(0, 2, 1), np.zeros(own.shape))
        else:
            rotation = np.ones((len(own), 1, 1))
        used = np.hstack([own, len(live) + others])
        values.append(rotation.ravel())
        rows.append(np.repeat(used, own.shape[1]))
        columns.append(np.repeat(own, used.shape[1], axis=0).ravel())
        interrupt.check()
    entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
    T = sparse.csc_array(basis @ sparse.csc_array(entries, shape=(basis.shape[1], len(live))))
    T.sort_indices()
    every = Combinations(T, owners)
    if kept.all():
        return Whitened(every)
    lost = every.pick(np.flatnonzero(~kept))
    return Whitened(every.pick(np.flatnonzero(kept)), lost, np.unique(owners[blurred]))


def _reader(raw: RawColumns, T: Matrix) -> Callable[[Ints], Floats]:
    """Reads a terms x columns table of T's columns, as an array of terms x columns x rows."""
    columns = raw.columns(T, raw.root)
    return lambda places: columns.gather(places.ravel()).T.reshape(*places.shape, -1)


def _batches(
    owners: Ints, elders: Combinations | None, parents: Parents, rows: int
) -> Iterator[tuple[Ints, Ints]]:
    """Terms of one shape, some at a time: by row, a term's columns and those of its parents."""
    terms, first, widths = np.unique(owners, return_index=True, return_counts=True)
    inherited, sizes = _no_terms(), np.zeros(len(terms), dtype=np.intp)
    if elders is not None:
        lists = [parents[term] for term in terms.tolist()]
        flat = np.fromiter(chain.from_iterable(lists), dtype=np.intp)
        lo, hi = (np.searchsorted(elders.owners, flat, side) for side in ("left", "right"))
        inherited = _runs(lo, hi - lo)
        np.add.at(sizes, np.repeat(np.arange(len(terms)), list(map(len, lists))), hi - lo)
    starts = np.cumsum(sizes) - sizes
    for width, size in np.unique(np.column_stack([widths, sizes]), axis=0):
        alike = np.flatnonzero((widths == width) & (sizes == size))
        step = len(alike) if width + size == 1 else max(_CELLS // (rows * (width + size)), 1)
        for at in range(0, len(alike), step):
            part = alike[at : at + step, None]
            yield first[part] + np.arange(width), inherited[starts[part] + np.arange(size)]


def _residualise(Z: Floats, P: Floats, noise: Floats) -> Floats:
    """Take from each block of Z its fit by the same block of P; returns the slopes."""
    rotation, kept = _rotate(P @ P.transpose(0, 2, 1), noise)
    rotation *= kept[:, None, :]
    inverse = rotation @ rotation.transpose(0, 2, 1)
    slopes = np.zeros((*P.shape[:2], Z.shape[1]))
    for _ in range(3):  # each pass removes the rounding of the one before
        step = inverse @ (P @ Z.transpose(0, 2, 1))
        Z -= step.transpose(0, 2, 1) @ P
        slopes += step
        if np.abs(step).max() < (0.5 if Z.shape[1] == 1 else 1e-14):
            break
    return slopes


def _rotate(gram: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Directions that whiten blocks of unit columns, and whether each is more than rounding."""
    variances, vectors = np.linalg.eigh(gram)
    kept = variances > np.maximum(np.einsum("bw,bwv->bv", noise, np.abs(vectors)) ** 2, _RANK)
    return vectors / np.sqrt(np.where(kept, variances, 1.0))[:, None, :], kept


def _rotate_residuals(Z: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """`_rotate` for columns of any norm. One that is all rounding counts as zero."""
    gram = Z @ Z.transpose(0, 2, 1)
    norms = np.sqrt(np.einsum("bii->bi", gram))
    real = norms > noise
    scale = 1 / np.where(real, norms, 1.0)
    shown = scale * real
    rotation, kept = _rotate(gram * shown[:, :, None] * shown[:, None, :], noise * shown)
    return rotation * scale[:, :, None], kept


def own_parts(raw: RawColumns, live: Ints, owners: Ints, parents: Parents) -> Floats:
    """Each column less what its term's parents explain, with unit norm; zero if nothing is left."""
    Z = raw.unit(raw.scaling(live))
    children = [term for term in np.unique(owners).tolist() if term in parents]
    if not children:
        return Z
    used = np.isin(owners, [parent for term in children for parent in parents[term]])
    elders = whiten(raw, live[used], owners[used], parents).kept
    read, elder_noise = _reader(raw, elders.T), abs(elders.T).T @ raw.rounding
    for term in children:
        own = np.flatnonzero(owners == term)
        others = np.flatnonzero(np.isin(elders.owners, parents[term]))[None]
        if others.size:
            block = Z.T[own][None]
            slopes = _residualise(block, read(others), elder_noise[others])[0]
            noise = raw.rounding[live[own]] / raw.spread[live[own]]
            noise += elder_noise[others[0]] @ np.abs(slopes)
            norms = np.linalg.norm(block[0], axis=1)
            Z[:, own] = block[0].T / np.where(norms > noise, norms, np.inf)
    return Z

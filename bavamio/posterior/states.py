"""States of the posterior, many at a time. A state is a model and a level of the slab."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix
from ..selection.standard.scaling import ranges

Model = tuple[int, ...]  # its terms, ascending
State = tuple[Model, int]


@dataclass(frozen=True, eq=False)
class Modes:
    """A GLM's coefficients and theta at or near the modes of some states."""

    coef: Floats  # end to end, each state's with the fixed ones first
    starts: Ints
    thetas: Floats

    def take(self, which: Ints) -> Modes:
        starts = _starts(np.diff(self.starts)[which])
        return Modes(self.coef[ranges(self.starts, which)], starts, self.thetas[which])


@dataclass(frozen=True, eq=False)
class States:
    """The terms of state i are terms[starts[i]:starts[i + 1]], ascending."""

    terms: Ints
    starts: Ints
    levels: Ints
    values: Floats  # log posteriors, up to a constant
    modes: Modes | None = None  # where to start from in solving them

    @classmethod
    def listed(cls, states: Sequence[State]) -> States:
        """Some states, not yet scored."""
        return cls(
            np.array([term for model, _ in states for term in model], dtype=np.intp),
            np.cumsum([0, *(len(model) for model, _ in states)], dtype=np.intp),
            np.array([level for _, level in states], dtype=np.intp),
            np.full(len(states), np.nan),
        )

    @classmethod
    def joined(cls, parts: Sequence[States]) -> States:
        """One after another, without their modes."""
        return cls(
            np.concatenate([part.terms for part in parts]),
            _starts(np.concatenate([part.sizes for part in parts])),
            np.concatenate([part.levels for part in parts]),
            np.concatenate([part.values for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.levels)

    def __getitem__(self, i: int) -> State:
        return tuple(self.terms[self.starts[i] : self.starts[i + 1]].tolist()), int(self.levels[i])

    @property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    def take(self, which: Ints) -> States:
        terms = self.terms[ranges(self.starts, which)]
        starts, modes = _starts(self.sizes[which]), self.modes and self.modes.take(which)
        return States(terms, starts, self.levels[which], self.values[which], modes)

    def totals(self, by_term: Ints) -> Ints:
        """For each state, the sum of these whole numbers over its terms."""
        running = np.zeros(len(self.terms) + 1, dtype=by_term.dtype)
        np.cumsum(by_term[self.terms], out=running[1:])
        return np.diff(running[self.starts])

    def model_keys(self) -> Ints:
        """A 64-bit hash of each state's model."""
        return self.totals(_scrambled(2 * np.arange(self.terms.max(initial=0) + 1) + 1))

    def keys(self) -> Ints:
        return self.model_keys() + _scrambled(2 * self.levels + 2)

    def merged(self, weights: Floats) -> tuple[States, Floats]:
        """Each state once, in the order of first appearance, with the sum of its weights."""
        first, sums = first_and_sum(self.keys(), weights)
        return self.take(first), sums

    def matrix(self, n_terms: int) -> Matrix:
        """States by terms: one where the state holds the term."""
        parts = np.ones(len(self.terms)), self.terms, self.starts
        return sparse.csr_array(parts, shape=(len(self), n_terms))


def _starts(sizes: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.intp)


def _scrambled(values: Ints) -> Ints:
    """The mixing function of SplitMix64."""
    z = values.astype(np.uint64)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (z ^ (z >> np.uint64(31))).view(np.int64)


def first_and_sum(keys: Ints, weights: Floats) -> tuple[Ints, Floats]:
    """Where each distinct key first stands, ascending, and the sum of its weights."""
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.asarray(np.bincount(group, weights)[order], dtype=float)


def resample(weights: Floats, picks: int) -> tuple[Ints, Ints]:
    """Evenly spaced picks, in proportion to the weights: which were picked, and how often."""
    cumulative = np.cumsum(weights)
    counts = np.diff(np.floor(picks * cumulative / cumulative[-1] + 0.5).astype(np.intp), prepend=0)
    picked = np.flatnonzero(counts)
    return picked, counts[picked]

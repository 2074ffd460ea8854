"""The map T from raw columns to standardised ones: each term gets identity sample covariance."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix

_CELLS = 1 << 21  # of blocks, whitened at a time
_RANK = 1e-12  # a direction of a block with less variance than this is rounding


def ranges(starts: Ints, which: Ints) -> Ints:
    """starts[i], ..., starts[i + 1] - 1 for each i in turn."""
    widths = starts[which + 1] - starts[which]
    return np.repeat(starts[which] + widths - np.cumsum(widths), widths) + np.arange(widths.sum())


def whiten(
    live: Ints, term_of: Ints, spread: Floats, rows: int, gather: Callable[[Ints], Floats]
) -> tuple[Matrix, Ints]:
    """T as a CSC array, and the term of each of its columns, ascending.

    `live` are the raw columns to use; `gather` gives some of them with unit norm.
    """
    owners = term_of[live]
    if np.all(owners[1:] > owners[:-1]):
        parts = (1 / spread[live], live, np.arange(len(live) + 1))
        return sparse.csc_array(parts, shape=(len(spread), len(live))), owners
    order = np.argsort(owners, kind="stable")
    live, owners = live[order], owners[order]
    _, first, widths = np.unique(owners, return_index=True, return_counts=True)
    kept = np.ones(len(live), dtype=bool)
    values, raw, new = [], [], []
    for width in np.unique(widths):
        places = first[widths == width][:, None] + np.arange(width)
        step = len(places) if width == 1 else max(_CELLS // (rows * width), 1)
        for lo in range(0, len(places), step):
            part = places[lo : lo + step]
            vectors = np.ones((len(part), 1, 1))
            if width > 1:
                Z = gather(live[part].ravel()).T.reshape(len(part), width, rows)
                variances, vectors = np.linalg.eigh(Z @ Z.transpose(0, 2, 1))
                kept[part] = variances > _RANK
                vectors = vectors / np.sqrt(np.maximum(variances, _RANK))[:, None, :]
            values.append((vectors / spread[live[part]][:, :, None]).ravel())
            raw.append(np.repeat(live[part], width))
            new.append(np.repeat(part, width, axis=0).ravel())
    entries = (np.concatenate(values), (np.concatenate(raw), np.concatenate(new)))
    T = sparse.csc_array(entries, shape=(len(spread), len(live)))
    return T[:, np.flatnonzero(kept)], owners[kept]

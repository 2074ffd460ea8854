"""Harrell's concordance, in time n log^2 n."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints


def _weight_later_and_lower(
    keys: Ints, ranks: Ints, weights: Floats, after: Ints, under: Ints
) -> Floats:
    """For each pair (after, under), the weight of the rows with key > after and rank < under.

    The ranks under a number split into one aligned block for each of its binary ones.
    """
    total, span = np.zeros(len(after)), int(max(keys.max(), after.max())) + 2
    for bit in range(int(under.max()).bit_length()):
        places = (ranks >> bit) * span + keys
        order = np.argsort(places)
        places, sums = places[order], np.append(0.0, np.cumsum(weights[order]))
        asked = np.flatnonzero(under >> bit & 1)
        block = ((under[asked] >> bit) - 1) * span
        first = np.searchsorted(places, block + after[asked], side="right")
        total[asked] += sums[np.searchsorted(places, block + span)] - sums[first]
    return total


def _ranks_by_stratum(strata: Ints, values: Floats) -> Ints:
    """Ranks from zero, with ties equal and each stratum's above those of the strata before it."""
    ranks = np.unique(values, return_inverse=True)[1].astype(np.int64)
    return np.unique(strata * len(values) + ranks, return_inverse=True)[1].astype(np.int64)


def concordance(outcome: Floats, eta: Floats, weights: Floats) -> float:
    """Among pairs of an event and a row of its stratum that outlived it, the share in which the
    event had the higher risk. Equal risks count half. `outcome` is as `Rows.outcome` gives it."""
    start, stop, status, strata = outcome.T
    event, strata = status > 0, strata.astype(np.int64)
    # A row that is censored at the time of an event counts as having outlived it.
    entry, end = np.split(2 * _ranks_by_stratum(np.tile(strata, 2), np.append(start, stop)), 2)
    ranks = _ranks_by_stratum(strata, np.round(eta, 10))
    ceiling = np.zeros(strata.max() + 1, dtype=np.int64)
    np.maximum.at(ceiling, strata, ranks + 1)
    after = np.tile(end[event], 3)
    under = np.concatenate([ranks[event], ranks[event] + 1, ceiling[strata[event]]])
    found = _weight_later_and_lower(end + ~event, ranks, weights, after, under)
    if np.isfinite(start).any():  # less the rows that had not yet entered
        found -= _weight_later_and_lower(entry + 1, ranks, weights, after, under)
    lower, not_higher, pairs = found.reshape(3, -1) @ weights[event]
    return (
        float((lower + not_higher) / (2 * pairs)) if pairs > 1e-9 * weights.min() ** 2 else np.nan
    )

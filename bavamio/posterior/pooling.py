"""One posterior from those of several imputed copies of the data: their equal mixture."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints, Matrix
from ..messages import listing
from ..records.fit import ModelSpec, Support
from ..records.linear import Linear
from ..records.posterior import DRAWS, Average, Details, Draws, RankedModel, Visits

_LISTED = 100  # models of each copy that are weighed, at least


def check_alike(averages: Sequence[Average]) -> None:
    """Refuse copies in which a coefficient does not mean the same thing."""
    first = averages[0].fit.spec
    for place, average in enumerate(averages[1:], 1):
        if average.copies > 1 or averages[0].copies > 1:
            raise ValueError(
                "One of the posteriors is pooled already. Pool all the copies at once."
            )
        if difference := _difference(first, average.fit.spec):
            raise ValueError(f"posteriors[0] and posteriors[{place}] differ in {difference}")


def _difference(one: ModelSpec, other: ModelSpec) -> str | None:
    again = "Fit the same model to every imputed copy of the data."
    if one.family != other.family:
        return f"their family. {again}"
    if (one.response, one.event) != (other.response, other.event):
        return f"their response. {again}"
    if list(one.terms.names) != list(other.terms.names) or one.included != other.included:
        return f"their terms. {again}"
    if list(one.terms.columns) != list(other.terms.columns):
        odd = sorted(set(one.terms.columns) ^ set(other.terms.columns)) or one.terms.columns
        return f"their columns ({listing(odd)}). Every copy must have the same levels."
    if one.terms.intercept != other.terms.intercept:
        return f"their intercept. {again}"
    for ours, theirs in zip(_variables(one), _variables(other), strict=False):
        if ours != theirs:
            name = ours.get("expression", "a term") if isinstance(ours, dict) else ours
            return (
                f"what {name} learnt from the data, so its coefficients cannot be averaged. State "
                "its constants, as in ns(x, knots = c(40, 60), Boundary.knots = c(20, 80)), or "
                "write x + I(x^2)."
            )
    return None


def _variables(spec: ModelSpec) -> list[Any]:
    return list(spec.coder.to_dict().get("variables", ()))


def _side_by_side(parts: Sequence[Linear]) -> Linear:
    """All the predictors, over the union of their columns and about one centre. It is sparse."""
    columns = np.unique(np.concatenate([part.columns for part in parts]))
    center, blocks = np.zeros(len(columns)), []
    for part in reversed(parts):
        center[np.searchsorted(columns, part.columns)] = part.center
    for part in parts:
        places, slopes = np.searchsorted(columns, part.columns), sparse.coo_array(part.coef[1:])
        level = part.at(center[None, places])
        moved = slopes.data, (places[slopes.row], slopes.col)
        spread = sparse.coo_array(moved, shape=(len(columns), slopes.shape[1]))
        blocks.append(sparse.vstack([sparse.coo_array(level), spread]))
    return Linear(columns, center, sparse.hstack(blocks, format="csc"), parts[0].classes)


def shares_of(details: Sequence[Details]) -> list[Ints]:
    """Which draws of each copy go into the mixture: as many of each, evenly spaced."""
    count = max(DRAWS // len(details), 1)
    places = (np.arange(count) + 0.5) / count
    return [(places * len(own.draws.noise)).astype(np.intp) for own in details]


@dataclass(frozen=True, eq=False)
class Mixture:
    """The `Details` of a pooled posterior."""

    parts: Sequence[Details]

    @cached_property
    def draws(self) -> Draws:
        own = list(zip([part.draws for part in self.parts], shares_of(self.parts), strict=True))
        return Draws(
            linear=_side_by_side([draws.linear.pick(which) for draws, which in own]),
            noise=np.concatenate([draws.noise[which] for draws, which in own]),
            theta=np.concatenate([draws.theta[which] for draws, which in own]),
        )

    @cached_property
    def visits(self) -> Visits:
        parts = [part.visits for part in self.parts]
        terms = np.unique(np.concatenate([part.terms for part in parts]))
        sums, counts = np.zeros((2, len(terms), len(terms)), dtype=np.float32)
        models: list[Matrix] = []
        for part in parts:
            places, held = np.searchsorted(terms, part.terms), sparse.coo_array(part.models)
            sums[np.ix_(places, places)] += part.correlations
            counts[np.ix_(places, places)] += 1
            entries = held.data, (held.row, places[held.col])
            models.append(sparse.coo_array(entries, shape=(held.shape[0], len(terms))))
        weights = np.concatenate([part.weights for part in parts]) / len(parts)
        correlations: Floats = (sums / np.maximum(counts, 1)).round(4)
        return Visits(terms, sparse.vstack(models, format="csc"), weights, correlations)

    def ranked(self, n: int) -> list[RankedModel]:
        """A model counts as zero in a copy that does not list it. The mixture has no Bayes factor,
        so the mean of the copies' logarithms is given."""
        found: dict[Support, list[RankedModel]] = {}
        for part in self.parts:
            for model in part.ranked(max(n, _LISTED)):
                found.setdefault(model.support, []).append(model)
        models = [
            RankedModel(
                support,
                math.fsum(model.probability for model in own) / len(self.parts),
                math.fsum(model.log_bayes_factor for model in own) / len(own),
            )
            for support, own in found.items()
        ]
        return sorted(models, key=lambda model: -model.probability)[:n]


def mixed_average(averages: Sequence[Average], mixture: Mixture) -> Average:
    """It keeps the first copy's fit, and so its rows."""
    first, count = averages[0], len(averages)
    spec, means = first.fit.spec, _side_by_side([average.mean for average in averages])
    coef = means.coef.toarray().reshape(-1, count, means.classes).mean(axis=1)
    probabilities = np.mean([average.probabilities for average in averages], axis=0)
    likely = set(np.flatnonzero(probabilities >= 0.5).tolist())
    if spec.heredity:
        likely.update(*(spec.terms.parents.get(term, ()) for term in list(likely)))
    sampled = [average for average in averages if not average.exact]
    return replace(
        first,
        probabilities=probabilities,
        errors=np.linalg.norm([average.errors for average in averages], axis=0) / count,
        spreads=np.max([average.spreads for average in averages], axis=0),
        mean=replace(means, coef=coef),
        sd=np.mean([average.sd for average in averages], axis=0),
        best=mixture.ranked(1)[0].support,
        median=tuple(sorted(likely - set(spec.included))),
        exact=not sampled,
        converged=all(average.converged for average in averages),
        n_chains=sum(average.n_chains for average in averages),
        evaluations=sum(own.evaluations for own in sampled) if sampled else first.evaluations,
        acceptance=float(np.mean([own.acceptance for own in sampled])) if sampled else math.nan,
        copies=count,
    )

"""The notes under a summary: what its figures mean, and what they leave out."""

from __future__ import annotations

from ..records.fit import Fit, ModelSpec
from . import wording

P_IN = "P(in) is the probability that a term belongs in the model"


def cautions(fit: Fit) -> list[str]:
    spec, estimate, notes = fit.spec, fit.estimate, []
    if not estimate.converged:
        notes.append("The fit did not converge, so its estimates may be wrong.")
    if len(estimate.aliased):
        names = wording.some([spec.terms.columns[j] for j in estimate.aliased])
        notes.append(f"Not estimated, being constant or aliased with earlier columns: {names}.")
    if not len(estimate.mode.columns) and not spec.terms.intercept:
        notes.append("The model has no coefficients.")
    return [*notes, *estimate.cautions]


def of_scale(spec: ModelSpec, ratio: str | None) -> list[str]:
    """How to read the table's figures."""
    sentences = []
    if ratio is not None:
        sentences.append(f"Each {ratio} is for a rise of one unit, or against the reference level.")
    if spec.family.classes and ratio is None:
        sentences.append(
            "A coefficient sums to zero over the classes. Its difference between two classes is "
            "the change in their log odds."
        )
    elif spec.family.classes:
        sentences.append(
            "A class's odds are against the geometric mean of all the classes. To compare two "
            "classes, divide their ratios."
        )
    return [" ".join(sentences)] if sentences else []


def of_selection(fit: Fit) -> list[str]:
    notes = []
    if fit.estimate.support and not fit.estimate.shrunk:
        notes.append("The estimates are those of maximum likelihood, without a prior.")
    elif fit.estimate.support:
        notes.append(
            "The selected terms' estimates are shrunk towards no effect by the prior; refit() "
            "gives them unshrunk."
        )
    if fit.estimate.n_free:
        notes.append("Standard errors and intervals leave out the uncertainty of the selection.")
    return notes


def of_included(fit: Fit) -> list[str]:
    """Terms are selected for predicting the response, which a confounder need not do well."""
    spec = fit.spec
    if not (spec.included and fit.estimate.n_free):
        return []
    return [
        "The intervals of the terms that are always in do not allow for confounders that the "
        "selection left out. For the effect of one term, use "
        f"model.effect({wording.name(spec.terms.names[spec.included[0]])!r})."
    ]

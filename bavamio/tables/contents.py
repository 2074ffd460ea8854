"""What the summaries of a fit and of a posterior say."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import checks
from ..arrays import Floats
from ..inference import coefficients
from ..messages import counted
from ..records.fit import Fit, ModelSpec, Support
from ..records.posterior import Average, Details, Enumerated, RankedModel
from ..text import percent
from . import numbers, wording
from .document import Block, Facts, Notes, Table
from .summary import Summary

_NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]
_SLABS = {"hyper-g": "hyper-g", "zellner-siow": "Zellner-Siow", "bic": "BIC's approximation"}


def _row_limit(max_rows: int | None) -> int | None:
    return None if max_rows is None else checks.whole(max_rows, "max_rows", 1)


def _header(alpha: float, spread: str) -> list[str]:
    return ["", "Estimate", spread, percent(alpha / 2), percent(1 - alpha / 2)]


def _cells(table: Any) -> list[list[str]]:
    cells = numbers.estimates(table[_NUMBERS].to_numpy(), table["std_error"].to_numpy())
    return [[wording.name(term), *row] for term, row in zip(table["term"], cells, strict=True)]


def _models(spec: ModelSpec, models: Iterable[RankedModel], selected: Support) -> Table:
    rows = [
        [wording.change(spec, terms, selected), numbers.probability(p), numbers.fixed(factor)]
        for terms, p, factor in models
    ]
    caption = "Most probable models, as changes to the selected one"
    return Table(caption, ["", "Probability", "Log Bayes factor"], rows)


def _coefficients(
    fit: Fit, alpha: float, limit: int | None, found: Enumerated | None
) -> tuple[Table, list[str]]:
    spec, table = fit.spec, coefficients.tidy(fit, alpha)
    terms = np.append([-1] * spec.terms.intercept, spec.terms.term_of[fit.estimate.own_columns])
    terms = terms.astype(np.intp)
    free, notes = np.isin(terms, fit.estimate.support), []
    if limit is not None and len(table) > limit:
        clarity = (table["estimate"].abs() / table["std_error"]).fillna(0.0).to_numpy()
        kept = np.sort(np.lexsort((-clarity, ~free, terms >= 0))[:limit])
        notes.append(
            f"Showing {limit:,} of {len(table):,} coefficients: the largest in standard errors, "
            "selected terms first. summary(max_rows=None) and tidy() give them all."
        )
        table, terms, free = table.iloc[kept], terms[kept], free[kept]
    header, rows = _header(alpha, "Std. Error"), _cells(table)
    if found is not None and free.any():
        header.append("P(in)")
        for row, term, selected in zip(rows, terms, free, strict=True):
            row.append(numbers.probability(found.probabilities[term]) if selected else "")
    return Table("Coefficients, conditional on the selected model", header, rows), notes


def _measures(fit: Fit) -> list[tuple[str, str]]:
    family, df = (
        fit.spec.family,
        f"on {counted(fit.estimate.measures.df_resid, 'degree')} of freedom",
    )
    if family.least_squares:
        uncentred = "" if fit.spec.terms.intercept else " (about zero, without an intercept)"
        facts = [
            ("Residual SE", f"{numbers.significant(math.sqrt(fit.estimate.measures.scale))} {df}"),
            ("R-squared", numbers.fixed(fit.estimate.rsquared, 4) + uncentred),
        ]
    else:
        deviance, null = (
            numbers.significant(d, 5)
            for d in (fit.estimate.measures.deviance, fit.estimate.null_deviance)
        )
        share = numbers.fixed(100 * fit.estimate.rsquared, 1)
        facts = [("Deviance", f"{deviance} {df}; null {null}, {share}% explained")]
        if family.dispersed:
            facts.append(("Dispersion", numbers.significant(fit.estimate.measures.scale)))
        if family.has_theta:
            origin = "estimated" if family.estimates_theta else "given"
            facts.append(("Theta", f"{numbers.significant(fit.estimate.theta)} ({origin})"))
    measures = fit.estimate.measures
    criteria = f"{numbers.fixed(measures.aic, 1)}, {numbers.fixed(measures.bic, 1)}"
    return [*facts, ("AIC, BIC", criteria)]


def _left_out(spec: ModelSpec, support: Support, probabilities: Floats) -> list[tuple[str, str]]:
    inside = {*support, *spec.included}
    order = np.argsort(-probabilities, kind="stable")
    items = [
        f"{spec.terms.names[t]} ({numbers.probability(probabilities[t])})"
        for t in order.tolist()
        if t not in inside
    ]
    return [("Left out, with P(in)", wording.some(items, 5))] if items else []


def _cautions(fit: Fit) -> list[str]:
    spec, estimate, notes = fit.spec, fit.estimate, []
    if not estimate.converged:
        notes.append("The fit did not converge, so its estimates may be wrong.")
    if len(estimate.aliased):
        names = wording.some([spec.terms.columns[j] for j in estimate.aliased])
        notes.append(f"Not estimated, being constant or aliased with earlier columns: {names}.")
    if not len(estimate.mode.columns) and not spec.terms.intercept:
        notes.append("The model has no coefficients.")
    return [*notes, *estimate.cautions]


def of_results(fit: Fit, alpha: float, max_rows: int | None, found: Enumerated | None) -> Summary:
    alpha, limit = checks.number(alpha, "alpha", 0, 1), _row_limit(max_rows)
    spec, estimate = fit.spec, fit.estimate
    facts = wording.model_facts(fit)
    if estimate.n_free:
        prior = wording.slab(fit)
        if found is not None or fit.rule in ("posterior", "map", "best"):
            prior += f"; {wording.model_prior(fit.estimate.prior.kappa)}"
        facts.append(("Prior", prior))
    facts.append(("Selected", wording.selection(fit)))
    if estimate.support:
        facts.append(("Evidence", wording.evidence(spec, fit.estimate.log_bayes_factor)))
    table, notes = _coefficients(fit, alpha, limit, found)
    blocks: list[Block] = [Facts(facts), table, Facts(_measures(fit))]
    notes = _cautions(fit) + notes
    if estimate.n_free:
        notes.append("Standard errors and intervals leave out the uncertainty of the selection.")
    if found is not None:
        blocks.append(_models(spec, found.models, estimate.support))
        blocks.append(Facts(_left_out(spec, estimate.support, found.probabilities)))
        models = counted(found.n_models, "model")
        notes.append(f"P(in) is the posterior inclusion probability, over all {models}.")
        if fit.rule == "posterior" and found.models[0].support != estimate.support:
            notes += _why_not_first(fit)
        notes += found.notes
    elif estimate.n_free:
        notes.append("For inclusion probabilities and near misses, call .posterior().summary().")
    return Summary(f"Bayesian variable selection: {spec.family.title}", [*blocks, Notes(notes)])


def _why_not_first(fit: Fit) -> list[str]:
    asked = fit.setup.settings.prior
    if isinstance(asked, str) or asked.lam != "auto" or not fit.setup.settings.adaptive:
        return []
    return ["The fit takes the best pair of model and lam; these probabilities sum over lam."]


def _posterior_facts(average: Average) -> list[tuple[str, str]]:
    fit = average.fit
    if average.slab is None:
        slab = wording.slab(fit, averaged=True)
    elif average.g is not None:
        slab = f"Zellner's g = {numbers.significant(average.g)}"
    else:
        slab = _SLABS[str(average.slab)]
    how = f"all {counted(average.evaluations, 'model')}, enumerated"
    if not average.exact:
        how = (
            f"sampled by {average.n_chains} chains in {average.evaluations:,} steps; "
            f"Monte Carlo errors of P(in) up to {average.errors.max(initial=0.0):.4f}"
        )
    if not fit.spec.family.least_squares and average.slab != "bic":
        how += "; evidence by Laplace's approximation"
    spec = fit.spec
    included = spec.included
    median = [spec.terms.names[t] for t in average.median]
    size = average.probabilities.sum() - len(included)
    candidates = counted(
        len(spec.terms.names) - len(included), "other term" if included else "term"
    )
    return [
        *wording.model_facts(fit),
        ("Prior", f"{slab}; {wording.model_prior(average.model_prior)}"),
        ("Models", how),
        ("Mean size", f"{numbers.fixed(size)} of {candidates}"),
        ("Median model", wording.some(median) or wording.baseline(spec)),
        (
            "Selected by fit",
            wording.term_list(spec, fit.estimate.support) or wording.baseline(spec),
        ),
    ]


def of_posterior(average: Average, details: Details, alpha: float, max_rows: int | None) -> Summary:
    alpha, limit = checks.number(alpha, "alpha", 0, 1), _row_limit(max_rows)
    fit, spec = average.fit, average.fit.spec
    table, notes = coefficients.tidy_average(average, details.draws, alpha), _cautions(fit)
    if not average.converged:
        notes.append("The computation did not converge, so these figures may be wrong.")
    if limit is not None and len(table) > limit:
        terms = np.append([-1] * spec.terms.intercept, spec.terms.term_of)
        # Included terms are certain by decree, and would crowd the findings out.
        rank = np.where(np.isin(terms, spec.included), 0.1, table["probability"])
        notes.append(
            f"Showing {limit:,} of {len(table):,} coefficients, the most probable first. "
            "summary(max_rows=None) and tidy() give them all."
        )
        table = table.iloc[np.argsort(-rank, kind="stable")[:limit]]
    rows = [
        [*row, numbers.probability(p)]
        for row, p in zip(_cells(table), table["probability"], strict=True)
    ]
    notes.append(
        "P(in) is the posterior inclusion probability. A coefficient counts as zero in the "
        "models without it, so the intervals include the uncertainty of the selection."
    )
    blocks: list[Block] = [
        Facts(_posterior_facts(average)),
        Table("Coefficients, averaged over models", [*_header(alpha, "Post. SD"), "P(in)"], rows),
        _models(spec, details.ranked(5), fit.estimate.support),
        Notes(notes),
    ]
    return Summary(f"Bayesian model averaging: {spec.family.title}", blocks)

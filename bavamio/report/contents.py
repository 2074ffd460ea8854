"""What the summaries of a fit and of a posterior say."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..design import Floats
from ..formula.messages import counted
from ..selection.records import Spec, Support
from . import frames, numbers, wording
from .document import Block, Facts, Notes, Table
from .enumerated import SUMMARY_WORK, Enumerated, RankedModel, enumerated, ranked_models
from .summary import Summary

if TYPE_CHECKING:
    from ..averaged import Posterior
    from ..results import Results

_NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]
_SLABS = {"hyper-g": "hyper-g", "zellner-siow": "Zellner-Siow", "bic": "BIC's approximation"}


def _row_limit(max_rows: int | None) -> int | None:
    return None if max_rows is None else checks.whole(max_rows, "max_rows", 1)


def _header(alpha: float, spread: str) -> list[str]:
    return ["", "Estimate", spread, numbers.percent(alpha / 2), numbers.percent(1 - alpha / 2)]


def _cells(table: Any) -> list[list[str]]:
    cells = numbers.estimates(table[_NUMBERS].to_numpy(), table["std_error"].to_numpy())
    return [[wording.name(term), *row] for term, row in zip(table["term"], cells, strict=True)]


def _models(spec: Spec, models: Iterable[RankedModel], selected: Support) -> Table:
    rows = [
        [wording.change(spec, terms, selected), numbers.probability(p), numbers.fixed(factor)]
        for terms, p, factor in models
    ]
    caption = "Most probable models, as changes to the selected one"
    return Table(caption, ["", "Probability", "Log Bayes factor"], rows)


def _coefficients(
    results: Results, alpha: float, limit: int | None, found: Enumerated | None
) -> tuple[Table, list[str]]:
    spec, table = results._spec, frames.tidy(results, alpha)
    terms = np.append([-1] * spec.terms.intercept, spec.terms.term_of[frames.own_columns(results)])
    terms = terms.astype(np.intp)
    free, notes = np.isin(terms, results._estimate.support), []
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


def _measures(results: Results) -> list[tuple[str, str]]:
    family, df = results._spec.family, f"on {counted(results.df_resid, 'degree')} of freedom"
    if family.gaussian:
        uncentred = "" if results._spec.terms.intercept else " (about zero, without an intercept)"
        facts = [
            ("Residual SE", f"{numbers.significant(math.sqrt(results.scale))} {df}"),
            ("R-squared", numbers.fixed(results.rsquared, 4) + uncentred),
        ]
    else:
        deviance, null = (
            numbers.significant(d, 5) for d in (results.deviance, results.null_deviance)
        )
        share = numbers.fixed(100 * results.rsquared, 1)
        facts = [("Deviance", f"{deviance} {df}; null {null}, {share}% explained")]
        if family.dispersed:
            facts.append(("Dispersion", numbers.significant(results.scale)))
        if results.theta is not None:
            origin = "estimated" if family.estimates_theta else "given"
            facts.append(("Theta", f"{numbers.significant(results.theta)} ({origin})"))
    criteria = f"{numbers.fixed(results.aic, 1)}, {numbers.fixed(results.bic, 1)}"
    return [*facts, ("AIC, BIC", criteria)]


def _left_out(spec: Spec, support: Support, probabilities: Floats) -> list[tuple[str, str]]:
    inside = {*support, *spec.included}
    order = np.argsort(-probabilities, kind="stable")
    items = [
        f"{spec.terms.names[t]} ({numbers.probability(probabilities[t])})"
        for t in order.tolist()
        if t not in inside
    ]
    return [("Left out, with P(in)", wording.some(items, 5))] if items else []


def _cautions(results: Results) -> list[str]:
    spec, estimate, notes = results._spec, results._estimate, []
    if not estimate.converged:
        notes.append("The fit did not converge, so its estimates may be wrong.")
    if len(estimate.aliased):
        names = wording.some([spec.terms.columns[j] for j in estimate.aliased])
        notes.append(f"Not estimated, being constant or aliased with earlier columns: {names}.")
    if not len(estimate.mode.columns) and not spec.terms.intercept:
        notes.append("The model has no coefficients.")
    return [*notes, *estimate.cautions]


def of_results(
    results: Results, alpha: float, max_rows: int | None, budget: float = SUMMARY_WORK
) -> Summary:
    alpha, limit = checks.number(alpha, "alpha", 0, 1), _row_limit(max_rows)
    spec, estimate, found = results._spec, results._estimate, enumerated(results, budget)
    facts = wording.model_facts(results)
    if estimate.n_free:
        prior = wording.slab(results)
        if found is not None or results._rule in ("posterior", "map", "best"):
            prior += f"; {wording.model_prior(results.prior.kappa)}"
        facts.append(("Prior", prior))
    facts.append(("Selected", wording.selection(results)))
    if estimate.support:
        facts.append(("Evidence", wording.evidence(spec, results.log_bayes_factor)))
    table, notes = _coefficients(results, alpha, limit, found)
    blocks: list[Block] = [Facts(facts), table, Facts(_measures(results))]
    notes = _cautions(results) + notes
    if estimate.n_free:
        notes.append("Standard errors and intervals leave out the uncertainty of the selection.")
    if found is not None:
        blocks.append(_models(spec, found.models, estimate.support))
        blocks.append(Facts(_left_out(spec, estimate.support, found.probabilities)))
        models = counted(found.n_models, "model")
        notes.append(f"P(in) is the posterior inclusion probability, over all {models}.")
        if results._rule == "posterior" and found.models[0].support != estimate.support:
            notes += _why_not_first(results)
        notes += found.notes
    elif estimate.n_free:
        notes.append("For inclusion probabilities and near misses, call .posterior().summary().")
    return Summary(f"Bayesian variable selection: {wording.kind(spec)}", [*blocks, Notes(notes)])


def _why_not_first(results: Results) -> list[str]:
    asked = results._settings.prior
    if isinstance(asked, str) or asked.lam != "auto" or not results._settings.adaptive:
        return []
    return ["The fit takes the best pair of model and lam; these probabilities sum over lam."]


def _posterior_facts(posterior: Posterior) -> list[tuple[str, str]]:
    results, target, found = posterior._results, posterior._target, posterior.diagnostics
    if posterior._slab is None:
        slab = wording.slab(results, averaged=True)
    elif posterior._slab == "g":
        slab = f"Zellner's g = {numbers.significant(float(target.slab.values[0]))}"
    else:
        slab = _SLABS[posterior._slab]
    how = f"all {counted(found['n_evaluations'], 'model')}, enumerated"
    if not posterior.exact:
        how = (
            f"sampled by {found['n_chains']} chains in {found['n_evaluations']:,} steps; "
            f"Monte Carlo errors of P(in) up to {found['max_mcse']:.4f}"
        )
    if not results._spec.family.gaussian and posterior._slab != "bic":
        how += "; evidence by Laplace's approximation"
    spec = results._spec
    included = {spec.terms.names[t] for t in spec.included}
    median = [name for name in posterior.median_model if name not in included]
    size = posterior.inclusion_probabilities.sum() - len(included)
    candidates = counted(
        len(spec.terms.names) - len(included), "other term" if included else "term"
    )
    return [
        *wording.model_facts(results),
        ("Prior", f"{slab}; {wording.model_prior(target.rule)}"),
        ("Models", how),
        ("Mean size", f"{numbers.fixed(size)} of {candidates}"),
        ("Median model", wording.some(median) or wording.baseline(spec)),
        (
            "Selected by fit",
            wording.term_list(spec, results._estimate.support) or wording.baseline(spec),
        ),
    ]


def of_posterior(posterior: Posterior, alpha: float, max_rows: int | None) -> Summary:
    alpha, limit = checks.number(alpha, "alpha", 0, 1), _row_limit(max_rows)
    results, spec = posterior._results, posterior._spec
    table, notes = frames.tidy_posterior(posterior, alpha), _cautions(results)
    if not posterior.diagnostics["converged"]:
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
        Facts(_posterior_facts(posterior)),
        Table("Coefficients, averaged over models", [*_header(alpha, "Post. SD"), "P(in)"], rows),
        _models(spec, ranked_models(posterior, 5), results._estimate.support),
        Notes(notes),
    ]
    return Summary(f"Bayesian model averaging: {wording.kind(spec)}", blocks)

"""What the summaries of a fit and of a posterior say."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import checks
from ..arrays import Floats, Ints
from ..inference import coefficients
from ..messages import counted
from ..posterior.credible import credible_sets
from ..records import outline
from ..records.fit import Fit, ModelSpec, Support
from ..records.posterior import Average, Details, Enumerated, RankedModel
from . import estimates, measures, notes, numbers, wording
from .document import Block, Facts, Notes, Row, Table
from .estimates import Figures
from .summary import Summary

_SLABS = {
    "hyper-g": "hyper-g on coefficients",
    "zellner-siow": "Zellner-Siow on coefficients",
    "bic": "BIC's approximation",
}
_SETS = 10  # credible sets that a summary shows
_WITHOUT_MODEL_PRIOR = ("bayes_factor", "cv", "cv_1se", "aic", "bic", "ebic", "size")


class _Asked(NamedTuple):
    """The arguments of `summary`, checked."""

    alpha: float
    limit: int | None
    ratio: str | None


def _asked(spec: ModelSpec, alpha: float, max_rows: int | None, exponentiate: bool) -> _Asked:
    return _Asked(
        alpha=checks.number(alpha, "alpha", 0, 1),
        limit=None if max_rows is None else checks.whole(max_rows, "max_rows", 1),
        ratio=estimates.ratio_of(spec, exponentiate),
    )


def _models(
    spec: ModelSpec, models: Iterable[RankedModel], reference: Support, called: str = "selected"
) -> Table:
    rows = [
        Row(
            [
                wording.change(spec, terms, reference) or f"({called})",
                numbers.share(p),
                numbers.fixed(factor),
            ]
        )
        for terms, p, factor in models
    ]
    caption = f"Most probable models, as changes to the {called} one"
    return Table(caption, ["", "Probability", "Log Bayes factor"], rows)


def _probabilities(probabilities: Floats, terms: Iterable[int]) -> Figures:
    return Figures(["P(in)"], {}, {t: [numbers.probability(probabilities[t])] for t in terms})


def _with_probabilities(spec: ModelSpec, terms: Ints, probabilities: Floats, limit: int) -> str:
    """The terms in a sentence, the most probable first."""
    order = terms[np.argsort(-probabilities[terms], kind="stable")].tolist()
    items = [
        f"{wording.name(spec.terms.names[t])} ({numbers.probability(probabilities[t])})"
        for t in order
    ]
    return wording.some(items, limit, clip=False)


def _coefficients(
    fit: Fit, asked: _Asked, found: Enumerated | None
) -> tuple[list[Table], list[str]]:
    spec, source = fit.spec, outline.of_fit(fit, coefficients.tidy(fit, asked.alpha))
    entries, rest = source.arrange(asked.limit)
    entries = outline.in_formula_order(spec, entries)
    lines = estimates.all_lines(spec, entries, intercept=spec.terms.intercept and not asked.ratio)
    classical, tables = coefficients.nothing_selected(fit), []
    for label, frame in source.frames.items():
        parts = [
            estimates.estimate_figures(
                frame, lines, alpha=asked.alpha, spread="Std. Error", ratio=asked.ratio
            )
        ]
        if classical:
            tests = estimates.p_values(frame, fit.estimate.df)
            parts.append(estimates.p_value_figures(tests, coefficients.term_pvalues(fit)))
        elif found is not None and fit.estimate.support:
            parts.append(_probabilities(found.probabilities, fit.estimate.support))
        given = "" if classical else ", conditional on the selected model"
        caption = estimates.title(asked.ratio) + estimates.for_class(label) + given
        tables.append(estimates.table(caption, lines, parts))
    hidden = ""
    if len(rest):
        names = wording.some([spec.terms.names[t] for t in rest.tolist()], 20)
        hidden = f"The table has the terms of largest effect. Also selected: {names}."
    return tables, estimates.room_notes(entries, hidden) + notes.of_scale(spec, asked.ratio)


def _fit_facts(fit: Fit, found: Enumerated | None) -> tuple[list[tuple[str, str]], list[str]]:
    """With the notes that define their words."""
    facts, prior = wording.model_facts(fit), ""
    if fit.estimate.n_free:
        prior = wording.slab(fit)
        if found is not None or fit.rule not in _WITHOUT_MODEL_PRIOR:
            prior += f"; {wording.model_prior(fit.estimate.prior.kappa)}{wording.odds(fit)}"
        if not fit.estimate.shrunk:
            prior += f" (only for the evidence{' and P(in)' * (found is not None)})"
        facts.append(("Prior", prior))
    facts.append(("Selected", wording.selection(fit)))
    if fit.estimate.support:
        facts.append(("Evidence", wording.evidence(fit.spec, fit.estimate.log_bayes_factor)))
    return facts, wording.slab_notes(prior)


def of_results(
    fit: Fit,
    alpha: float,
    max_rows: int | None,
    found: Enumerated | None,
    exponentiate: bool = False,
) -> Summary:
    spec, estimate = fit.spec, fit.estimate
    tables, of_table = _coefficients(fit, _asked(spec, alpha, max_rows, exponentiate), found)
    facts, definitions = _fit_facts(fit, found)
    blocks: list[Block] = [Facts(facts), *tables, Facts(measures.of_fit(fit))]
    lines = [*notes.cautions(fit), *of_table, *notes.of_selection(fit), *notes.of_included(fit)]
    if found is not None:
        blocks.append(_models(spec, found.models, estimate.support))
        others = np.setdiff1d(np.arange(len(spec.terms.names)), estimate.support + spec.included)
        if len(others):
            left_out = _with_probabilities(spec, others, found.probabilities, 5)
            blocks.append(Facts([("Left out, with P(in)", left_out)]))
        basis = f"over all {counted(found.n_models, 'possible model')}"
        if found.error is not None:
            basis = f"from a sample of models, with Monte Carlo errors up to {found.error:.3f}"
        lines.append(f"{notes.P_IN}, {basis}.")
        lines += found.notes
    elif estimate.n_free:
        lines.append("For inclusion probabilities and near misses, call .posterior().summary().")
    title = f"Bayesian variable selection: {spec.family.title}"
    return Summary(title, [*blocks, Notes(lines + definitions)])


def _posterior_facts(average: Average) -> tuple[list[tuple[str, str]], list[str]]:
    """With the notes that define their words."""
    fit, spec = average.fit, average.fit.spec
    if average.slab is None:
        slab = wording.slab(fit)
    elif average.g is not None:
        slab = f"Zellner's g = {numbers.significant(average.g)}"
    else:
        slab = _SLABS[average.slab]
    how = f"all {counted(average.evaluations, 'model')}, enumerated"
    if not average.exact:
        steps = average.evaluations // average.n_chains
        how = (
            f"sampled by {average.n_chains} chains of {steps:,} steps each; "
            f"Monte Carlo errors of P(in) up to {average.errors.max(initial=0.0):.4f}"
        )
    if not spec.family.least_squares and average.slab != "bic":
        how += "; evidence by Laplace's approximation"
    size = average.probabilities.sum() - len(spec.included)
    median = [t for t in average.median if t not in spec.included]
    facts = [
        *wording.model_facts(fit),
        ("Prior", f"{slab}; {wording.model_prior(average.model_prior)}{wording.odds(fit)}"),
        ("Models", how),
        ("Mean size", f"{numbers.fixed(size)} of {wording.candidates(spec)}"),
        ("Median model", wording.term_list(spec, median) or wording.baseline(spec)),
    ]
    if average.copies > 1:
        facts.append(("Pooled", f"over {average.copies} imputed copies of the data"))
    else:
        own = wording.term_list(spec, fit.estimate.support) or wording.baseline(spec)
        facts.append(("Selected by fit", own))
    return facts, wording.slab_notes(slab)


def _averaged_coefficients(
    average: Average, details: Details, asked: _Asked
) -> tuple[list[Block], list[str]]:
    spec, probabilities = average.fit.spec, average.probabilities
    tidy = coefficients.tidy_average(average, details.draws, asked.alpha)
    source = outline.of_average(average, tidy)
    entries, rest = source.arrange(asked.limit)
    if not len(rest):
        entries = outline.in_formula_order(spec, entries)
    lines = estimates.all_lines(spec, entries, intercept=spec.terms.intercept and not asked.ratio)
    shown = _probabilities(probabilities, (entry.term for entry in entries))
    blocks: list[Block] = []
    for label, frame in source.frames.items():
        figures = estimates.estimate_figures(
            frame, lines, alpha=asked.alpha, spread="Post. SD", ratio=asked.ratio
        )
        caption = (
            f"{estimates.title(asked.ratio)}{estimates.for_class(label)}, averaged over models"
        )
        blocks.append(estimates.table(caption, lines, [figures, shown]))
    hidden = ""
    if len(rest):
        total = len(entries) + len(rest)
        hidden = f"The table has {len(entries):,} of {total:,} terms, the most probable first."
        likely = rest[probabilities[rest] >= 0.2]
        if len(likely):
            named = _with_probabilities(spec, likely, probabilities, 40)
            blocks.append(Facts([("Next, with P(in)", named)]))
    return blocks, estimates.room_notes(entries, hidden) + notes.of_scale(spec, asked.ratio)


def _credible_sets(average: Average, details: Details) -> tuple[list[Block], list[str]]:
    """Those of several terms: a set of one is plain from its P(in)."""
    sets = [own for own in credible_sets(average, details.visits) if len(own.terms) > 1]
    if not sets:
        return [], []
    names = average.fit.spec.terms.names
    rows = [
        Row(
            [
                f"{number}: {wording.some([names[t] for t in own.terms], 3)}",
                f"{len(own.terms):,}",
                numbers.probability(own.probability),
                f"{own.purity:.2f}",
            ]
        )
        for number, own in enumerate(sets[:_SETS], 1)
    ]
    caption = "95% credible sets, of terms that stand in for each other"
    note = (
        "At least one term of a credible set belongs in the model, with the probability shown. Its "
        "purity is the least correlation between two of its terms."
    )
    if len(sets) > _SETS:
        note += f" credible_sets() has {len(sets) - _SETS:,} more such sets."
    return [Table(caption, ["", "Terms", "Probability", "Purity"], rows)], [note]


def of_posterior(
    average: Average,
    details: Details,
    alpha: float,
    max_rows: int | None,
    exponentiate: bool = False,
) -> Summary:
    fit, spec = average.fit, average.fit.spec
    asked = _asked(spec, alpha, max_rows, exponentiate)
    tables, of_table = _averaged_coefficients(average, details, asked)
    facts, definitions = _posterior_facts(average)
    sets, of_sets = _credible_sets(average, details)
    lines = notes.cautions(fit)
    if not average.converged:
        lines.append("The computation did not converge, so these figures may be wrong.")
    absent = "A ratio counts as one" if asked.ratio else "A coefficient counts as zero"
    lines += [
        *of_table,
        f"{notes.P_IN}; the median model has the terms for which it is at least one half. "
        f"{absent} in the models without its term, so the intervals include the uncertainty of "
        "the selection.",
        *of_sets,
        *notes.of_included(fit),
        *definitions,
    ]
    reference = (average.best, "best") if average.copies > 1 else (fit.estimate.support, "selected")
    models = _models(spec, details.ranked(5), *reference)
    blocks: Sequence[Block] = [Facts(facts), *tables, *sets, models, Notes(lines)]
    return Summary(f"Bayesian model averaging: {spec.family.title}", blocks)

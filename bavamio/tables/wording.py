"""A model, its prior and its evidence, in words."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ..messages import counted
from ..records.fit import Fit, ModelSpec, Support
from ..records.posterior import BY_TERM
from ..records.priors import Prior
from ..text import clipped, clipped_formula
from . import numbers

RULES = {
    "posterior": "the highest posterior probability",
    "bayes_factor": "the highest Bayes factor",
    "cv": "the lowest cross-validation error",
    "cv_1se": "cross-validation, within one standard error of the lowest error",
    "aic": "the lowest AIC",
    "bic": "the lowest BIC",
    "ebic": "the lowest extended BIC",
    "map": "the joint posterior mode",
    "size": "taking the path's best model of this size",
    "best": "taking the best model that posterior() found",
    "median": "taking the terms whose posterior probability is at least one half",
}
# The usual grades of a Bayes factor, by the logarithm at which each begins.
_GRADES = ((5.0, "very strong"), (3.0, "strong"), (1.0, "positive"), (0.0, "weak"))


def name(text: str) -> str:
    return clipped(text, 80)


def some(items: Sequence[str], limit: int = 8, joint: str = ", ", *, clip: bool = True) -> str:
    """The first few items, and how many more there are."""
    shown = joint.join(map(name, items[:limit]) if clip else items[:limit])
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def term_list(spec: ModelSpec, terms: Iterable[int]) -> str:
    return some([spec.terms.names[t] for t in terms])


def _counts(counts: Mapping[str, int]) -> str:
    return some([f"{name(column)} ({count:,})" for column, count in counts.items()], 5, clip=False)


def _rows(spec: ModelSpec, nobs: int) -> str:
    excluded = spec.coder.account.excluded
    losses = (
        (excluded, "outside the subset"),
        (spec.n_missing, "dropped for missing values"),
        (spec.n_given - excluded - spec.n_missing - nobs, "dropped for zero weight"),
    )
    used = f"{nobs:,} used of {spec.n_given:,}" if nobs < spec.n_given else f"{nobs:,}"
    return "; ".join([used, *(f"{count:,} {why}" for count, why in losses if count > 0)])


def data_facts(spec: ModelSpec, nobs: int) -> list[tuple[str, str]]:
    """What was fitted to what."""
    if spec.formula is None:
        facts = [("Response", name(spec.response))]
    else:
        facts = [("Formula", clipped_formula(spec.formula, 240))]
    if spec.event is not None:
        facts.append(("Event", f"{name(spec.response)} = {name(spec.event)}"))
    if spec.family.classes:
        facts.append(("Classes", some(list(map(str, spec.family.classes)))))
    if spec.coder.strata:
        facts.append(("Strata", some(list(map(str, spec.coder.strata)))))
    if "ties" in spec.family.options():
        facts.append(("Ties", f"{spec.family.options()['ties'].capitalize()}'s method"))
    for argument, source in getattr(spec.coder, "sources", {}).items():
        facts.append((argument.capitalize(), "given as values" if source is None else name(source)))
    facts.append(("Rows", _rows(spec, nobs)))
    account = spec.coder.account
    if account.gaps:
        facts.append(("Missing in", _counts(account.gaps)))
    if account.imputed:
        cells = counted(sum(account.imputed.values()), "cell")
        facts.append(("Imputed", f"{cells}, in {_counts(account.imputed)}"))
    if account.left_out:
        columns = [f"{name(column)} ({why})" for column, why in account.left_out.items()]
        facts.append(("Not used", f"left out of '.': {some(columns, clip=False)}"))
    return facts


def model_facts(fit: Fit) -> list[tuple[str, str]]:
    spec = fit.spec
    facts = data_facts(spec, fit.estimate.measures.nobs)
    if spec.included:
        everything = len(spec.included) == len(spec.terms.names)
        facts.append(("Always in", "every term" if everything else term_list(spec, spec.included)))
    return facts


def slab(fit: Fit) -> str:
    """The fit's prior on coefficients. Its parameters are named only if the user set them."""
    asked, prior = fit.setup.settings.prior, fit.estimate.prior
    automatic = isinstance(asked, Prior) and asked.lam == "auto" and fit.setup.settings.adaptive
    parts = [] if automatic else [f"lam = {numbers.significant(float(prior.lam), 3)}"]
    if prior.tau1 or prior.tau2:
        parts += [
            f"tau{k} = {numbers.significant(v)}" for k, v in ((1, prior.tau1), (2, prior.tau2))
        ]
    if prior.tau3 != Prior().tau3:
        parts.append(f"tau3 = {numbers.significant(prior.tau3)}")
    if automatic:
        return ", ".join(["normal on coefficients, of a width learnt from the data", *parts])
    origin = f'"{asked}": ' if isinstance(asked, str) else ""
    return f"{origin}normal slab, {', '.join(parts)}"


def slab_notes(words: str) -> list[str]:
    """Define what the words of `slab` leave undefined."""
    sentences = []
    if "lam = " in words:
        sentences.append(
            "The slab is the prior on a selected term's coefficients, and lam is its precision: "
            "a larger lam shrinks them more."
        )
    if "tau1 = " in words or "tau3 = " in words:
        sentences.append("help(bavamio.Prior) defines tau1, tau2 and tau3.")
    return [" ".join(sentences)] if sentences else []


def model_prior(rule: float | str | None) -> str:
    if rule is None:
        return "every model size equally likely, up to half the terms"
    if rule == BY_TERM:
        return "each term in with its stated probability"
    if isinstance(rule, str):
        return f"{rule} prior on models"
    return f"each term in with probability {numbers.significant(rule)}"


def odds(fit: Fit) -> str:
    """The user's factors on single terms' prior odds, to follow `model_prior`."""
    items = [
        f"{numbers.significant(factor)} for {name(term)}"
        for term, factor in (fit.estimate.prior.odds or {}).items()
    ]
    return f"; odds multiplied by {some(items, 5, clip=False)}" if items else ""


def candidates(spec: ModelSpec) -> str:
    count = len(spec.terms.names) - len(spec.included)
    return counted(count, "other term" if spec.included else "term")


def selection(fit: Fit) -> str:
    spec, size = fit.spec, len(fit.estimate.support)
    if len(spec.terms.names) == len(spec.included):
        return "none, as there are no terms to choose from"
    method = " (the paper's method)" if fit.setup.settings.method == "paper" else ""
    return f"{f'{size:,}' if size else 'none'} of {candidates(spec)}, by {RULES[fit.rule]}{method}"


def baseline(spec: ModelSpec) -> str:
    if spec.included:
        return "the included terms alone"
    return "the intercept alone" if spec.terms.intercept else "the empty model"


def evidence(spec: ModelSpec, log_bayes_factor: float) -> str:
    grade = next((word for least, word in _GRADES if abs(log_bayes_factor) >= least), "undefined")
    side = "" if log_bayes_factor >= 0 else " against the selected terms"
    value = numbers.fixed(log_bayes_factor)
    return f"{grade}{side}; log Bayes factor {value} over {baseline(spec)}"


def change(spec: ModelSpec, support: Support, selected: Support) -> str:
    """A model by how it differs from the selected one, which stays short however large they are."""
    steps = [f"- {spec.terms.names[t]}" for t in selected if t not in support]
    steps += [f"+ {spec.terms.names[t]}" for t in support if t not in selected]
    return some(steps, 5, " ")

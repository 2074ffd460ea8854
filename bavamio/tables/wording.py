"""A model, its prior and its evidence, in words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ..messages import counted
from ..records.fit import Fit, ModelSpec, Support
from ..records.priors import Prior
from ..text import clipped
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
}
# The usual grades of a Bayes factor, by the logarithm at which each begins.
_GRADES = ((5.0, "very strong"), (3.0, "strong"), (1.0, "positive"), (0.0, "weak"))


def name(text: str) -> str:
    return clipped(text, 80)


def some(items: Sequence[str], limit: int = 8, joint: str = ", ") -> str:
    """The first few items, and how many more there are."""
    shown = joint.join(map(name, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def term_list(spec: ModelSpec, terms: Iterable[int]) -> str:
    return some([spec.terms.names[t] for t in terms])


def model_facts(fit: Fit) -> list[tuple[str, str]]:
    """What was fitted to what."""
    spec = fit.spec
    if spec.formula is None:
        facts = [("Response", name(spec.response))]
    else:
        one_line = " ".join(line.strip() for line in spec.formula.strip().splitlines())
        facts = [("Formula", clipped(one_line, 200))]
    if spec.event is not None:
        facts.append(("Event", f"{name(spec.response)} = {name(spec.event)}"))
    for argument, source in getattr(spec.coder, "sources", {}).items():
        facts.append((argument.capitalize(), "given as values" if source is None else name(source)))
    rows = f"{fit.estimate.measures.nobs:,}"
    weightless = spec.n_given - spec.n_missing - fit.estimate.measures.nobs
    if fit.estimate.measures.nobs < spec.n_given:
        rows += f" used of {spec.n_given:,}"
    if spec.n_missing:
        rows += f"; {spec.n_missing:,} dropped for missing values"
    if weightless > 0:
        rows += f"; {weightless:,} dropped for zero weight"
    facts.append(("Rows", rows))
    if spec.included:
        everything = len(spec.included) == len(spec.terms.names)
        facts.append(("Always in", "every term" if everything else term_list(spec, spec.included)))
    return facts


def slab(fit: Fit, averaged: bool = False) -> str:
    """The fit's prior on coefficients. An automatic lam has one value only for one model."""
    asked, prior = fit.setup.settings.prior, fit.estimate.prior
    lam = f"lam = {numbers.significant(float(prior.lam), 3)}"
    if isinstance(asked, Prior) and asked.lam == "auto" and fit.setup.settings.adaptive:
        chosen = fit.estimate.support and not averaged
        lam = f"{lam} (automatic)" if chosen else "automatic lam"
    parts = [lam]
    if prior.tau1 or prior.tau2:
        parts += [
            f"tau{k} = {numbers.significant(v)}" for k, v in ((1, prior.tau1), (2, prior.tau2))
        ]
    if prior.tau3 != Prior().tau3:
        parts.append(f"tau3 = {numbers.significant(prior.tau3)}")
    origin = f'"{asked}": ' if isinstance(asked, str) else ""
    return f"{origin}normal slab, {', '.join(parts)}"


def model_prior(rule: float | str | None) -> str:
    if rule is None:
        return "size prior on models"
    if isinstance(rule, str):
        return f"{rule} prior on models"
    return f"each term in with probability {numbers.significant(rule)}"


def selection(fit: Fit) -> str:
    spec, size = fit.spec, len(fit.estimate.support)
    candidates = len(spec.terms.names) - len(spec.included)
    if not candidates:
        return "none, as there are no terms to choose from"
    terms = counted(candidates, "other term" if spec.included else "term")
    method = " (the paper's method)" if fit.setup.settings.method == "paper" else ""
    return f"{f'{size:,}' if size else 'none'} of {terms}, by {RULES[fit.rule]}{method}"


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
    return some(steps, 5, " ") or "(selected)"

"""A model, its prior and its evidence, in words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..formula.messages import counted
from ..priors import Prior
from ..selection.records import Spec, Support
from . import numbers
from .document import clipped

if TYPE_CHECKING:
    from ..results import Results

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
_KINDS = {
    ("gaussian", "identity"): "linear regression",
    ("binomial", "logit"): "logistic regression",
    ("binomial", "probit"): "probit regression",
    ("poisson", "log"): "Poisson regression",
}
# The usual grades of a Bayes factor, by the logarithm at which each begins.
_GRADES = ((5.0, "very strong"), (3.0, "strong"), (1.0, "positive"), (0.0, "weak"))


def name(text: str) -> str:
    return clipped(text, 80)


def some(items: Sequence[str], limit: int = 8, joint: str = ", ") -> str:
    """The first few items, and how many more there are."""
    shown = joint.join(map(name, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def term_list(spec: Spec, terms: Iterable[int]) -> str:
    return some([spec.terms.names[t] for t in terms])


def kind(spec: Spec) -> str:
    family = spec.family
    other = f"{family.name.replace('_', ' ')} regression with the {family.link} link"
    return _KINDS.get((family.name, family.link), other)


def model_facts(results: Results) -> list[tuple[str, str]]:
    """What was fitted to what."""
    spec = results._spec
    if spec.formula is None:
        facts = [("Response", name(spec.response))]
    else:
        one_line = " ".join(line.strip() for line in spec.formula.strip().splitlines())
        facts = [("Formula", clipped(one_line, 200))]
    if spec.event is not None:
        facts.append(("Event", f"{name(spec.response)} = {name(spec.event)}"))
    for argument, source in getattr(spec.coder, "sources", {}).items():
        facts.append((argument.capitalize(), "given as values" if source is None else name(source)))
    rows = f"{results.nobs:,}"
    weightless = spec.n_given - spec.n_missing - results.nobs
    if results.nobs < spec.n_given:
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


def slab(results: Results, averaged: bool = False) -> str:
    """The fit's prior on coefficients. An automatic lam has one value only for one model."""
    asked, prior = results._settings.prior, results.prior
    lam = f"lam = {numbers.significant(float(prior.lam), 3)}"
    if isinstance(asked, Prior) and asked.lam == "auto" and results._settings.adaptive:
        chosen = results._estimate.support and not averaged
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


def selection(results: Results) -> str:
    spec, size = results._spec, len(results._estimate.support)
    candidates = len(spec.terms.names) - len(spec.included)
    if not candidates:
        return "none, as there are no terms to choose from"
    terms = counted(candidates, "other term" if spec.included else "term")
    method = " (the paper's method)" if results._settings.method == "paper" else ""
    return f"{f'{size:,}' if size else 'none'} of {terms}, by {RULES[results._rule]}{method}"


def baseline(spec: Spec) -> str:
    if spec.included:
        return "the included terms alone"
    return "the intercept alone" if spec.terms.intercept else "the empty model"


def evidence(spec: Spec, log_bayes_factor: float) -> str:
    grade = next((word for least, word in _GRADES if abs(log_bayes_factor) >= least), "undefined")
    side = "" if log_bayes_factor >= 0 else " against the selected terms"
    value = numbers.fixed(log_bayes_factor)
    return f"{grade}{side}; log Bayes factor {value} over {baseline(spec)}"


def change(spec: Spec, support: Support, selected: Support) -> str:
    """A model by how it differs from the selected one, which stays short however large they are."""
    steps = [f"- {spec.terms.names[t]}" for t in selected if t not in support]
    steps += [f"+ {spec.terms.names[t]}" for t in support if t not in selected]
    return some(steps, 5, " ") or "(selected)"

"""How well a model fits, in words."""

from __future__ import annotations

import math

from ..inference import survival
from ..messages import counted
from ..records.fit import Fit
from . import numbers


def _of_survival(fit: Fit) -> list[tuple[str, str]]:
    found, estimate = survival.facts(fit), fit.estimate
    gain = numbers.fixed(estimate.null_deviance - estimate.measures.deviance, 1)
    coefficients = counted(estimate.measures.rank, "coefficient")
    return [
        ("Events", f"{found.n_events:,}"),
        ("Concordance", numbers.optional(found.concordance, 3) or "no pair of rows compares"),
        ("Likelihood ratio", f"{gain} with {coefficients}"),
    ]


def _of_response(fit: Fit) -> list[tuple[str, str]]:
    family, estimate, measures = fit.spec.family, fit.estimate, fit.estimate.measures
    df = f"on {counted(measures.df_resid, 'degree')} of freedom"
    spread, share = math.sqrt(measures.scale), numbers.fixed(100 * estimate.rsquared, 1)
    if family.least_squares:
        uncentred = "" if fit.spec.terms.intercept else " (about zero, without an intercept)"
        return [
            ("Residual SE", f"{numbers.significant(spread)} {df}"),
            ("R-squared", numbers.fixed(estimate.rsquared, 4) + uncentred),
        ]
    deviance = numbers.significant(measures.deviance, 5)
    null = numbers.significant(estimate.null_deviance, 5)
    df = f"with {counted(measures.rank, 'coefficient')}" if family.classes else df
    facts = [("Deviance", f"{deviance} {df}; null {null}, {share}% explained")]
    if family.own_scale:
        facts.append(("Scale of errors", numbers.significant(spread)))
    elif family.dispersed:
        facts.append(("Dispersion", numbers.significant(measures.scale)))
    if family.has_theta:
        origin = "estimated" if family.estimates_theta else "given"
        facts.append(("Theta", f"{numbers.significant(estimate.theta)} ({origin})"))
    return facts


def of_fit(fit: Fit) -> list[tuple[str, str]]:
    measures = fit.estimate.measures
    facts = _of_survival(fit) if fit.spec.family.response == "survival" else _of_response(fit)
    if not math.isnan(measures.aic):  # a quasi-likelihood has none
        criteria = f"{numbers.fixed(measures.aic, 1)}, {numbers.fixed(measures.bic, 1)}"
        facts.append(("AIC, BIC", criteria))
    return facts

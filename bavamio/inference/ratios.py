"""Coefficients as ratios, where the link makes them the logarithms of ratios."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import checks
from ..formula.syntax import FormulaSyntaxError, parse
from ..records.fit import ModelSpec

_ON_THE_SCALE = ("estimate", "conf_low", "conf_high", "estimate_if_included")


def _is_logarithm(response: str) -> bool:
    """Whether the whole response is a natural logarithm, as log(y) is and log(y, 10) is not."""
    try:
        node = parse(response)[1]
    except FormulaSyntaxError:  # the name of a column of arrays may be any text
        return False
    return len(node.args) == 1 and any(map(node.is_call, ("log", "np.log", "numpy.log")))


def name(spec: ModelSpec) -> str:
    """What the exponential of a coefficient is, such as "odds ratio"."""
    family = spec.family
    if family.ratio is not None:
        return family.ratio
    remedy = "Use marginal_effects() for effects on the response's scale."
    if family.link == "identity":
        if _is_logarithm(spec.response):
            return "ratio of geometric means"
        remedy = "Its coefficients are differences already; for ratios, model log(y)."
    raise ValueError(
        f"exponentiate=True has no meaning for {family.title} of {spec.response!r}: it needs a "
        f"link such as the logit or the log, not the {family.link} link. {remedy}"
    )


def exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    """A tidy table with its estimates and intervals as ratios. Errors stay on the log scale."""
    with np.errstate(over="ignore"):
        return table.assign(**{own: np.exp(table[own]) for own in _ON_THE_SCALE if own in table})


def as_asked(table: pd.DataFrame, spec: ModelSpec, exponentiate: bool) -> pd.DataFrame:
    """The table itself, or its ratios if they are asked for and have a meaning."""
    if not checks.flag(exponentiate, "exponentiate"):
        return table
    name(spec)
    return exponentiated(table)

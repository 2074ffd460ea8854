"""What the summary of an exposure's effect says."""

from __future__ import annotations

import numpy as np

from .. import checks
from ..inference import exposure
from ..inference.exposure import Adjusted
from ..messages import counted
from ..records import outline
from . import estimates, notes, numbers, wording
from .document import Block, Facts, Notes
from .summary import Summary


def _facts(found: Adjusted) -> list[tuple[str, str]]:
    spec = found.spec
    if not found.n_candidates:
        how = "there are no other terms to choose from"
    elif found.kept_all:
        how = "every candidate is kept, since the data can afford it"
    else:
        how = (
            f"double selection among {counted(found.n_candidates, 'candidate')}: those that "
            "predict the response, and those that predict the exposure"
        )
    errors = found.errors
    if found.n_clusters is not None:
        errors += f", in {counted(found.n_clusters, 'cluster')}"
        errors += "" if found.cluster is None else f" by {wording.name(found.cluster)}"
    names = [spec.terms.names[t] for t in found.adjusted_for]
    return [
        *wording.data_facts(spec, found.nobs),
        ("Exposure", wording.term_list(spec, found.exposure)),
        ("Adjusted for", wording.some(names, 30) or "nothing"),
        ("Choice", how),
        ("Errors", errors),
    ]


def _joint_test(found: Adjusted) -> list[tuple[str, str]]:
    if found.joint is None:
        return []
    statistic, df, df_resid, p = found.joint
    freedom = f"{df:g} and {numbers.significant(df_resid)}" if np.isfinite(df_resid) else f"{df:g}"
    test = f"F = {numbers.fixed(statistic)} on {freedom} degrees of freedom"
    return [("Joint test", f"{test}, p-value {numbers.p_value(p)}")]


def of_effect(found: Adjusted, alpha: float, exponentiate: bool) -> Summary:
    spec, alpha = found.spec, checks.number(alpha, "alpha", 0, 1)
    ratio = estimates.ratio_of(spec, exponentiate)
    frame = exposure.tidy(found, alpha).set_axis(found.columns)
    entries, _ = outline.arrange(spec, found.columns, np.array(found.exposure), None)
    lines = estimates.all_lines(spec, entries, intercept=False)
    parts = [
        estimates.estimate_figures(frame, lines, alpha=alpha, spread="Std. Error", ratio=ratio),
        estimates.p_value_figures(frame["p_value"], {}),
    ]
    last = "The estimates are not shrunk. They are adjusted only for confounders in the formula."
    blocks: list[Block] = [
        Facts(_facts(found)),
        estimates.table(f"Adjusted {estimates.title(ratio).lower()}", lines, parts),
        Facts(_joint_test(found)),
        Notes([*found.notes, *notes.of_scale(spec, ratio), last]),
    ]
    return Summary(f"Effect of an exposure: {spec.family.title}", blocks)

"""What users of statsmodels type from habit, and what to type here instead."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_P_VALUES = (
    "selection makes p-values invalid. Use inclusion_probabilities(), model.effect(term) for one "
    "exposure, or refit() for statsmodels' figures that ignore the selection"
)
_TEST = (
    "use contrast(a, b) to compare predictions, model.effect(term) to test an exposure, or "
    "refit().{name}(...) for a test that ignores the selection"
)
_ROBUST = (
    "use model.effect(term, cluster=...) for an exposure's sandwich errors, or "
    "refit(cov_type=...) on the results for those of every coefficient"
)
_ATTRIBUTES = {
    "pvalues": _P_VALUES,
    "tvalues": _P_VALUES,
    "get_prediction": 'use predict(newdata, interval="confidence") or interval="prediction"',
    "get_margeff": "use marginal_effects()",
    "get_robustcov_results": _ROBUST,
    "summary2": "use summary(), or tidy() for a data frame",
    "prsquared": "use rsquared, the share of the null deviance that is explained",
    "pseudo_rsquared": "use rsquared, the share of the null deviance that is explained",
    **dict.fromkeys(["t_test", "t_test_pairwise", "f_test", "wald_test", "wald_test_terms"], _TEST),
    **dict.fromkeys(
        [
            "get_influence",
            "outlier_test",
            "rsquared_adj",
            "fvalue",
            "f_pvalue",
            "mse_resid",
            "resid_pearson",
            "resid_deviance",
            "pearson_chi2",
            "llnull",
            "HC0_se",
            "HC1_se",
            "HC2_se",
            "HC3_se",
        ],
        "use refit().{name}, on statsmodels' fit of the selected terms",
    ),
}
_KEYWORDS = {
    "freq_weights": (
        "pass weights=, which count rows in binomial and count models. In a model with a "
        "dispersion, such as the linear one, they are relative precisions: repeat the rows instead"
    ),
    "var_weights": "pass weights=",
    "cov_type": _ROBUST,
    "cov_kwds": _ROBUST,
    "use_t": "pass it to refit() on the results",
    "disp": "a fit prints nothing, so leave it out; progress=False hides the progress bar",
    "maxiter": "leave it out; a fit warns if it does not converge",
    "start_params": "leave it out; a fit finds its own start",
    "scale": "for overdispersion use family='quasipoisson' or 'quasibinomial'",
    "hasconst": "pass intercept=, or a column of ones",
}


def no_attribute(owner: str, name: str) -> AttributeError:
    hint = _ATTRIBUTES.get(name, "").format(name=name)
    if hint and owner == "Posterior" and "refit" in hint:
        hint = "use tidy(), contrast(a, b) or draws(), which allow for the selection"
    return AttributeError(f"{owner} has no attribute {name!r}{': ' if hint else ''}{hint}.")


def with_hints(function: Callable[P, T]) -> Callable[P, T]:
    """Make a function that lacks statsmodels' keywords say what to use for each."""
    title = function.__qualname__.removesuffix(".__init__").rpartition(".")[2]

    @functools.wraps(function)
    def checked(*args: P.args, **keywords: P.kwargs) -> T:
        for name in keywords:
            if name in _KEYWORDS:
                raise TypeError(f"{title}() has no argument {name}=: {_KEYWORDS[name]}.")
        return function(*args, **keywords)

    return checked

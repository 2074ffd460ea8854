"""Models from R formulas."""

from __future__ import annotations

import os
import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, TypeVar

from .data import from_formula
from .families import Family
from .inference import habits
from .results.array_models import GLM, OLS, MNLogit, PHReg
from .results.model import Model, checked_family
from .results.parameters import described
from .results.posterior import Posterior
from .results.results import Results
from .storage import loading

M = TypeVar("M", bound=Model)


def _build(
    kind: type[M],
    formula: str,
    data: Any,
    family: Family,
    *,
    include: Any,
    heredity: bool,
    **options: Any,
) -> M:
    caller = sys._getframe(3)  # past the public function, and its wrapper that gives the hints
    env = ChainMap(dict(caller.f_locals), caller.f_globals)
    kinds: Any = {"response": family.response, "linear": family.least_squares}
    design = from_formula(formula, data, env=env, **kinds, **options)
    model = kind.__new__(kind)
    model._hold(design, family, include, heredity)
    return model


@described
@habits.with_hints
def ols(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> OLS:
    """Linear regression, with the formula's terms as candidates for selection.

    Parameters
    ----------
    {formula} {data} {weights} {offset} {subset} {include} {heredity} {missing}

    Returns
    -------
    OLS
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        res = bavamio.ols("log(price) ~ . + I(age^2)", houses).fit()
        print(res.summary())
        res.posterior().predict(new_houses, interval="prediction")
    """
    return _build(
        OLS,
        formula,
        data,
        checked_family("gaussian"),
        weights=weights,
        offset=offset,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


@described
@habits.with_hints
def glm(
    formula: str,
    data: Any,
    family: Any = "gaussian",
    *,
    link: str | None = None,
    df: float | None = None,
    power: float | None = None,
    exposure: Any = None,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """A generalized linear model, with the formula's terms as candidates for selection.

    Parameters
    ----------
    {formula} {data} {family} {exposure} {weights} {offset}
    {subset} {include} {heredity} {missing}

    Returns
    -------
    GLM
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        bavamio.glm("visits ~ .", patients, "negative_binomial").fit()
        bavamio.glm("y ~ .", with_outliers, "student").fit().robust_weights
    """
    return _build(
        GLM,
        formula,
        data,
        checked_family(family, link, exposure, df=df, power=power),
        exposure=exposure,
        weights=weights,
        offset=offset,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


@described
@habits.with_hints
def logit(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """Logistic regression, with the formula's terms as candidates for selection.

    The response is 0 and 1, two levels of which the second is the event, or
    ``cbind(successes, failures)``. The summary says which level is modelled.

    Parameters
    ----------
    {formula} {data} {weights} {offset} {subset} {include} {heredity} {missing}

    Returns
    -------
    GLM
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        model = bavamio.logit("low ~ age + smoke + factor(race)", births)
        print(model.fit().summary(exponentiate=True))  # odds ratios
        print(model.effect("smoke").summary())  # one exposure, adjusted for confounders
    """
    return _build(
        GLM,
        formula,
        data,
        checked_family("binomial"),
        weights=weights,
        offset=offset,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


@described
@habits.with_hints
def poisson(
    formula: str,
    data: Any,
    *,
    exposure: Any = None,
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """Poisson regression for counts, with the formula's terms as candidates for selection.

    If the counts vary more than Poisson counts can, the fit warns and names a better family.

    Parameters
    ----------
    {formula} {data} {exposure} {weights} {offset} {subset} {include} {heredity} {missing}

    Returns
    -------
    GLM
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        res = bavamio.poisson("claims ~ .", policies, exposure="years").fit()
        print(res.summary(exponentiate=True))  # rate ratios
    """
    return _build(
        GLM,
        formula,
        data,
        checked_family("poisson"),
        exposure=exposure,
        weights=weights,
        offset=offset,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


@described
@habits.with_hints
def coxph(
    formula: str,
    data: Any,
    *,
    ties: str = "efron",
    weights: Any = None,
    offset: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> PHReg:
    """Cox regression for censored times, with the formula's terms as candidates for selection.

    The response is ``Surv(time, status)``, or ``Surv(start, stop, status)`` for rows that enter
    late. A term ``strata(g)`` gives each level of g a baseline hazard of its own.

    Parameters
    ----------
    {formula} {data} {ties} {weights} {offset} {subset} {include} {heredity} {missing}

    Returns
    -------
    PHReg
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        res = bavamio.coxph("Surv(time, status) ~ . + strata(site)", patients).fit()
        print(res.summary(exponentiate=True))  # hazard ratios
        res.predict_survival(new_patients, times=[365, 730])
    """
    return _build(
        PHReg,
        formula,
        data,
        checked_family("cox", ties=ties),
        weights=weights,
        offset=offset,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


@described
@habits.with_hints
def mnlogit(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    subset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> MNLogit:
    """Multinomial logistic regression, with the formula's terms as candidates for selection.

    The response is one of several classes. A term enters for all the classes or for none, and no
    class is a reference: each column's coefficients sum to zero over the classes.

    Parameters
    ----------
    {formula} {data} {weights} {subset} {include} {heredity} {missing}

    Returns
    -------
    MNLogit
        The model and its data. Nothing is selected until you call its ``fit()``.

    Examples
    --------
    ::

        res = bavamio.mnlogit("species ~ .", penguins).fit()
        res.posterior().predict(new_penguins)  # a column of probabilities for each class
    """
    return _build(
        MNLogit,
        formula,
        data,
        checked_family("multinomial"),
        weights=weights,
        subset=subset,
        include=include,
        heredity=heredity,
        missing=missing,
    )


def load(
    path: str | os.PathLike[str], functions: Mapping[str, Any] | None = None
) -> Results | Posterior:
    """Read what `Results.save` or `Posterior.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or os.PathLike
    functions : dict, optional
        Your own functions that the formula calls, by name, as in ``{"f": f}``.

    Raises
    ------
    ValueError
        If the file is damaged, is not a bavamio model, is in a newer format, or would inflate to
        more than 8 MB plus 100 times its size, which no file that `save` writes does.
    """
    fit, enumerated, posterior = loading.load(path, functions)
    return Results(fit, enumerated) if posterior is None else Posterior(*posterior, Results)

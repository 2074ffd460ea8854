"""Models from R formulas."""

from __future__ import annotations

import os
import sys
from collections import ChainMap
from collections.abc import Mapping
from typing import Any, TypeVar

from .data import from_formula
from .inference import habits
from .results.model import GLM, OLS, Model, checked_family
from .results.posterior import Posterior
from .results.results import Results
from .storage import loading

M = TypeVar("M", bound=Model)


def _build(
    kind: type[M],
    formula: str,
    data: Any,
    *,
    family: Any,
    link: str | None,
    include: Any,
    heredity: bool,
    missing: str,
    **by_row: Any,
) -> M:
    caller = sys._getframe(2)
    if caller.f_globals is vars(habits) and caller.f_back:  # the wrapper that gives the hints
        caller = caller.f_back
    resolved = checked_family(family, link, by_row["exposure"])
    design = from_formula(
        formula,
        data,
        binomial=resolved.binary,
        missing=missing,
        env=ChainMap(dict(caller.f_locals), caller.f_globals),
        **by_row,
    )
    model = kind.__new__(kind)
    model._hold(design, resolved, include, heredity)
    return model


@habits.with_hints
def ols(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> OLS:
    """A linear model whose terms are candidates for selection.

    Parameters
    ----------
    formula : str
        In R's dialect or statsmodels', such as ``"y ~ ."`` or ``"log(y) ~ a * b + poly(x, 2)"``.
    data : data frame
        From pandas, polars or Dask, or a dict of columns.
    weights, offset : column name or vector, optional
        With the meaning that they have in R.
    include : list of terms or str, optional
        Terms that are always in and unpenalised: a list, a right-hand side, or ``"."`` for all.
    heredity : bool
        Whether an interaction enters only with those of its parents that are in the formula.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    """
    return _build(
        OLS,
        formula,
        data,
        family="gaussian",
        link=None,
        include=include,
        heredity=heredity,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=None,
    )


@habits.with_hints
def glm(
    formula: str,
    data: Any,
    family: Any = "gaussian",
    *,
    link: str | None = None,
    exposure: Any = None,
    weights: Any = None,
    offset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """A generalized linear model whose terms are candidates for selection.

    Parameters
    ----------
    family : str or statsmodels family
        ``"gaussian"``, ``"binomial"``, ``"poisson"``, ``"gamma"`` or ``"negative_binomial"``. The
        last estimates its dispersion; statsmodels' ``NegativeBinomial(alpha=...)`` fixes it.
    link : str, optional
        ``"logit"``, ``"probit"`` or ``"cloglog"`` for the binomial; ``"inverse"`` or ``"log"`` for
        the gamma. The first is the default.
    exposure : column name or vector, optional
        The same as an offset of its logarithm.
    formula, data, weights, offset, include, heredity, missing
        As for `ols`.
    """
    return _build(
        GLM,
        formula,
        data,
        family=family,
        link=link,
        include=include,
        heredity=heredity,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=exposure,
    )


@habits.with_hints
def logit(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    offset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """Logistic regression: `glm` with the binomial family and the logit link."""
    return _build(
        GLM,
        formula,
        data,
        family="binomial",
        link=None,
        include=include,
        heredity=heredity,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=None,
    )


@habits.with_hints
def poisson(
    formula: str,
    data: Any,
    *,
    exposure: Any = None,
    weights: Any = None,
    offset: Any = None,
    include: Any = None,
    heredity: bool = True,
    missing: str = "drop",
) -> GLM:
    """Poisson regression: `glm` with the Poisson family."""
    return _build(
        GLM,
        formula,
        data,
        family="poisson",
        link=None,
        include=include,
        heredity=heredity,
        missing=missing,
        weights=weights,
        offset=offset,
        exposure=exposure,
    )


def load(
    path: str | os.PathLike[str], functions: Mapping[str, Any] | None = None
) -> Results | Posterior:
    """Read what `Results.save` or `Posterior.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path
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

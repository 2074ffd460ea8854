"""Models from arrays. `api` builds the same classes from formulas."""

from __future__ import annotations

from typing import Any

from ..data import from_arrays, from_summary
from ..inference import habits
from .model import Model, checked_family
from .parameters import described


@described
class OLS(Model):
    """A linear model on arrays. `ols` builds one from a formula.

    Parameters
    ----------
    endog : vector
        The response.
    {exog} {intercept} {groups} {weights} {offset} {subset} {include} {heredity} {missing}
    """

    @habits.with_hints
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        intercept: bool = True,
        groups: Any = None,
        weights: Any = None,
        offset: Any = None,
        subset: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        design = from_arrays(
            endog,
            exog,
            intercept=intercept,
            groups=groups,
            weights=weights,
            offset=offset,
            subset=subset,
            missing=missing,
        )
        self._hold(design, checked_family("gaussian"), include, heredity)

    @classmethod
    def from_summary(cls, z: Any, corr: Any, n: int, *, include: Any = None) -> OLS:
        """A linear model from summary statistics, where the rows cannot be shared.

        It gives the selection and the probabilities that the rows would. Coefficients are in
        standard deviations of the response and of each column. A z score that is at odds with the
        correlations, as after a flipped sign, is named in a warning.

        Parameters
        ----------
        z : vector or Series
            Each column's estimate over its standard error, in a regression on that column alone.
        corr : matrix or DataFrame
            The columns' correlations, best from the same rows. Labels are matched to those of `z`.
        n : int
            The number of rows.
        include : list of terms, optional
            Terms that are in every model and are not shrunk.
        """
        model = cls.__new__(cls)
        model._hold(from_summary(z, corr, n), checked_family("gaussian"), include, True)
        return model


@described
class GLM(Model):
    """A generalized linear model on arrays. `glm` builds one from a formula.

    Parameters
    ----------
    endog : vector
        The response. For the binomial families it may have two levels, or be two columns of
        successes and failures.
    {exog} {family} {intercept} {groups} {weights} {offset} {exposure} {subset}
    {include} {heredity} {missing}
    """

    @habits.with_hints
    def __init__(
        self,
        endog: Any,
        exog: Any,
        family: Any = "gaussian",
        *,
        link: str | None = None,
        df: float | None = None,
        power: float | None = None,
        intercept: bool = True,
        groups: Any = None,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        subset: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        resolved = checked_family(family, link, exposure, df=df, power=power)
        design = from_arrays(
            endog,
            exog,
            response=resolved.response,
            intercept=intercept,
            groups=groups,
            weights=weights,
            offset=offset,
            exposure=exposure,
            subset=subset,
            missing=missing,
        )
        self._hold(design, resolved, include, heredity)


@described
class PHReg(Model):
    """Cox's proportional hazards model on arrays. `coxph` builds one from a formula.

    Parameters
    ----------
    time : vector
        When each row's event happened, or its follow-up ended.
    {exog}
    status : vector
        Whether that was an event: 1 or True if so. R's coding of 1 and 2 is read too.
    entry : vector, optional
        When each row came under observation, if not at the start.
    strata : vector, optional
        Labels of groups that each have a baseline hazard of their own.
    {ties} {groups} {weights} {offset} {subset} {include} {heredity} {missing}
    """

    @habits.with_hints
    def __init__(
        self,
        time: Any,
        exog: Any,
        status: Any,
        *,
        entry: Any = None,
        strata: Any = None,
        ties: str = "efron",
        groups: Any = None,
        weights: Any = None,
        offset: Any = None,
        subset: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        family = checked_family("cox", ties=ties)
        design = from_arrays(
            time,
            exog,
            response=family.response,
            status=status,
            entry=entry,
            strata=strata,
            groups=groups,
            weights=weights,
            offset=offset,
            subset=subset,
            missing=missing,
        )
        self._hold(design, family, include, heredity)


@described
class MNLogit(Model):
    """Multinomial logistic regression on arrays. `mnlogit` builds one from a formula.

    Parameters
    ----------
    endog : vector
        Each row's class.
    {exog} {intercept} {groups} {weights} {subset} {include} {heredity} {missing}
    """

    @habits.with_hints
    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        intercept: bool = True,
        groups: Any = None,
        weights: Any = None,
        subset: Any = None,
        include: Any = None,
        heredity: bool = True,
        missing: str = "drop",
    ) -> None:
        family = checked_family("multinomial")
        design = from_arrays(
            endog,
            exog,
            response=family.response,
            intercept=intercept,
            groups=groups,
            weights=weights,
            subset=subset,
            missing=missing,
        )
        self._hold(design, family, include, heredity)

"""The descriptions of the arguments that the model functions share, written once."""

from __future__ import annotations

import inspect
import re
from typing import TypeVar

T = TypeVar("T")

_SHARED = {
    "formula": """formula : str
    The response and the candidate terms, in R's dialect or statsmodels'. A dot stands for every
    other column, as in ``"y ~ ."`` or ``"y ~ . - id + a:b + I(age^2)"``.""",
    "data": """data : data frame
    From pandas, polars or Dask, or a dict of columns. Text and categories become factors.""",
    "exog": """exog : array, data frame or SciPy sparse matrix
    The candidate columns, named ``x1``, ``x2``, ... if they have no names. An array is not
    copied, so leave it unchanged while the results are in use.""",
    "family": """family : str or statsmodels family
    The response's distribution: ``"gaussian"``, ``"student"`` (for outliers), ``"binomial"``,
    ``"quasibinomial"``, ``"poisson"``, ``"quasipoisson"``, ``"negative_binomial"``, ``"gamma"``
    or ``"tweedie"``. The negative binomial estimates its dispersion, unless statsmodels'
    ``NegativeBinomial(alpha=...)`` fixes it.
link : str, optional
    ``"logit"``, ``"probit"`` or ``"cloglog"`` for the binomial families; ``"inverse"`` or
    ``"log"`` for the gamma. The first is the default.
df : float, optional
    The degrees of freedom of Student's errors; by default 4. Fewer discount outliers more.
power : float, optional
    The power of the mean in a Tweedie variance, between 1 and 2; by default 1.5.""",
    "ties": """ties : {"efron", "breslow"}
    How events at the same time are handled. Efron's way is the more accurate, and R's default.""",
    "intercept": """intercept : bool
    Whether the model has one. A column of ones is taken as the intercept in either case.""",
    "groups": """groups : vector, optional
    A term label for each column. Columns with the same label enter and leave together.""",
    "exposure": """exposure : column name or vector, optional
    How long, or over how much, each count was collected: an offset of its logarithm.""",
    "weights": """weights : column name or vector, optional
    As in R. Where the family has a dispersion, as a linear model does, they are relative
    precisions. In the other families they count rows, or the trials of a share.""",
    "offset": """offset : column name or vector, optional
    A known part of the linear predictor, added with a coefficient of one.""",
    "subset": """subset : boolean vector or str, optional
    The rows to use: a flag for each, or a condition such as ``"age >= 18 & site != 'B'"``.""",
    "include": """include : list of terms or str, optional
    Terms that are in every model and are not shrunk: a list, a right-hand side such as
    ``"age + sex"``, or ``"."`` for all, which gives an ordinary regression.""",
    "heredity": """heredity : bool
    Whether an interaction or a power enters only with those of its lower terms that the formula
    has. That makes the selection independent of where each variable's zero lies.""",
    "missing": """missing : {"drop", "impute", "raise"}
    What to do with a row that lacks a predictor: leave it out, fill the gap (a number with its
    column's median, a factor with a level of its own), or raise an error.""",
}


def described(public: T) -> T:
    """Fill a docstring's lines such as ``{formula} {data}`` with those arguments' descriptions."""

    def fill(line: re.Match[str]) -> str:
        return "\n".join(_SHARED[name] for name in re.findall(r"\w+", line[0]))

    text = inspect.cleandoc(public.__doc__ or "")  # there is none under python -OO
    public.__doc__ = re.sub(r"^(\{\w+\} ?)+$", fill, text, flags=re.M)
    return public

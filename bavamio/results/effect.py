"""An exposure's adjusted effect, as users hold it."""

from __future__ import annotations

import pandas as pd

from ..inference import exposure
from ..tables import effects
from ..tables.summary import Summary


class Effect:
    """The effect of an exposure, adjusted for confounders, as `effect` returns it.

    Nothing in it is shrunk, and its intervals and p-values allow for the choice of confounders.
    """

    def __init__(self, found: exposure.Adjusted) -> None:
        self._found, self._names = found, found.spec.terms.names

    def __repr__(self) -> str:
        names = " + ".join(self._names[t] for t in self._found.exposure)
        counts = f"{len(self._found.adjusted_for):,} of {self._found.n_candidates:,}"
        return f"<bavamio.Effect: {names}, adjusted for {counts} terms>"

    def _column(self, name: str, alpha: float = 0.05) -> pd.Series:
        table = self.tidy(alpha)
        return pd.Series(table[name].to_numpy(), index=table["term"].tolist())

    @property
    def adjusted_for(self) -> list[str]:
        """The other terms in the model that gave the estimate, in formula order."""
        return [self._names[t] for t in self._found.adjusted_for]

    @property
    def params(self) -> pd.Series:
        """The exposure's coefficients, on the scale of the link."""
        return self._column("estimate")

    @property
    def bse(self) -> pd.Series:
        """Their sandwich standard errors."""
        return self._column("std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Their two-sided p-values."""
        return self._column("p_value")

    @property
    def f_pvalue(self) -> float:
        """The p-value of the whole exposure, which tests all the levels of a factor at once."""
        if self._found.joint is not None:
            return self._found.joint.p_value
        each = self.pvalues.dropna()
        return float(each.iloc[0]) if len(each) == 1 else float("nan")

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._found.nobs

    def cov_params(self) -> pd.DataFrame:
        """The sandwich covariance of `params`."""
        names = self.params.index
        return pd.DataFrame(self._found.covariance, index=names, columns=names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1 as in statsmodels."""
        return pd.DataFrame(
            {0: self._column("conf_low", alpha), 1: self._column("conf_high", alpha)}
        )

    def tidy(self, alpha: float = 0.05, *, exponentiate: bool = False) -> pd.DataFrame:
        """One row for each column of the exposure.

        The arguments and columns are those of `Results.tidy`, with the t ``statistic``, its
        ``df`` and its ``p_value``.
        """
        return exposure.tidy(self._found, alpha, exponentiate)

    def summary(self, alpha: float = 0.05, *, exponentiate: bool = False) -> Summary:
        """The effect, what it was adjusted for, and how its errors were found.

        Returns
        -------
        Summary
            Prints as text, and has ``as_text``, ``as_html``, ``as_latex`` and ``as_markdown``.
        """
        return effects.of_effect(self._found, alpha, exponentiate)

    def _repr_html_(self) -> str:
        return self.summary().as_html()

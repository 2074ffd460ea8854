"""statsmodels' results, taught the model's terms: they predict from data and test whole terms."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.data import PandasData
from statsmodels.discrete import discrete_model
from statsmodels.duration import hazard_regression
from statsmodels.genmod import generalized_linear_model
from statsmodels.regression import linear_model
from statsmodels.stats.contrast import WaldTestResults

from ..arrays import Floats, Ints, Matrix, take_columns
from ..records.design import INTERCEPT
from ..records.fit import ModelSpec


@dataclass(frozen=True, eq=False)
class Exog:
    """The columns that were given to statsmodels: the intercept, and then these of the design."""

    spec: ModelSpec
    columns: Ints

    @property
    def names(self) -> list[str]:
        terms = self.spec.terms
        return [INTERCEPT] * terms.intercept + [terms.columns[j] for j in self.columns]

    def frame(self, X: Matrix, index: pd.Index | None) -> pd.DataFrame:
        X = X if isinstance(X, np.ndarray) else X.toarray()
        ones = np.ones((len(X), int(self.spec.terms.intercept)))
        return pd.DataFrame(np.hstack([ones, X]), index, self.names)

    def by_term(self) -> dict[str, Ints]:
        """The places of each term's columns."""
        terms, start = self.spec.terms, int(self.spec.terms.intercept)
        owners = terms.term_of[self.columns]
        places = {terms.names[t]: start + np.flatnonzero(owners == t) for t in np.unique(owners)}
        return {INTERCEPT: np.arange(1), **places} if start else places

    def _could_be_coded(self, data: Any) -> bool:
        try:
            values = np.atleast_2d(np.asarray(data, dtype=np.float64))
        except (TypeError, ValueError):
            return False
        values = values.reshape(-1, 1) if len(self.names) == 1 and len(values) == 1 else values
        return values.shape[1] == len(self.names)

    def _is_coded(self, data: Any) -> bool:
        """Whether these are design columns, by their names or else by a first column of ones."""
        labels = data.index if isinstance(data, pd.Series) else getattr(data, "columns", None)
        if labels is not None and list(labels) == self.names:
            return self._could_be_coded(data)
        if not self._could_be_coded(data):
            return False
        if not self.spec.terms.intercept:
            return labels is None
        named = labels is not None and set(self.names[1:]) <= set(list(labels)[1:])
        ones = bool(np.all(np.atleast_2d(np.asarray(data, dtype=np.float64))[:, 0] == 1))
        return ones and (labels is None or (named and list(labels)[1:] == self.names[1:]))

    def read(self, data: Any, with_offset: bool) -> tuple[Any, Floats | None]:
        """New data as design columns, and their offset. Design columns are left as they are."""
        if data is None or self._is_coded(data):
            return data, None
        coder, layout = self.spec.coder, self.spec.terms
        terms = np.unique(layout.term_of[self.columns]).tolist()
        try:
            new = coder.encode(data, terms) if with_offset else None
            X = coder.columns(data, terms) if new is None else new.X
        except (TypeError, ValueError):
            if self._could_be_coded(data):  # statsmodels takes design columns by position
                return data, None
            raise
        X = take_columns(X, np.searchsorted(layout.columns_of(terms), self.columns))
        index = data.index if isinstance(data, pd.DataFrame) else None
        return self.frame(X, index), None if new is None else new.offset


class _TermSlices:
    """As much of patsy's description of a design as statsmodels' anova_lm reads."""

    def __init__(self, exog: Exog) -> None:
        import patsy

        spec, self._places = exog.spec, exog.by_term()
        self.column_names, self.term_names = exog.names, list(self._places)
        self.terms = [patsy.INTERCEPT] * spec.terms.intercept
        for t in np.unique(spec.terms.term_of[exog.columns]).tolist():
            name, labels = spec.terms.names[t], [part.label for part in spec.coder.parts_of(t)]
            crossed = labels if ":".join(labels) == name else [name]
            self.terms.append(patsy.Term(map(patsy.LookupFactor, crossed)))

    @property
    def design_info(self) -> _TermSlices:
        """statsmodels looks here for the description, on whatever is not of patsy's own class."""
        return self

    def slice(self, term: Any) -> slice:
        name = term if isinstance(term, str) else term.name()
        places = self._places[name]
        if places[-1] - places[0] >= len(places):
            raise ValueError(f"The columns of {name!r} are not adjacent; use wald_test_terms().")
        return slice(int(places[0]), int(places[-1]) + 1)


class DataWithTerms(PandasData):
    """A model's data. Its terms are described only on demand, since patsy's do not pickle."""

    exog_terms: Exog

    @property
    def model_spec(self) -> _TermSlices:
        return _TermSlices(self.exog_terms)

    design_info = model_spec  # its name before statsmodels 0.15


class _KnowsTerms:
    """What is added to each kind of results. `exog_terms` is set once they are made."""

    exog_terms: Exog
    takes_offset = False

    def _call(self, method: str, exog: Any, args: Any, keywords: dict[str, Any]) -> Any:
        if keywords.get("transform", not args or args[0] is not False):
            given = len(args) > (method == "predict") or {"offset", "exposure"} & keywords.keys()
            exog, offset = self.exog_terms.read(exog, self.takes_offset and not given)
            if offset is not None:
                keywords["offset"] = offset
        return getattr(self._inner(), method)(exog, *args, **keywords)

    def _inner(self) -> Any:
        return self._results  # type: ignore[attr-defined]

    def predict(self, exog: Any = None, *args: Any, **keywords: Any) -> Any:
        """statsmodels' `predict`, for data like the model's or for design columns."""
        return self._call("predict", exog, args, keywords)

    def get_prediction(self, exog: Any = None, *args: Any, **keywords: Any) -> Any:
        """statsmodels' `get_prediction`, for data like the model's or for design columns."""
        return self._call("get_prediction", exog, args, keywords)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """statsmodels' `wald_test_terms`, with one test for all the columns of each term."""
        inner, terms = self._inner(), self.exog_terms.by_term()
        groups = [(name, own) for name, own in terms.items() if len(own) > 1 or not skip_single]
        for text in combine_terms or ():
            matches = [own for name, own in terms.items() if text in name]
            if not matches:
                raise ValueError(f"combine_terms has {text!r}, which is in no term's name.")
            groups.append((text, np.concatenate(matches)))
        # In standard errors, or else statsmodels judges a constraint's rank by the columns' units.
        errors = np.ravel(inner.bse, order="F")
        scaled = np.diag(1 / np.where(errors > 0, errors, 1.0))
        equations = np.arange(0, len(errors), len(self.exog_terms.names))[:, None]
        tests = [(name, scaled[(equations + own).ravel()]) for name, own in groups]
        tests += extra_constraints or []
        rows = []
        for _, constraint in tests:
            test = inner.wald_test(constraint, scalar=scalar)
            df = [int(test.df_num), test.df_denom] if inner.use_t else [int(test.df_denom)]
            rows.append([test.statistic, test.pvalue, *df])
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * bool(inner.use_t)]
        table = pd.DataFrame(rows, [name for name, _ in tests], columns)
        return WaldTestResults(None, "F" if inner.use_t else "chi2", None, table=table)


# statsmodels' names are kept, since they show in reprs and errors.
class RegressionResultsWrapper(_KnowsTerms, linear_model.RegressionResultsWrapper):
    """Of OLS and WLS."""


class GLMResultsWrapper(_KnowsTerms, generalized_linear_model.GLMResultsWrapper):
    """Of GLM."""

    takes_offset = True


class MultinomialResultsWrapper(_KnowsTerms, discrete_model.MultinomialResultsWrapper):
    """Of MNLogit."""


class PHRegResults(_KnowsTerms, hazard_regression.PHRegResults):
    """Of PHReg, which statsmodels does not wrap."""

    def _inner(self) -> Any:
        return self

    def predict(  # type: ignore[override]
        self, endog: Any = None, exog: Any = None, *args: Any, **keywords: Any
    ) -> Any:
        """statsmodels' `predict`. A data frame may come first, in place of ``exog=``."""
        if exog is None and (isinstance(endog, dict) or hasattr(endog, "columns")):
            endog, exog = None, endog
        exog, offset = self.exog_terms.read(exog, not args and "offset" not in keywords)
        if offset is not None:
            keywords["offset"] = offset
        return hazard_regression.PHRegResults.predict(self, endog, exog, *args, **keywords)

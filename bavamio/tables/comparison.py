"""Several models side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from .. import checks
from ..inference import coefficients
from ..records import outline
from ..records.fit import Fit
from ..records.outline import Entry
from ..text import percent
from . import estimates, numbers, wording
from .document import Notes, Row, Table
from .estimates import Line
from .summary import Summary

_INLINE = 3  # with more models than this, an error goes under its estimate

# For each term's name, its rows by label and nesting, each with an estimate and its uncertainty.
_Cells = dict[str | None, dict[tuple[str, bool], tuple[str, str]]]


class _Model:
    def __init__(self, fit: Fit, alpha: float, exponentiate: bool) -> None:
        self.fit, self.spec, self.alpha = fit, fit.spec, alpha
        self.ratio = estimates.ratio_of(fit.spec, exponentiate)
        self.source = outline.of_fit(fit, coefficients.tidy(fit, alpha))
        self.frames = self.source.frames

    def entries(self, limit: int | None) -> dict[str, Entry]:
        spec, found = self.spec, self.source.arrange(limit)[0]
        return {spec.terms.names[own.term]: own for own in outline.in_formula_order(spec, found)}

    def cells(self, frame: pd.DataFrame, folded: Mapping[str, bool]) -> _Cells:
        """Of the terms that the table shows, which `folded` lists."""
        intercept = self.spec.terms.intercept and self.ratio is None
        lines: dict[str | None, list[Line]] = {
            None: estimates.all_lines(self.spec, [], intercept=intercept)
        }
        for name, entry in self.entries(None).items():
            if name in folded:
                own = list(estimates.lines_of(self.spec, entry._replace(folded=folded[name])))
                lines[name] = [own[0]._replace(word="yes")] if folded[name] else own

        def cell(line: Line) -> tuple[str, str]:
            if line.column is None:
                return line.word, ""
            estimate, *others = estimates.estimate_figures(
                frame, [line], alpha=self.alpha, spread="", ratio=self.ratio
            ).by_column[line.column]
            return estimate, f"({', '.join(others) if self.ratio else others[0]})"

        return {
            name: {(line.label, line.nested): cell(line) for line in own}
            for name, own in lines.items()
        }


def _rows(columns: Sequence[_Cells]) -> Iterator[Row]:
    for name in dict.fromkeys(name for cells in columns for name in cells):
        own = [cells.get(name, {}) for cells in columns]
        for label, nested in dict.fromkeys(key for rows in own for key in rows):
            pairs = [rows.get((label, nested), ("", "")) for rows in own]
            if len(columns) <= _INLINE:
                yield Row([label, *(" ".join(pair).strip() for pair in pairs)], nested)
                continue
            upper, lower = zip(*pairs, strict=True)
            yield Row([label, *upper], nested)
            if any(lower):
                yield Row(["", *lower])


def _footer(models: Sequence[_Model]) -> list[Row]:
    found = [model.fit.estimate for model in models]
    differences = {
        "Response": [wording.name(model.spec.response) for model in models],
        "Event": [wording.name(model.spec.event or "") for model in models],
        "Family": [model.spec.family.name.replace("_", " ") for model in models],
        "Link": [model.spec.family.link for model in models],
        "Figures": [model.ratio or "" for model in models],
    }
    linear = all(model.spec.family.least_squares for model in models)
    rows = {label: cells for label, cells in differences.items() if len(set(cells)) > 1} | {
        "Rows": [f"{own.measures.nobs:,}" for own in found],
        "Terms": [f"{len(m.fit.estimate.support) + len(m.spec.included):,}" for m in models],
        "R-squared" if linear else "Deviance explained": [
            numbers.fixed(own.rsquared, 3) for own in found
        ],
        "AIC": [numbers.optional(own.measures.aic, 1) for own in found],
        "BIC": [numbers.optional(own.measures.bic, 1) for own in found],
    }
    return [Row([label, *cells]) for label, cells in rows.items() if any(cells)]


def _notes(models: Sequence[_Model], folded: Mapping[str, bool]) -> Iterator[str]:
    yield "A blank means that the term is not in that model."
    hidden = {name for model in models for name in model.entries(None)} - set(folded)
    if hidden or any(folded.values()):
        rest = f"Not shown: {wording.some(sorted(hidden), 20)}. " if hidden else ""
        yes = "A term with many coefficients is marked yes. " * any(folded.values())
        yield f"{rest}{yes}max_rows=None shows every coefficient."
    if len({(model.spec.response, model.fit.estimate.measures.nobs) for model in models}) > 1:
        yield "The models differ in their rows or response, so AIC and BIC cannot be compared."
    if any(model.fit.estimate.support for model in models):
        yield "Errors and intervals leave out the uncertainty of the selection."


def of_fits(
    fits: Sequence[tuple[str, Fit]], *, alpha: float, exponentiate: bool, max_rows: int | None
) -> Summary:
    alpha = checks.number(alpha, "alpha", 0, 1)
    limit = None if max_rows is None else checks.whole(max_rows, "max_rows", 1)
    models = [_Model(fit, alpha, exponentiate) for _, fit in fits]
    folded: dict[str, bool] = {}
    for model in models:
        for name, entry in model.entries(limit).items():
            folded[name] = folded.get(name, False) or entry.folded
    kinds = {model.ratio for model in models}
    title = estimates.title(models[0].ratio if len(kinds) == 1 else "ratio")
    beside = f"{percent(1 - alpha)} intervals" if exponentiate else "standard errors"
    header, tables = ["", *(wording.name(name) for name, _ in fits)], []
    classes = list(dict.fromkeys(label for model in models for label in model.frames))
    for label in classes:
        columns = [m.cells(m.frames[label], folded) if label in m.frames else {} for m in models]
        footer = _footer(models) if label == classes[-1] else []
        caption = f"{title}{estimates.for_class(label)}, with {beside}"
        tables.append(Table(caption, header, [*_rows(columns)], footer))
    return Summary("Comparison of models", [*tables, Notes([*_notes(models, folded)])])

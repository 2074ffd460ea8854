"""The table of coefficients, laid out as a journal has it: a factor's levels under its name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .. import checks
from ..inference import coefficients, ratios
from ..records import outline
from ..records.design import INTERCEPT
from ..records.fit import ModelSpec
from ..records.outline import AT_INTERCEPT, Entry
from ..text import percent
from . import numbers, wording
from .document import Row, Table

_ENDS = ["conf_low", "conf_high"]


class Line(NamedTuple):
    """A row of the table, before its numbers are filled in."""

    label: str
    term: int | None = None  # set on the row that speaks for the whole term
    column: int | None = None
    nested: bool = False
    word: str = ""  # in place of the estimate


class Figures(NamedTuple):
    """Columns of a table, with their cells by column of the design and by term."""

    header: Sequence[str]
    by_column: Mapping[int, Sequence[str]]
    by_term: Mapping[int, Sequence[str]] = {}


def lines_of(spec: ModelSpec, entry: Entry) -> Iterator[Line]:
    name = wording.name(spec.terms.names[entry.term])
    if entry.folded:
        yield Line(f"{name} ({outline.extent(spec, entry)})", entry.term)
        return
    levels = outline.levels_of(spec, entry.term)
    if levels is None:
        for column in entry.columns.tolist():
            yield Line(wording.name(spec.terms.columns[column]), entry.term, column)
        return
    yield Line(name, entry.term)
    if levels.reference is not None:
        yield Line(wording.name(levels.reference), nested=True, word="reference")
    for column in entry.columns.tolist():
        yield Line(wording.name(levels.labels[column]), column=column, nested=True)


def all_lines(spec: ModelSpec, entries: Sequence[Entry], *, intercept: bool) -> list[Line]:
    first = [Line(INTERCEPT, column=AT_INTERCEPT)] * intercept
    return first + [line for entry in entries for line in lines_of(spec, entry)]


def for_class(label: str | None) -> str:
    """What a caption adds for one class of the response."""
    return "" if label is None else f" for {wording.name(label)}"


def title(ratio: str | None) -> str:
    return "Coefficients" if ratio is None else ratio.replace("ratio", "ratios").capitalize()


def estimate_figures(
    frame: pd.DataFrame, lines: Sequence[Line], *, alpha: float, spread: str, ratio: str | None
) -> Figures:
    """Estimates and intervals, from a frame on the scale of the link. `spread` heads the errors."""
    frame = frame.loc[[line.column for line in lines if line.column is not None]]
    errors, ends = frame["std_error"].to_numpy(), [percent(alpha / 2), percent(1 - alpha / 2)]
    if ratio is None:
        header = ["Estimate", spread, *ends]
        cells = numbers.estimates(frame[["estimate", "std_error", *_ENDS]].to_numpy(), errors)
    else:
        header = [ratio.capitalize(), *ends]
        cells = numbers.ratios(frame[["estimate", *_ENDS]].to_numpy(), errors)
    for row, estimate in zip(cells, frame["estimate"], strict=True):
        if np.isnan(estimate):
            row[:] = ["not estimable", *[""] * (len(row) - 1)]
    return Figures(header, dict(zip(frame.index, cells, strict=True)))


def p_values(frame: pd.DataFrame, df: float) -> pd.Series:
    scores = frame["estimate"] / frame["std_error"]
    return pd.Series(coefficients.two_sided(scores.to_numpy(), df), frame.index)


def p_value_figures(values: pd.Series, by_term: Mapping[int, float]) -> Figures:
    return Figures(
        ["p-value"],
        {column: [numbers.p_value(p)] for column, p in zip(values.index, values, strict=True)},
        {term: [numbers.p_value(p)] for term, p in by_term.items()},
    )


def rows_of(lines: Sequence[Line], parts: Sequence[Figures]) -> list[Row]:
    rows = []
    for line in lines:
        cells: list[str] = []
        for part in parts:
            own = None if line.column is None else part.by_column.get(line.column)
            if own is None and line.term is not None:
                own = part.by_term.get(line.term)
            cells += own or [""] * len(part.header)
        rows.append(Row([line.label, line.word or cells[0], *cells[1:]], line.nested))
    return rows


def table(caption: str, lines: Sequence[Line], parts: Sequence[Figures]) -> Table:
    header = ["", *(name for part in parts for name in part.header)]
    return Table(caption, header, rows_of(lines, parts))


def ratio_of(spec: ModelSpec, exponentiate: bool) -> str | None:
    """What the exponentiated coefficients are called, if they were asked for."""
    return ratios.name(spec) if checks.flag(exponentiate, "exponentiate") else None


def room_notes(entries: Sequence[Entry], rest: str) -> list[str]:
    """Say what the table leaves out; `rest` is a sentence on the terms that have no row."""
    sentences = [rest] if rest else []
    if any(entry.folded for entry in entries):
        sentences.append("A term with many coefficients is folded to one row.")
    if sentences:
        sentences.append("summary(max_rows=None) and tidy() give them all.")
    return [" ".join(sentences)] if sentences else []

"""Which terms to adjust an exposure for: all of them, or else those that double selection finds.

Selecting for the response alone drops the confounders that mostly predict the exposure. So the
terms selected for the exposure are kept too (Belloni, Chernozhukov and Hansen, 2014).

A missed confounder biases the effect, while a needless term chosen for the exposure only widens its
interval. So the exposure's selection is generous: it keeps some runners-up as well.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np

from ...arrays import Floats, take_columns
from ...families import resolve_family
from ...parallel import Pool
from ...records.design import Rows, prior_weights
from ...records.fit import ModelSpec, Settings, Study, Support
from ...records.priors import Prior
from ...selection.choice import Choice, choose, whole_path

_ROWS_A_COLUMN = 2
_EVENTS_A_COLUMN = 4
_MOST_RUNNERS_UP, _SPARE_SHARE = 20, 0.1
_DEFAULTS = Settings("refined", Prior(), "posterior", None, 0)
_MOST_COLUMNS, _MOST_CELLS = 2000, 1 << 27  # a model without selection is solved densely


def with_parents(spec: ModelSpec, terms: Iterable[int]) -> set[int]:
    found = set(terms)
    if spec.heredity:
        found |= {parent for t in found for parent in spec.terms.parents.get(t, ())}
    return found


def sharing(spec: ModelSpec, exposure: Support) -> set[int]:
    """The other terms that are made from an exposure, as x:g and I(x^2) are from x."""
    own = [set(spec.coder.variables_of(t)) for t in exposure]
    others = set(range(len(spec.terms.names))) - with_parents(spec, exposure)
    return {t for t in others if any(v and v.issubset(spec.coder.variables_of(t)) for v in own)}


def affordable(spec: ModelSpec, rows: Rows) -> float:
    """How many columns maximum likelihood can estimate from these rows, or from their events."""
    family, weights = spec.family, prior_weights(rows)
    most = (weights.sum() if counts_rows(spec, rows) else len(weights)) / _ROWS_A_COLUMN
    if not family.dispersed or family.binary:
        events = float(weights @ rows.y)
        events = min(events, weights.sum() - events) if family.binary else events
        most = min(most, events / _EVENTS_A_COLUMN)
    return float(most)


def can_keep(spec: ModelSpec, rows: Rows, terms: Iterable[int]) -> bool:
    width = len(spec.terms.columns_of(terms))
    return width <= min(affordable(spec, rows), _MOST_COLUMNS, _MOST_CELLS / len(rows.y))


def counts_rows(spec: ModelSpec, rows: Rows) -> bool:
    """Whether each weight is a number of copies of its row, rather than trials or a survey's."""
    if rows.weights is None or spec.family.dispersed:
        return False
    shares = rows.trials is None and np.any(rows.y != np.round(rows.y))
    return not shares and bool(np.all(rows.weights == np.round(rows.weights)))


def restricted(study: Study, terms: Iterable[int], included: Iterable[int]) -> Study:
    """The study in which only these terms own columns. Every term keeps its number."""
    spec, rows = study.spec, study.rows("effect()")
    columns = spec.terms.columns_of(terms)
    if len(columns) < len(spec.terms.columns):
        names = [spec.terms.columns[j] for j in columns.tolist()]
        layout = replace(spec.terms, columns=names, term_of=spec.terms.term_of[columns])
        spec, rows = replace(spec, terms=layout), replace(rows, X=take_columns(rows.X, columns))
    return Study(replace(spec, included=tuple(sorted(included))), rows)


def default_choice(study: Study) -> Choice:
    """What `fit()` chooses, without its warnings, which are about a model that no one sees."""
    return choose(study, _DEFAULTS, Pool(1, False))


def _selected(choice: Choice) -> set[int]:
    return set(choice.engine.problem.original(choice.model.terms))


def _as_response(others: Study, column: Floats) -> Study:
    """By least squares even for a level: it is the linear overlap that biases a coefficient."""
    spec, rows = others.spec, others.rows("effect()")
    weights = None if rows.weights is None and rows.trials is None else prior_weights(rows)
    return Study(
        replace(spec, family=resolve_family("gaussian"), terms=replace(spec.terms, intercept=True)),
        Rows(rows.X, column, weights, None, None, rows.index, rows.positions),
    )


def _with_runners_up(study: Study) -> tuple[set[int], list[int]]:
    """The selected terms, and those that the path takes in next, in that order."""
    choice, n = default_choice(study), len(study.rows("effect()").y)
    chosen, trace = _selected(choice), choice.trace
    size = len(chosen) + min(round(math.sqrt(n) / 2), _MOST_RUNNERS_UP)
    if trace.sizes.max() < size and not trace.complete:
        trace = whole_path(study, _DEFAULTS, size)
    larger = [own for own in trace.supports if len(chosen) < len(own) <= size]
    order = dict.fromkeys(t for own in larger for t in own if t not in chosen)
    return chosen, list(order)[: size - len(chosen)]


def double_selection(study: Study, exposure: Support, fixed: set[int], free: set[int]) -> set[int]:
    """Those of the free terms that predict the response, or any column of the exposure."""
    spec, rows, always = study.spec, study.rows("effect()"), {*exposure, *fixed}
    found = _selected(default_choice(restricted(study, always | free, always)))
    others, queues = restricted(study, fixed | free, fixed), []
    X = take_columns(rows.X, spec.terms.columns_of(exposure))
    for column in (X if isinstance(X, np.ndarray) else X.toarray()).T:
        if np.ptp(column) > 0:
            chosen, queue = _with_runners_up(_as_response(others, np.ascontiguousarray(column)))
            found |= chosen
            queues.append(queue)
    # The runners-up get the columns that the data afford, up to a share of the rows.
    room = len(spec.terms.columns_of(always | found)) + _SPARE_SHARE * len(rows.y)
    room = min(room, affordable(spec, rows))
    for term in chain.from_iterable(zip_longest(*queues)):
        if term is not None:
            larger = with_parents(spec, {*found, term})
            found = larger if len(spec.terms.columns_of(always | larger)) <= room else found
    return with_parents(spec, found) & free

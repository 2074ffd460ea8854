"""Surv() and strata(). Their values are compared with R's in test_functions.py."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bavamio.exceptions import DataWarning
from bavamio.formula.algebra import indicator_factors
from bavamio.formula.evaluate import fit_expression, replay, rows_where
from bavamio.formula.plan import Plan
from bavamio.formula.syntax import parse_expression
from bavamio.frames.table import Table
from bavamio.frames.values import take

DATA = pd.DataFrame(
    {
        "start": [0.0, 1, 2, 0],
        "stop": [3.0, 4, 5, np.nan],
        "dead": [1, 0, 1, 0],
        "sex": [2, 1, 1, 2],
        "site": ["b", "a", "b", "b"],
        "x": [0.5, -1, 2, 3],
    }
)


def evaluated(expression):
    return fit_expression(parse_expression(expression), Table.of(DATA), {})


@pytest.mark.parametrize(
    "arguments",
    [
        *("stop, dead", "stop, dead + 1", "stop, dead == 1", "event = dead, time = stop"),
        *("stop, time2 = dead", "stop, dead, type = 'right'", "stop + 7, dead, origin = 7"),
    ],
)
def test_right_censoring_in_each_coding(arguments):
    found = take(evaluated(f"Surv({arguments})")[0], [0, 1, 2])
    assert (found.entry, list(found.time), list(found.status)) == (None, [3, 4, 5], [1, 0, 1])


def test_late_entry_and_no_censoring():
    found = evaluated("survival::Surv(time = start, time2 = stop, event = dead)")[0]
    assert_array_equal(np.c_[found.entry, found.time, found.status], DATA.iloc[:, :3])
    assert_array_equal(evaluated("Surv(stop)")[0].status, 1)


def test_an_interval_of_no_length_is_missing():
    with pytest.warns(DataWarning, match="stop equals the start in 1 row") as seen:
        found = evaluated("Surv(start + 3 * (x == 2), stop, dead)")[0]
    assert len(seen) == 1 and np.isnan(found.entry).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("x, dead", "time is negative in 1 row, such as -1"),
        ("1 / start, dead", "time is infinite in 2 rows"),
        ("stop, start, dead", "stop is before the start in 3 rows, such as 3 to 0"),
        ("stop, start", "has the values 0, 1, 2.*status == 2"),
        ("stop, site", "status == 'b'"),
        ("dead == 1, stop", "The times come first"),
        ("site, dead", "the time"),
        ("stop, dead, type = 'left'", "type = 'left' is not supported"),
        ("start, stop, type = 'interval2'", "not supported"),
        ("'stop', 'dead'", "must be a column"),
    ],
)
def test_what_is_not_a_survival_time_is_refused(arguments, message):
    with pytest.raises(ValueError, match=rf"In Surv\(.*{message}"):
        evaluated(f"Surv({arguments})")


def test_rows_outside_the_subset_may_hold_anything():
    table = Table.of(DATA)
    table.chosen = np.array([True, False, True, False])
    found = fit_expression(parse_expression("Surv(x, 2 - dead)"), table, {})[0]
    assert take(found, table.chosen).values.tolist() == [[0.5, 0], [2, 0]]


def plan(right):
    made = Plan(f"Surv(start, stop, dead) ~ {right}", Table.of(DATA), ())
    terms = [":".join(made.labels[v] for v in term) for term in made.terms]
    return terms, [made.labels[v] for v in made.strata]


def test_strata_are_no_term_and_not_in_the_dot():
    assert plan(". + strata(site)") == (["sex", "x"], ["strata(site)"])
    assert plan("strata(site, sex > 1) + .^2") == (["x"], ["strata(site, sex > 1)"])
    assert plan("x * strata(site)") == (["x", "x:strata(site)"], ["strata(site)"])
    with pytest.raises(ValueError, match="cannot be subtracted"):
        plan("x - strata(site)")


def test_a_factor_crossed_with_strata_takes_contrasts():
    terms = [(0,), (0, 1)]
    assert indicator_factors(terms, {0, 1}, True) == {1: (0,)}
    assert indicator_factors(terms, {0, 1}, True, absorbed=[1]) == {}


def test_new_rows_get_the_labels_of_the_fit():
    value, recipe = evaluated("strata(site, sex)")
    assert value.levels == ("site=a, sex=1", "site=b, sex=1", "site=b, sex=2")
    assert list(replay(recipe, Table.of(DATA[3:])).labels()) == ["site=b, sex=2"]


def test_a_condition_leaves_out_the_rows_where_it_is_missing():
    table = Table.of(DATA)
    assert rows_where("stop > least", table, {"least": 3}).tolist() == [False, True, True, False]
    assert rows_where("~(site == 'a')", table, {}).tolist() == [True, False, True, True]
    for condition, message in [("x", "true or false"), ("z > 1", "no column"), ("x = 1", "==")]:
        with pytest.raises(ValueError, match=f"subset=.*{message}"):
            rows_where(condition, table, {})

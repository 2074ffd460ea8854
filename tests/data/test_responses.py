"""Responses other than one number."""

import numpy as np
import pandas as pd
import pytest
from formula.support import design, encode, full_fit, stored
from numpy.testing import assert_allclose, assert_array_equal

import bavamio
from bavamio.data import from_arrays


@pytest.mark.parametrize("codes", [(1, 2), (-1, 1)])
def test_the_larger_of_two_codes_is_the_event(codes, frame):
    event = frame.y > frame.y.median()
    data = frame.assign(s=np.where(event, codes[1], codes[0]), plain=event.astype(int))
    results = full_fit("s ~ x", data, family="binomial")
    assert_allclose(results.params, full_fit("plain ~ x", data, family="binomial").params)
    assert f"s = {codes[1]}" in str(results.summary())
    assert_array_equal(from_arrays(data.s, data.x, response="binary").data.y, event)


@pytest.mark.parametrize("name", ["g", "cyl"])
def test_a_binary_model_points_three_classes_to_mnlogit(name, frame):
    with pytest.raises(ValueError, match="3 levels.*mnlogit"):
        bavamio.logit(f"{name} ~ x", frame)


def test_classes_are_numbered_in_the_order_of_their_levels(frame):
    for name, levels in (("o", ("low", "mid", "high")), ("g", tuple("abc")), ("cyl", (4, 6, 8))):
        by_array = from_arrays(frame[name], frame.x, response="classes")
        for made in (design(f"{name} ~ x", frame, response="classes"), by_array):
            assert stored(made.coder).classes == levels
            assert [levels[int(k)] for k in made.data.y] == frame[name].tolist()


@pytest.mark.parametrize(
    ("formula", "response", "message"),
    [
        ("ifelse(x == max(x), 'd', g) ~ z", "classes", "one row of the class 'd'"),
        ("x ~ z", "classes", "use ols"),
        ("g ~ x + offset(z)", "classes", "every class alike"),
        ("Surv(e, 0 * k) ~ x", "survival", "no events"),
        ("e ~ x", "survival", r"Surv\(time, status\)"),
        ("Surv(e, b) ~ x", "number", "coxph"),
        ("y ~ x + strata(g)", "number", "coxph"),
    ],
)
def test_a_response_that_cannot_be_fitted_is_explained(formula, response, message, frame):
    with pytest.raises(ValueError, match=message):
        design(formula, frame, response=response)


def test_times_and_strata_come_from_a_formula_or_from_arrays(frame):
    data = frame.assign(stop=frame.e + frame.k, site=frame.gna)[
        ["k", "stop", "b", "site", "x", "o"]
    ]
    kept = data.dropna()
    by_formula = design("Surv(k, stop, b) ~ 0 + . + strata(site)", data, response="survival")
    by_array = from_arrays(
        data.stop,
        data.drop(columns="stop"),
        response="survival",
        status="b",
        entry="k",
        strata="site",
    )
    codes, labels = pd.factorize(kept.site, sort=True)
    for made in (by_formula, by_array):
        assert list(made.terms.columns) == ["x", "o.L", "o.Q"] and not made.terms.intercept
        assert_array_equal(made.data.outcome, np.column_stack([kept.k, kept.stop, kept.b, codes]))
        assert_array_equal(made.data.take(np.array([4, 2])).outcome, made.data.outcome[[4, 2]])
        coder = stored(made.coder)
        assert coder.strata == tuple(labels)
        assert_array_equal(coder.strata_of(kept), codes)
        assert_array_equal(coder.strata_of(kept[:2], labels[1]), [1, 1])
        with pytest.raises(ValueError, match="'elsewhere', which the fit did not see"):
            coder.strata_of({"site": ["elsewhere"]})


def test_several_strata_are_crossed(frame):
    made = design("Surv(e, b) ~ x + strata(g) + strata(cyl)", frame, response="survival")
    expected = frame.groupby(["g", "cyl"]).ngroup()
    assert_array_equal(made.data.times.strata, expected)
    assert_array_equal(stored(made.coder).strata_of(frame[5:8]), expected[5:8])


@pytest.mark.parametrize(
    ("times", "message"), [({"entry": np.full(60, 99)}, "before the start"), ({}, "negative")]
)
def test_impossible_times_are_refused(times, message, frame):
    with pytest.raises(ValueError, match=message):
        from_arrays(frame.e if times else frame.x, frame.z, response="survival", **times)


def test_new_rows_carry_their_trials(frame):
    made = design("cbind(k, n - k) ~ x", frame.assign(n=20), binomial=True)
    new = pd.DataFrame({"x": 0.0, "n": [30, 40, np.nan]})
    for data in (new, new.assign(k=[3, np.nan, 1])):
        assert_array_equal(encode(made, data, stored(made.coder)).trials, new.n)
    assert encode(made, new[["x"]]).trials is None
    assert encode(made, new, weights=5).trials is None
    made = design("cbind(k, cyl) ~ x", frame, binomial=True)
    assert_array_equal(encode(made, frame).trials, frame.k + frame.cyl)
    assert encode(made, frame[["x", "k"]]).trials is None

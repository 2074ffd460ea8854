"""New rows are coded as the rows of the fit were."""

import numpy as np
import pandas as pd
import pytest
from formula.support import design, encode, full_fit
from numpy.testing import assert_allclose, assert_array_equal

import bavamio

RICH = "y ~ g * x + poly(z, 2) + cut(w, 3) + factor(cyl) + as.numeric(o) + I(pos / max(pos)) + b"


def test_columns_are_matched_by_name_and_only_needed_ones_are_read(frame):
    results = bavamio.ols("y ~ x + I(k^2) + w + gna", frame).fit()
    assert results.selected == ["x", "I(k^2)"]
    new = frame[["k", "x"]].assign(extra="?", gna="unseen")
    assert_allclose(results.predict(new)[results.fittedvalues.index], results.fittedvalues)


def test_one_row_takes_the_coding_of_the_fit(frame):
    results = full_fit(RICH, frame)
    for row in (frame.iloc[[7]], frame.iloc[7], frame.iloc[7].to_dict(), [frame.iloc[7].to_dict()]):
        assert_allclose(results.predict(row), results.fittedvalues.iloc[[7]])
    assert len(results.predict(frame[:0])) == 0


def test_categories_are_matched_by_label_not_by_order(frame):
    results = full_fit(
        "y ~ o + as.numeric(o):x + I(o > 'low'):z + relevel(g, 'c') + factor(relevel(o, 'mid')):w",
        frame,
    )
    new = frame[frame.g == "a"].assign(o=lambda d: pd.Categorical(d.o.astype(str)))
    assert_allclose(results.predict(new), results.fittedvalues[new.index])


@pytest.mark.parametrize("term", ["g", "C(g)", "x:g", "as.numeric(factor(g))", "interaction(g, h)"])
@pytest.mark.parametrize("dtype", [str, "category"])
def test_an_unseen_level_or_a_number_is_named(term, dtype, frame):
    results = full_fit(f"y ~ {term}", frame.astype({"g": dtype}))
    with pytest.raises(ValueError, match=r"\bg\b.* 'zebra"):
        results.predict(frame.assign(g="zebra"))
    with pytest.raises(ValueError, match="'g'.* 2.*labels, not numbers"):
        results.predict(frame.assign(g=2))


def test_an_unseen_level_is_fine_where_it_has_a_meaning(frame):
    made = design("y ~ I(g == 'a')", frame.astype({"g": "category"}))
    assert encode(made, {"g": ["zebra", "a"]}).X.tolist() == [[0], [1]]


def test_text_in_a_numeric_column_is_refused(frame):
    with pytest.raises(ValueError, match="'x' holds numbers stored as text"):
        full_fit("y ~ x", frame).predict({"x": ["1,5", "2,5"]})


@pytest.mark.parametrize("name", ["g", "x", "z", "w", "cyl", "o", "pos", "b"])
def test_a_missing_value_gives_nan_in_its_row_alone(name, frame):
    results = full_fit(RICH, frame)
    new = frame[:4].astype({name: object})
    new.loc[2, name] = None
    assert_allclose(results.predict(new), results.fittedvalues[:4].mask(new.index == 2))
    assert results.predict(new[2:3]).isna().all()


@pytest.mark.parametrize("term", ["x", "abs(x)", "I(T * 2)"])
def test_an_absent_column_is_never_the_callers_variable(term, frame):
    x = T = frame["x"]
    results = bavamio.ols(f"y ~ {term}", frame.assign(x=x, T=T), include=".").fit()
    with pytest.raises(ValueError, match="newdata has no column '[xT]'"):
        results.predict(frame.drop(columns="x"))


def test_a_new_column_does_not_replace_a_constant_of_the_fit(frame):
    made = design("y ~ I(x * pi + shift)", frame, env={"shift": 1})
    assert_array_equal(encode(made, frame.assign(pi=0, shift=9)).X, made.data.X)


@pytest.mark.filterwarnings("ignore:The response is overdispersed")
def test_the_linear_prediction_is_the_columns_times_params_plus_the_offset(frame):
    options = {"offset": "w", "exposure": "e"}
    results = bavamio.poisson("count ~ x * g + offset(z / 10)", frame, include="x", **options).fit()
    new = frame[:9].assign(x=np.linspace(-3, 3, 9))
    b, c = new.g == "b", new.g == "c"
    X = np.column_stack([np.ones(9), new.x, b, c, new.x * b, new.x * c])
    expected = X @ results.params + new.z / 10 + new.w + np.log(new.e)
    assert_allclose(results.predict(new, which="linear"), expected)


def test_an_offset_that_was_a_vector_is_asked_for(frame):
    made = design("y ~ x", frame, offset=frame.z.to_numpy())
    with pytest.raises(ValueError, match="predicting needs offset="):
        encode(made, frame)
    assert encode(made, frame[:2], offset=[1, 2]).offset.tolist() == [1, 2]


def test_an_infinite_value_is_refused(frame):
    with pytest.raises(ValueError, match=r"'log\(pos\)' is infinite in 1 row"):
        full_fit("y ~ log(pos)", frame).predict({"pos": [0.0, 1.0]})

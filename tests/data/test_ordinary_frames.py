"""`y ~ .` on a frame as it was read: names, empty columns, dates as text, damage."""

import warnings

import numpy as np
import pandas as pd
import pytest
from formula.support import columns, design, encode, stored
from numpy.testing import assert_allclose, assert_array_equal

import bavamio
from bavamio.data import from_arrays
from bavamio.exceptions import DataWarning

DAYS = pd.Series(pd.date_range("2019-12-25", periods=60, freq="5D"))


@pytest.mark.parametrize("missing", ["drop", "raise", "impute"])
@pytest.mark.parametrize("formula", ["y ~ .", "y ~ .^2"])
def test_names_free_text_and_empty_columns_are_left_out_with_one_warning(formula, missing, frame):
    plain = frame[["y", "x", "g", "z"]]
    data = plain.assign(
        name=[None, *(f"person {i}" for i in range(59))],
        notes=[f"seen on the ward and sent home after {i % 25} hours" for i in range(60)],
        nothing=np.nan,
        blank=" ",
        none=None,
    )[["name", "y", "nothing", "x", "notes", "g", "blank", "z", "none"]]
    with pytest.warns(DataWarning, match="'name', 'notes' .*names.*'nothing'.*empty") as seen:
        made = design(formula, data, missing=missing)
    assert len(seen) == 1
    assert set(stored(made.coder).account.left_out) == set(data) - set(plain)
    assert_array_equal(made.data.X, design(formula, plain).data.X)
    assert_array_equal(encode(made, plain).X, made.data.X)


def test_a_frame_of_names_alone_gives_the_intercept(frame):
    with pytest.warns(DataWarning, match="leaves out"):
        model = bavamio.ols("y ~ .", frame[["y"]].assign(name=[f"p{i}" for i in range(60)]))
    assert model.fit().params.to_dict() == pytest.approx({"Intercept": frame.y.mean()})


def test_subtracting_an_empty_column_costs_no_row(frame):
    with warnings.catch_warnings(action="error"):
        assert design("y ~ . - none", frame[["y", "x"]].assign(none=np.nan)).n_missing == 0


@pytest.mark.parametrize(
    "spelling", ["%Y-%m-%d", "%Y/%m/%d", " %Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.%fZ"]
)
def test_iso_text_is_read_as_dates(spelling, frame):
    when = DAYS.mask(DAYS.index == 3)
    dated, text = frame.assign(t=when), frame.assign(t=when.dt.strftime(spelling))
    formula = (
        "y ~ t + year(t) + t.dt.month + poly(t, 2) + I(as.numeric(t) / 7) + I(t > '2020-03-01')"
    )
    made, expected = design(formula, text), design(formula, dated)
    assert_allclose(made.data.X, expected.data.X)
    for fit, new in ((made, text), (made, dated), (expected, text)):
        assert_allclose(encode(fit, new, stored(fit.coder)).X, encode(expected, dated).X)
    assert_allclose(from_arrays(text.y, text[["t"]].fillna("")).data.X, expected.data.X[:, :1])


def test_time_zones_in_iso_text_count():
    text = ["1970-01-02T12:00+12:00", "1970-01-02T00:00Z", "1970-01-02 06:00:00-06:00"]
    assert_allclose(columns("y ~ t", {"y": [1, 2, 3], "t": text}).t, [1, 1, 1.5])


def test_iso_text_can_still_be_labels(frame):
    data = frame.assign(t=["2020-01-02", "2021-02-03"] * 30)
    assert list(columns("y ~ factor(t) + substr(t, 1, 4)", data)) == [
        *("factor(t)[T.2021-02-03]", "substr(t, 1, 4)[T.2021]")
    ]


@pytest.mark.parametrize(
    "texts",
    [("03/04/2020", "05/04/2020"), ("3.4.2020", "5.4.2020"), ("2021-02-30", "2021-01-01")],
)
def test_other_spellings_of_dates_are_refused(texts, frame):
    with pytest.raises(ValueError, match=f"'t' holds dates.*{texts[0]}.*to_datetime"):
        design("y ~ .", frame[["y"]].assign(t=texts * 30))


@pytest.mark.parametrize(
    "texts", [("1960 Apr", "1960 May"), ("50-", "55-"), ("2010-11", "2011-12")]
)
def test_labels_that_only_resemble_dates_or_numbers_are_labels(texts, frame):
    assert design("y ~ .", frame[["y"]].assign(t=texts * 30)).coder.parts_of(0)[0].levels


def test_one_error_names_every_damaged_column(frame):
    data = frame[["y", "x"]].assign(
        price=frame.e.map("${:.2f}".format),
        day=DAYS.dt.strftime("%d/%m/%Y"),
        dose=frame.z.astype(str).mask(frame.index == 4, "?"),
        ratio=frame.w.mask(frame.index == 7, np.inf),
    )
    names = "4 columns .* 'price', 'day', 'dose', 'ratio'"
    with pytest.raises(ValueError, match=names):
        design("y ~ .", data)
    with pytest.raises(ValueError, match=names):
        from_arrays(data.y, data.drop(columns="y"))


@pytest.mark.parametrize("twin", ["yes.", "ｙｅｓ", "Yes", " yes"])
def test_levels_that_look_alike_are_named(twin, frame):
    with pytest.warns(DataWarning, match=f"differ only by.*{twin!r}"):
        design("y ~ a", frame.assign(a=["yes", "no", twin] * 20))

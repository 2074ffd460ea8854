"""subset= at the fit, and unseen= at predict."""

import warnings

import numpy as np
import pandas as pd
import pytest
from formula.support import columns, design, encode, full_fit, stored
from numpy.testing import assert_allclose, assert_array_equal

import bavamio


class TestSubset:
    def test_every_form_gives_the_fit_of_those_rows(self, frame):
        inside = (frame.xna > -1) & (frame.g != "a")
        expected = full_fit("y ~ z + g", frame[inside], weights="e")
        least = -1  # noqa: F841
        forms = ["xna > least & g != 'a'", inside, inside.tolist(), inside.astype("boolean")]
        for subset in forms:
            results = bavamio.ols("y ~ z + g", frame, weights="e", subset=subset, include=".").fit()
            pd.testing.assert_series_equal(results.params, expected.params)
            pd.testing.assert_series_equal(results.fittedvalues, expected.fittedvalues)
        model = bavamio.OLS(frame.y, frame[["z", "g"]], weights=frame.e, subset=inside, include=".")
        assert_allclose(model.fit().params, expected.params)

    def test_rows_outside_it_cause_no_warning_and_are_not_missing(self, frame):
        data = frame.assign(z=frame.z.where(frame.x > 0), w=frame.w.where(frame.x > 0, np.inf))
        with warnings.catch_warnings(action="error"):
            made = design("y ~ log(x) + z + w", data, subset="x > 0", missing="raise")
        assert (made.n_missing, made.coder.account.excluded) == (0, (frame.x <= 0).sum())

    def test_as_in_r_a_transform_learns_from_all_the_rows(self, frame):
        found = columns("y ~ scale(x)", frame, subset="b").iloc[:, 0]
        assert_allclose(found, ((frame.x - frame.x.mean()) / frame.x.std())[frame.b])

    def test_it_can_leave_two_of_three_classes(self, frame):
        assert design("g ~ x", frame, binomial=True, subset="g != 'b'").event == "c"

    def test_it_reads_iso_text_as_dates(self, frame):
        data = frame.assign(t=["2020/3/1", "2020/12/1", "2021/1/1"] * 20)
        assert len(design("y ~ x", data, subset="year(t) == 2020").data.y) == 40
        assert len(design("y ~ x", data, subset="t > '2020-04-01'").data.y) == 40

    def test_dask(self, frame):
        dask = pytest.importorskip("dask")
        lazy = pytest.importorskip("dask.dataframe").from_pandas(frame[["y", "x", "k"]], 3)
        expected = full_fit("y ~ x", frame[frame.k > 3]).params
        with dask.config.set(scheduler="synchronous"):
            for subset in ("k > 3", lazy.k > 3):
                assert_allclose(full_fit("y ~ x", lazy, subset=subset).params, expected)

    @pytest.mark.parametrize(
        ("subset", "message"),
        [
            (np.arange(60) % 2, "true or false"),
            ([True, False], "2 values"),
            ("x > 99", "none of the 60 rows"),
            ("typo > 0", "subset.*no column 'typo'"),
        ],
    )
    def test_what_is_not_a_condition_is_refused(self, subset, message, frame):
        with pytest.raises((ValueError, TypeError), match=f"(?=.*subset).*{message}"):
            design("y ~ x", frame, subset=subset)


class TestUnseen:
    @pytest.mark.parametrize(
        "formula", ["y ~ x * g", "y ~ 0 + g", "y ~ C(g, Sum)", "y ~ relevel(g, 'b'):x", "arrays"]
    )
    @pytest.mark.parametrize("dtype", [object, "category", pd.CategoricalDtype([*"abc"], True)])
    def test_a_new_level_is_refused_missing_or_averaged(self, formula, dtype, frame):
        data = frame.astype({"g": dtype})
        if formula == "arrays":
            results = bavamio.OLS(data.y, data[["x", "g"]], include=".").fit()
        elif "relevel" in formula and getattr(dtype, "ordered", False):
            results = full_fit("y ~ factor(g):x", data)
        else:
            results = full_fit(formula, data)
        new = pd.DataFrame({"x": 0.7, "g": ["new", "a", None]})
        with pytest.raises(ValueError, match="'new', which the fit did not see.*unseen="):
            results.predict(new)
        known, average = (
            results.predict(new[1:2]).item(),
            results.predict(data.assign(x=0.7)).mean(),
        )
        assert_allclose(results.predict(new, unseen="nan"), [np.nan, known, np.nan])
        assert_allclose(results.predict(new, unseen="average"), [average, known, np.nan])

    def test_the_shares_are_stored_and_the_posterior_takes_them(self, frame):
        made = design("y ~ g", frame)
        found = encode(made, {"g": ["new"]}, stored(made.coder), unseen="average").X
        assert_array_equal(found[0], made.data.X.mean(axis=0))
        posterior = bavamio.ols("y ~ g", frame).fit().posterior()
        expected = posterior.predict(frame).mean()
        assert posterior.predict({"g": ["new"]}, unseen="average")[0] == pytest.approx(expected)

    @pytest.mark.parametrize("new", [{"g": [1, 2], "cyl": 4}, {"g": "a", "cyl": ["4", "6"]}])
    def test_labels_of_the_wrong_type_are_never_averaged(self, new, frame):
        results = full_fit("y ~ g + cyl", frame.astype({"cyl": "category"}))
        with pytest.raises(ValueError, match="Pass the labels|the type that it had"):
            results.predict(new, unseen="average")

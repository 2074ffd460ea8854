"""R's own fits, stored beside the scripts that made them."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from formula.support import R, design, encode, full_fit, stored
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")

SIMULATED = json.loads((R / "expected.json").read_text())["cases"]
REAL = json.loads((R / "datasets.json").read_text())


def dataset(name, part="columns"):
    found = next(data for data in REAL["data"] if data["name"] == name)
    frame = pd.DataFrame(found[part])
    for column, levels in dict(found["levels"]).items():
        frame[column] = pd.Categorical(frame[column], levels, ordered=column in found["ordered"])
    return frame


def check(case, data):
    results = full_fit(case["formula"], data, family=case["family"])
    expected = pd.Series(case["fitted"], dtype=float).dropna()
    assert results.nobs == case["nobs"]
    assert len(results.params) == len(case["coef"])
    assert_array_equal(results.fittedvalues.index, expected.index)
    assert_allclose(results.fittedvalues, expected, rtol=0, atol=1e-6)
    for rows in (expected.index[:1], expected.index[[9, 4, -1]]):
        assert_allclose(results.predict(data.loc[rows]), expected[rows], rtol=0, atol=1e-6)
    if None not in case["coef"]:  # so the coding is R's too, and not only the span
        assert_allclose(np.sort(results.params), np.sort(case["coef"]), rtol=1e-5, atol=1e-6)
    return results


def check_storing(case, data):
    made = design(case["formula"], data, binomial=case["family"] == "binomial")
    rows = made.data.positions[[7, 2]]
    for coder in (stored(made.coder), pickle.loads(pickle.dumps(made.coder))):
        assert coder.to_dict() == made.coder.to_dict()
        assert_allclose(encode(made, data.iloc[rows], coder).X, made.data.X[[7, 2]], atol=1e-12)
    for t, name in enumerate(made.terms.names):
        assert made.coder.find([name], "include") == [t]


@pytest.mark.parametrize("case", SIMULATED, ids=lambda case: case["formula"])
def test_formulas_give_the_fit_of_r(case, frame):
    check(case, frame[case["columns"]])
    check_storing(case, frame[case["columns"]])


@pytest.mark.parametrize("case", REAL["cases"], ids=lambda case: case["formula"])
def test_formulas_on_the_data_sets_of_r_give_its_fit_and_predictions(case):
    results = check(case, dataset(case["data"]))
    check_storing(case, dataset(case["data"]))
    if "predicted" in case:
        found = results.predict(dataset(case["data"], "new"), which="linear")
        assert_allclose(found, np.array(case["predicted"], dtype=float), rtol=1e-7, atol=1e-6)

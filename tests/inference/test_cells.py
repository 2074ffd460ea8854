"""Predictions that the data cannot estimate, against the rank of the design."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bavamio


def frame(seed, empty):
    rng = np.random.default_rng(seed)
    df = pd.DataFrame({"a": rng.choice(list("pqr"), 200), "c": rng.choice(list("uvw"), 200)})
    df["year"] = rng.integers(2000, 2020, 200)
    df["y"] = 6.0 * (df.a.map(ord) % 3 == df.c.map(ord) % 3) + rng.normal(size=200)
    return df[~(df.a + df.c).isin(empty)]


def warns(source, new):
    with warnings.catch_warnings(record=True, action="always") as seen:
        source.predict(new)
    return any("cannot estimate" in str(own.message) for own in seen)


@pytest.mark.filterwarnings("ignore:These included columns are aliased")
@pytest.mark.parametrize("options", [{}, {"include": "."}, {"include": "a"}])
@pytest.mark.parametrize("empty", [["pv"], ["qw"], ["pu", "rv"], []])
def test_just_the_empty_cells_are_warned_of(empty, options, tmp_path):
    res = bavamio.ols("y ~ a * c", frame(0, empty), **options).fit()
    res.save(tmp_path / "fit")
    for source in (res, res.posterior(), bavamio.load(tmp_path / "fit")):
        found = [a + c for a, c in product("pqr", "uvw") if warns(source, {"a": a, "c": c})]
        assert found == empty


def test_a_level_seen_in_one_year_has_no_trend():
    df = frame(1, [])
    df.loc[df.a == "p", "year"] = 2010
    df["y"] += 2.0 * (df.a == "q") * df.year
    res = bavamio.ols("y ~ a * year", df).fit()
    assert not warns(res, df)
    with pytest.warns(bavamio.DataWarning, match=r"1 row \(1\).*'a:year'"):
        res.predict({"a": ["p", "p", "q"], "year": [2010, 2011, 2050]})


def test_an_empty_cell_does_not_matter_without_the_interaction():
    df = frame(2, ["pv"]).assign(y=lambda d: np.random.default_rng(0).normal(d.a.map(ord), 0.1))
    res = bavamio.ols("y ~ a * c", df).fit()
    assert not warns(res, {"a": "p", "c": "v"})
    assert not warns(res.posterior(), {"a": "p", "c": "v"})

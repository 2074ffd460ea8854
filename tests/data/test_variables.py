"""What a coder tells of its terms, and the fit's own rows given back."""

import pandas as pd
import pytest
from formula.support import design, encode, stored
from numpy.testing import assert_allclose, assert_array_equal

from bavamio.data import from_arrays, read_labels
from bavamio.records.design import Part

FORMULA = "y ~ x + ns(z, 2) + relevel(factor(cyl), '6') + o + I(k > 4) + year(t) + xna:g + x:b"


@pytest.fixture
def dated(frame):
    return frame.assign(t=pd.date_range("2019-12-31 23:00", periods=60, freq="9D", tz="US/Pacific"))


def test_each_term_tells_its_variables_and_levels(dated):
    coder = stored(design(FORMULA, dated).coder)
    assert [coder.variables_of(t) for t in (0, 1, 2, 6)] == [("x",), ("z",), ("cyl",), ("xna", "g")]
    assert coder.parts_of(1) == (Part("ns(z, 2)", 2),)
    assert coder.parts_of(2) == (Part("relevel(factor(cyl), '6')", 2, (6, 4, 8), 6, (4, 8)),)
    assert coder.parts_of(3) == (Part("o", 2, ("low", "mid", "high")),)
    assert coder.parts_of(6) == (Part("xna", 1), Part("g", 3, tuple("abc"), None, tuple("abc")))


@pytest.mark.parametrize("missing", ["drop", "impute"])
@pytest.mark.parametrize("kind", ["formula", "arrays"])
def test_the_fits_rows_can_be_coded_with_a_variable_changed(kind, missing, dated):
    if kind == "formula":
        made = design(FORMULA, dated, missing=missing)
    else:
        made = from_arrays(dated.y, dated[["x", "g", "z", "t", "xna", "o"]], missing=missing)
    coder, terms = made.coder, range(len(made.terms.names))
    own = coder.frame(made.data, [name for t in terms for name in coder.variables_of(t)])
    assert_allclose(coder.columns(own, terms), made.data.X)
    kept = dated.loc[own.index]
    expected = encode(made, kept.assign(z=kept.z + 1, g="c")).X
    assert_allclose(coder.columns(own.assign(z=own.z + 1, g="c"), terms), expected)


def test_numbers_that_are_only_labels_come_back_as_such(dated):
    made = design(FORMULA + " + log(extra)", dated, env={"extra": dated.e.tolist()})
    own = made.coder.frame(made.data, ["cyl", "k", "extra"])
    assert own.cyl.cat.categories.tolist() == [6, 4, 8]
    assert_array_equal(own[["k", "extra"]], dated[["k", "e"]].loc[own.index])
    assert own.k.dtype == float


def test_labels_are_read_for_every_row_given(frame):
    source = design("y ~ xna", frame).source
    expected = pd.factorize(frame.gna, sort=True)[0]
    assert_array_equal(read_labels(source, frame.gna.to_numpy(), "cluster"), expected)
    frame.loc[:, "gna"] = "edited"
    assert_array_equal(read_labels(source, "gna", "cluster"), expected)
    with pytest.raises(ValueError, match="cluster='site'.*no column 'site'"):
        read_labels(source, "site", "cluster")

"""Each function on awkward values: against R's stored values, and against pandas and NumPy."""

import json

import numpy as np
import pandas as pd
import pytest
from formula.support import R, columns, design, encode
from numpy.testing import assert_allclose, assert_array_equal

from bavamio.formula.evaluate import fit_expression, replay
from bavamio.formula.recipe import Recipe
from bavamio.formula.syntax import parse_expression
from bavamio.frames.table import Table
from bavamio.frames.values import Block, Factor, take

pytestmark = pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")

STORED = json.loads((R / "functions.json").read_text(encoding="utf-8"))


def numbers(stored):
    return np.array([np.nan if v is None else float(v) for v in stored["values"]])


def as_column(stored):
    kind = stored["kind"]
    if kind in ("factor", "ordered"):
        codes = [(code or 0) - 1 for code in stored["codes"]]
        return pd.Categorical.from_codes(codes, stored["levels"], kind == "ordered")
    if kind in ("Date", "POSIXct"):
        return pd.to_datetime(numbers(stored), unit="D" if kind == "Date" else "s")
    if kind == "number":
        return numbers(stored)
    return pd.array(stored["values"], "boolean" if kind == "logical" else object)


DATA = pd.DataFrame({name: as_column(stored) for name, stored in STORED["data"].items()})
TABLE = Table.of(DATA)


def evaluated(expression, table=TABLE):
    return fit_expression(parse_expression(expression), table, {})


def plain(value):
    """A factor's labels, or the numbers column after column."""
    if isinstance(value, Factor):
        return list(value.labels())
    return value.values.ravel(order="F") if isinstance(value, Block) else value


def assert_same(found, expected):
    if isinstance(found, list):
        assert found == list(expected)
    else:
        assert_allclose(found, expected, rtol=1e-11, atol=1e-300)


def tidy(label):
    """Our spelling of a label of R's, which pads some with spaces."""
    return "NA" if label is None else label.replace(", Inf", ",Inf").replace(" ,", ",").rstrip(" ")


def check_against_r(expression, expected):
    value, recipe = evaluated(expression)
    if expected["kind"] in ("factor", "ordered"):
        assert [(code or 0) - 1 for code in expected["codes"]] == value.codes.tolist()
        assert (value.kind == "ordered") == (expected["kind"] == "ordered")
        ours = [str(k).upper() if isinstance(k, bool) else str(k) for k in value.levels]
        theirs = list(map(tidy, expected["levels"]))
        assert [k.replace("<NA>", "NA") for k in ours[: len(theirs)]] == theirs
    elif expected["kind"] in ("character", "logical"):
        assert value.kind == {"character": "text", "logical": "logical"}[expected["kind"]]
        assert_same(plain(value), expected["values"])
    elif isinstance(value, Block):
        assert_allclose(plain(value), numbers(expected), rtol=1e-9, atol=1e-11)
    else:
        assert_same(value, numbers(expected))
    if not expression.startswith(("cumsum", "rank", "seq_along")):
        again = Recipe.from_dict(json.loads(json.dumps(recipe.to_dict(), allow_nan=False)), {})
        for rows, table in FEW_ROWS:
            assert_same(plain(replay(again, table)), plain(take(value, rows)))


FEW_ROWS = [(rows, Table.of(DATA.iloc[rows])) for rows in ([0], [11], [9, 4, 2])]


def test_values_equal_those_of_r_at_the_fit_and_for_new_rows():
    wrong = {}
    for expression, expected in STORED["values"].items():
        try:
            check_against_r(expression, expected)
        except (AssertionError, ValueError) as error:
            wrong[expression] = str(error)
    assert len(STORED["values"]) > 500
    assert not wrong, "\n".join(f"{key}: {why}" for key, why in wrong.items())


@pytest.mark.parametrize(
    "expression",
    [
        *("np.round(x, 1)", "x.round(decimals=2)", "np.clip(x, a_min=0, a_max=None)"),
        *("x.clip(upper=1)", "u - x.quantile()", "u - x.quantile(q=0.3, interpolation='lower')"),
        *("u - np.quantile(u, 0.3, method='hazen')", "u - np.nanpercentile(x, 30)"),
        *("u - np.mean(u, axis=0)", "u / x.std(ddof=0)", "u / np.var(u, ddof=1)", "u - x.max()"),
        *("u - x.median(skipna=True)", "j.between(1, 3, inclusive='left')", "x.fillna(value=0)"),
        *("pd.qcut(j, 8, labels=False, duplicates='drop')", "pd.qcut(u, 11, labels=False)"),
        *("pd.qcut(x, [0, 0.3, 1], labels=False)", "pd.cut(u, 3, labels=False, precision=1)"),
        *("pd.cut(x, [-1, 0, 0, 1], labels=False, duplicates='drop', right=False)",),
        *("pd.Categorical(h, ['v', 'u'], ordered=True)", "f.fillna('unused')", "clock.dt.second"),
        *("t.dt.day_name()", "t.dt.month_name()", "t.dt.strftime('%Y')", "t.dt.day_of_year"),
    ],
)
def test_the_spellings_of_python_give_its_values(expression):
    value = evaluated(expression)[0]
    expected = pd.Series(eval(expression, {"np": np, "pd": pd}, dict(DATA.items())))
    if isinstance(value, Factor):
        assert plain(value) == [None if pd.isna(v) else v for v in expected]
    else:
        assert_same(value, expected.to_numpy(float))
    if isinstance(expected.dtype, pd.CategoricalDtype):
        assert list(value.levels) == list(expected.cat.categories)


def test_labelled_parts_of_dates_are_in_the_order_of_the_calendar():
    days = evaluated("wday(t, label = TRUE, week_start = 1)")[0]
    assert days.levels[:2] == ("Mon", "Tue") and plain(days)[:2] == ["Sun", "Wed"]
    assert_same(evaluated("wday(t)")[0][:2], [1, 4])
    months = evaluated("month(t, label = TRUE, abbr = FALSE)")[0]
    assert months.used() == ("January", "February", "July", "December")


def test_dates_are_text_by_their_own_clock_and_durations_stay_numbers():
    late = pd.DataFrame({"t": pd.to_datetime(["2020-12-31 23:00"]).tz_localize("Etc/GMT+5")})
    table = Table.of(late.assign(wait=pd.Timedelta(days=2)))
    assert plain(evaluated("paste(t, wait)", table)[0]) == ["2020-12-31 23:00:00 2"]


def test_a_new_level_named_na_is_not_taken_for_the_missing_values():
    recipe = evaluated("addNA(h)")[1]
    with pytest.raises(ValueError, match="level 'NA', which the fit did not see"):
        replay(recipe, Table.of({"h": ["NA"]}))


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("as.Date(dmy)", "Pass the format"),
        ("as.Date(k, '%Y%m%d')", "a format is for text"),
        ("grepl('[[:letter:]]', s)", r"no class \[:letter:\]"),
        ("grepl('(', s)", "fixed = TRUE"),
        ("pd.qcut(j, 8)", "duplicates='drop'"),
        ("ave(u, h, FUN = med)", "FUN must be one of"),
        ("u - np.mean(cbind(u, j), axis=1)", "axis must be 0"),
        ("year(u)", "must be a column of dates"),
        ("year(t - t)", "must be a column of dates"),
    ],
)
def test_bad_arguments_are_refused_with_the_remedy(expression, message):
    with pytest.raises(ValueError, match=message):
        evaluated(expression)


VERSION_1 = json.loads((R.parent / "version1" / "recipes.json").read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("ignore:Possible nested set")
@pytest.mark.parametrize("stored", VERSION_1, ids=lambda stored: stored["recipe"]["expression"])
def test_a_recipe_of_format_version_1_gives_the_values_that_it_did(stored):
    recipe = Recipe.from_dict(stored["recipe"], {})
    assert recipe.to_dict() == stored["recipe"]
    found = plain(replay(recipe, Table.of(DATA.iloc[stored["rows"]])))
    if isinstance(found, list):
        assert found == stored["values"]
    else:
        assert_allclose(found, numbers(stored), rtol=1e-11, atol=1e-13)


INDEXES = {
    "plain": np.arange(6),
    "shuffled": [3, 0, 5, 1, 4, 2],
    "reversed": pd.RangeIndex(5, -1, -1),
    "names": list("fbdace"),
    "pairs": pd.MultiIndex.from_product([["b", "a"], [3, 1, 2]]),
}
DOUBLING = {
    "reversed": lambda x: 2 * x[::-1],
    "by value": lambda x: 2 * x.sort_values(),
    "by label": lambda x: 2 * x.sort_index(),
    "anew": lambda x: pd.Series(2 * x.to_numpy()),
    "frame": lambda x: (2 * x[::-1]).to_frame(),
}


@pytest.mark.filterwarnings("error::bavamio.BavamioWarning")
@pytest.mark.parametrize("how", DOUBLING)
def test_the_result_of_an_own_function_is_matched_with_the_rows_by_label(how):
    data = {"x": [2.0, 7, 1, 8, 3, 5], "y": [1.0, 3, 2, 5, 4, 4]}
    for given in (data, *(pd.DataFrame(data, index) for index in INDEXES.values())):
        made = design("y ~ f(x)", given, env={"f": DOUBLING[how]})
        assert_array_equal(made.data.X[:, 0], 2 * np.array(data["x"]))
        assert_array_equal(encode(made, given).X, made.data.X)


def test_a_reordered_result_is_refused_when_labels_repeat():
    data = pd.DataFrame({"x": [2.0, 7, 1, 8], "y": [1.0, 3, 2, 5]}, [0, 0, 1, 1])
    with pytest.raises(ValueError, match=r"In f\(x\): .*index"):
        columns("y ~ f(x)", data, env={"f": DOUBLING["reversed"]})

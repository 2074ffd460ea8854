"""A coder as plain data."""

import copy
import json

import numpy as np
import pytest
from formula.support import design, encode, stored
from numpy.testing import assert_allclose, assert_array_equal

from bavamio.data import coder_from_dict, from_arrays

# Files in this form exist, so it must be read the same way for good.
VERSION_1 = {
    "kind": "formula",
    "variables": [
        "x",
        {"column": "g", "factor": {"levels": ["a", "b", "c"], "reference": 1}},
        {"column": "my day", "label": "`my day`", "time": True},
        {
            "expression": "I(pmin(z, top) - mean(z))",
            "inputs": {"z": "number"},
            "constants": {"top": {"float": "inf"}, "mean(z)": 1.5},
        },
        {"expression": "scale(z)", "inputs": {"z": "number"}, "learnt": {"scale(z)": [[1, 2]]}},
        {
            "expression": "poly(z, 1)",
            "inputs": {"z": "number"},
            "learnt": {"poly(z, 1)": [{"center": 1, "shifts": [0], "norms": [2, 4]}]},
            "suffixes": ["[1]"],
        },
        {
            "expression": "bs(z, degree = 1)",
            "inputs": {"z": "number"},
            "learnt": {"bs(z, degree = 1)": [0, 10]},
            "suffixes": ["[1]"],
        },
        {
            "expression": "cut(z, 2)",
            "inputs": {"z": "number"},
            "learnt": {"cut(z, 2)": [0, 4, 8]},
            "factor": {"levels": ["(0,4]", "(4,8]"], "contrasts": [[-1], [1]], "suffixes": [".L"]},
        },
        {
            "expression": "as.numeric(o)",
            "inputs": {"o": "ordered"},
            "levels": {"o": ["low", "high"]},
            "learnt": {"as.numeric(o)": ["low", "high"]},
        },
    ],
    "terms": [[1], [2], [3], [4], [5], [6], [7], [8], [0, 1]],
    "indicators": [[8, 1]],
    "intercept": True,
    "offsets": [{"expression": "offset(log(x))", "inputs": {"x": "number"}}],
    "sources": {"offset": "z"},
}
ROW = {"x": 2.0, "g": "c", "my day": np.datetime64("1970-01-08"), "z": 5.0, "o": "high"}


def test_the_first_format_still_reads():
    coder = coder_from_dict(VERSION_1, {})
    new = coder.encode(ROW, range(9))
    assert_allclose(new.X, [[0, 1, 7, 3.5, 2, 0.5, 0.5, 1, 2, 0, 0, 2]])
    assert_allclose(new.offset, [5 + np.log(2)])
    assert coder.to_dict() == VERSION_1


def places(state, path=()):
    entries = state.items() if isinstance(state, dict) else enumerate(state)
    for key, value in entries:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


@pytest.mark.parametrize("junk", [None, 99, "junk", [[1.5]], ...])
@pytest.mark.parametrize("kind", ["formula", "arrays"])
def test_damage_anywhere_gives_a_value_error_or_a_working_coder(kind, junk, frame):
    whole, data, count = VERSION_1, ROW, 9
    if kind == "arrays":
        whole, data, count = from_arrays(frame.y, frame[["x", "o"]]), frame, 2
        whole = whole.coder.to_dict()
    for *path, last in places(whole):
        state = owner = copy.deepcopy(whole)
        for key in path:
            owner = owner[key]
        if junk is ...:
            del owner[last]
        else:
            owner[last] = junk
        try:
            coder = coder_from_dict(state, {})
            coder.encode(data, coder.find(".", "include")[:count])
        except ValueError:
            pass


@pytest.mark.parametrize("state", [None, [], "formula", {}, {"kind": "other"}])
def test_foreign_data_is_refused(state):
    with pytest.raises(ValueError, match="damaged"):
        coder_from_dict(state, {})


@pytest.mark.parametrize("function", ["print", "os.getcwd", "np.load", "np.matmul", "pd.eval"])
def test_stored_text_can_call_only_formula_functions(function):
    state = VERSION_1 | {"offsets": [{"expression": f"{function}(x)", "inputs": {"x": "number"}}]}
    with pytest.raises(ValueError, match="not a formula function"):
        coder_from_dict(state, {})


def test_the_callers_functions_are_asked_for_and_numpys_are_not(frame):
    env = {"double": lambda x: 2 * x, "of_y": np.cbrt, "np": np}
    made = design(
        "of_y(y) ~ double(x) + np.arcsinh(z) + cut(k, np.arange(0, 13, 4))", frame, env=env
    )
    with pytest.raises(ValueError, match=r"functions=\{'double': double\}"):
        stored(made.coder)
    assert_array_equal(
        encode(made, frame, stored(made.coder, {"double": env["double"]})).X, made.data.X
    )


def test_no_rows_are_held(frame):
    def size(data):
        formula = "y ~ ns(x, 3) + poly(z, 2) + g + I(w - mean(w)) + log(extra) + cut(pos, 3)"
        made = design(formula, data, env={"extra": data.e.to_numpy()}, weights=data.e)
        return len(json.dumps(made.coder.to_dict()))

    assert size(frame.sample(6_000, replace=True, random_state=0)) < 1.1 * size(frame) < 2_000

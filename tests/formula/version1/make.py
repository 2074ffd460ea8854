"""Wrote recipes.json, with the last release of file format version 1. It is never made again."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from bavamio.formula.table import Table
from bavamio.formula.values import Factor

from bavamio.formula import from_formula
from bavamio.formula.evaluate import replay

EXPRESSIONS = [
    *("round(x, 1)", "x.round(1)", "signif(x, 1)", "grepl('[[:digit:]]', s)", "grepl('[\\d]', s)"),
    *("trimws(s)", "substr(t, 1, 4)", "factor(t)", "paste(tenth, h)", "interaction(tenth, h)"),
    *("factor(tenth)", "addNA(g)", "factor(g, exclude = NULL)", "coalesce(f, 'z') > 'a'"),
    *("f.fillna('z')", "as.Date(t)", "poly(u + 2000, 5)", "poly(u, j, degree = 2)", "cr(u, 4)"),
    *("cc(u, 3, constraints = 'center')", "pd.qcut(u, 3)", "ave(u, h)", "month(t)", "dnorm(x)"),
]

here = Path(__file__).parent
stored = json.loads((here.parent / "r" / "functions.json").read_text(encoding="utf-8"))["data"]
data = pd.DataFrame(
    {name: stored[name]["values"] for name in ["x", "u", "j", "tenth", "t", "g", "h", "s"]}
)
data = data.astype(dict.fromkeys(["x", "u", "j", "tenth", "t"], float))
data["t"] = pd.to_datetime(data["t"], unit="D")
data["f"] = pd.Categorical(data["g"].replace("NA", None), stored["f"]["levels"])
lines = []
warnings.simplefilter("ignore")
for expression in EXPRESSIONS:
    term = f"I({expression})" if ">" in expression else expression
    design = from_formula(f"j + u ~ {term}", data, binomial=False)
    recipe, rows = design.coder.layout.variables[0].recipe, design.data.positions.tolist()
    value = replay(recipe, Table.of(data.iloc[rows]))
    if isinstance(value, Factor):
        values = list(value.labels())
    else:
        values = np.ravel(getattr(value, "values", value), order="F").tolist()
    lines.append(json.dumps({"recipe": recipe.to_dict(), "rows": rows, "values": values}))
(here / "recipes.json").write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")

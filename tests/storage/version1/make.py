"""How the files in this folder were made, by the release that wrote version 1 of the format.

They stand for files that users hold, so never make them again: a new version gets a new folder.
Run from tests/, as `python -m storage.version1.make`.
"""

import json
from pathlib import Path

import numpy as np
import samples

import bavamio

HERE = Path(__file__).parent
assert not (HERE / "expected.json").exists(), "these files are kept, not remade"

df, new = samples.frame(), samples.frame(5, seed=9)
formula = "poisson ~ ns(x, 3) + bs(z, df=4) + g * poly(u, 2) + offset(log(e) / 10)"
counts = bavamio.poisson(formula, df, include="g").fit(select="cv", cv=np.arange(150) % 3)
arrays = bavamio.GLM(df.binomial, df[["x", "z", "u", "g"]], "binomial").fit("paper", cv=3)

files = {}
for name, res, data in (
    ("formula.bavamio", counts, False),
    ("with-data.bavamio", counts, True),
    ("arrays.bavamio", arrays, False),
):
    files[name] = {
        "selected": res.selected,
        "params": res.params.to_dict(),
        "predictions": res.predict(new, interval="confidence").to_numpy().tolist(),
        "bic": res.path.to_frame()["bic"].tolist(),
    } | ({"fittedvalues": res.fittedvalues.tolist()} if data else {})
    res.save(HERE / name, data=data)
newdata = new[["x", "z", "u", "g", "e"]].to_dict("list")
(HERE / "expected.json").write_text(json.dumps({"newdata": newdata, "files": files}) + "\n")

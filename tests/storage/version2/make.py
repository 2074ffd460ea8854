"""How the files in this folder were made, by the release that wrote version 2 of the format.

They stand for files that users hold, so never make them again: a new version gets a new folder.
Run from tests/, as `python -m storage.version2.make`.
"""

import json
from pathlib import Path

import pandas as pd
import samples

import bavamio

HERE = Path(__file__).parent
assert not (HERE / "expected.json").exists(), "these files are kept, not remade"

many = samples.frame(500)
many["x70"] = pd.qcut(many.x, 70, labels=False).astype("category")
things = {name: make() for name, make in samples.KINDS.items()}
things["levels"] = bavamio.ols("gaussian ~ z + u + x70", many, include="x70").fit()
things["posterior"] = bavamio.logit("binomial ~ x + u", samples.untidy()).fit().posterior()
things["cox-posterior"] = (
    bavamio.coxph("Surv(time, status) ~ x + u", samples.untidy(40)).fit().posterior()
)
new = samples.untidy(5, seed=9).assign(x70=[0, 3, 9, 40, 69])

files = {}
for name, own in things.items():
    files[f"{name}.bavamio"] = {
        "params": own.params.to_numpy().tolist(),
        "predictions": own.predict(new, interval="confidence").to_numpy().tolist(),
    }
    if "cox" in name:
        files[f"{name}.bavamio"]["survival"] = (
            own.predict_survival(new, [9, 30]).to_numpy().tolist()
        )
    own.save(HERE / f"{name}.bavamio", data=name in ("imputed", "cox"))
newdata = (
    new.assign(day=new.day.astype(str)).astype(object).where(new.notna(), None).to_dict("list")
)
(HERE / "expected.json").write_text(json.dumps({"newdata": newdata, "files": files}) + "\n")

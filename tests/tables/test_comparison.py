"""Models side by side."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
import samples

import bavamio

DF = samples.frame()


def grid(summary):
    """The rows of the HTML table, by their first cell."""
    rows = ElementTree.fromstring(summary.as_html()).iter("tr")
    return {row[0].text: [cell.text or "" for cell in row[1:]] for row in rows}


def figures(cell):
    return [float(number) for number in re.findall(r"-?[\d.]+", cell)]


@pytest.fixture(scope="module")
def models():
    crude = bavamio.logit("binomial ~ x", DF, include=".").fit()
    return {"<crude>": crude, "50% & more": samples.model("binomial", include="g").fit()}


def test_each_cell_is_its_own_models_estimate_and_error(models):
    rows = grid(bavamio.compare(models))
    assert rows[None] == list(models)
    for k, res in enumerate(models.values()):
        assert figures(rows["x"][k]) == pytest.approx([res.params["x"], res.bse["x"]], abs=1e-3)
        assert float(rows["AIC"][k]) == pytest.approx(res.aic, abs=0.06)
    assert rows["a"] == ["", "reference"]
    assert rows["z"][0] == ""


def test_ratios_come_with_their_intervals(models):
    summary, res = bavamio.compare(models, 0.1, exponentiate=True), models["50% & more"]
    wanted = np.exp([res.params["z"], *res.conf_int(0.1).loc["z"]])
    assert figures(grid(summary)["z"][1]) == pytest.approx(wanted, abs=0.006)
    assert "Odds ratios, with 90% intervals" in str(summary)


def test_the_models_names_stay_text(models):
    summary = bavamio.compare(models)
    assert "<crude>" in summary.as_text()
    assert r"50\% \& more" in summary.as_latex()
    assert "&lt;crude&gt;" in summary.as_markdown()


def test_factors_with_different_references_keep_their_own():
    other = DF.assign(g=DF.g.astype("category").cat.reorder_categories(["c", "a", "b"]))
    fits = [bavamio.ols("gaussian ~ g", df, include=".").fit() for df in (DF, other)]
    rows = grid(bavamio.compare(fits))
    assert rows["a"][0] == rows["c"][1] == "reference"
    assert figures(rows["c"][0])[0] == -figures(rows["a"][1])[0]


def test_criteria_of_different_data_are_said_not_to_compare(models):
    assert "cannot be compared" not in str(bavamio.compare(models))
    more = [samples.model("poisson").fit(), samples.large_factor().fit()]
    summary = bavamio.compare([*models.values(), *more])
    assert "cannot be compared" in " ".join(str(summary).split())
    assert grid(summary)["site (40 levels)"] == ["", "", "", "yes"]


@pytest.mark.parametrize(
    ("given", "words"),
    [({}, "at least one"), ({"a": samples.model()}, r"\.fit\(\)"), (3, "dict")],
)
def test_what_is_not_results_is_refused(given, words):
    with pytest.raises((TypeError, ValueError), match=words):
        bavamio.compare(given)

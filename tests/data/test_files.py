"""A CSV file as people save it, read with plain read_csv: the clean result, or the cause."""

import io
import warnings

import pandas as pd
import pytest
from formula.support import full_fit, r_frame
from numpy.testing import assert_allclose

SOURCE = r_frame()[:20]
CLEAN = pd.DataFrame(
    {
        "y": SOURCE.y,
        "dose": SOURCE.x,
        "income": (30 * SOURCE["map"]).round(2),
        "city": SOURCE.g.map({"a": "Zürich", "b": "São Paulo", "c": "Oslo"}),
        "treated": SOURCE.b,
        "lab": SOURCE.xna,
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
HEADER, BODY = TEXT.split("\n", 1)
ASCII = TEXT.encode("ascii", "ignore").decode()
TOTALS = CLEAN.sum(numeric_only=True)


def saved(frame=CLEAN, **options):
    return frame.to_csv(index=False, **options)


def fit(content):
    data = pd.read_csv(io.BytesIO(content if isinstance(content, bytes) else content.encode()))
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ". of 2. rows have a missing value, in 'lab'")
        return full_fit("y ~ .", data).fittedvalues


HARMLESS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "all quoted": saved(quoting=1),
    "blank lines": TEXT.replace("\n", "\n\n"),
    "rows of separators": TEXT.replace("\n", "\n,,,,,\n", 3),
    "NA for missing": saved(na_rep="NA"),
    "upper-case booleans": TEXT.replace("True", "TRUE").replace("False", "FALSE"),
    "decoded wrongly once": TEXT.encode().decode("latin-1"),
    "spaces after separators": saved(CLEAN.dropna()).replace(",", ", "),
}
DAMAGED = {
    "semicolons": (saved(sep=";"), "sep=';'"),
    "semicolons and decimal commas": (saved(CLEAN.dropna(), sep=";", decimal=","), "sep=';'"),
    "tabs": (saved(sep="\t"), r"sep='\\t'"),
    "a separator line": ("sep=,\n" + TEXT, "skiprows=1"),
    "quoted decimal commas": (saved(decimal=","), "decimal="),
    "thousands": (saved(CLEAN.assign(income=CLEAN.income.map("{:,}".format))), "thousands="),
    "a title": ("Trial results\n" + TEXT, "title row"),
    "a title with separators": ("Trial results,,,,,\n,,,,,\n" + TEXT, "title row"),
    "no header": (BODY, "no header row"),
    "a row of units": (f"{HEADER}\nkg,mg,EUR,,,mmol\n{BODY}", "skiprows="),
    "the header twice": (TEXT + TEXT, "numbers stored as text.*'y'"),
    "a row of totals": (f"{TEXT}{TOTALS.y},{TOTALS.dose},{TOTALS.income},All,True,0\n", "totals"),
    "spaces in the header": (HEADER.replace(",", " ,") + "\n" + BODY, "stray spaces"),
    "spaces for missing": (TEXT.replace(",", ", "), "skipinitialspace"),
    "a space after a level": (TEXT.replace("Oslo", "Oslo ", 1), "'Oslo', 'Oslo '"),
    "two forms of an accent": (TEXT.replace("ü", "u\u0308", 1), "Unicode form"),
    "a dot for missing": (saved(na_rep="."), "na_values="),
    "a separator ending each line": (TEXT.replace("\n", ",\n"), "separator at each line's end"),
    "a separator ending each row": (HEADER + "\n" + BODY.replace("\n", ",\n"), "index_col=False"),
    "row numbers": (CLEAN.to_csv(), "- `Unnamed: 0`"),
    "UTF-16, big-endian, without a mark": (ASCII.encode("utf-16-be"), "encoding"),
    "UTF-16, little-endian, without a mark": (ASCII.encode("utf-16-le"), "encoding"),
    "UTF-16 as older pandas reads it": ("y,,,,,\n" + ",,,,,\n" * 20, "encoding"),
    "a mark decoded wrongly": (TEXT.encode("utf-8-sig").decode("latin-1"), "encoding"),
}


@pytest.mark.parametrize("way", HARMLESS)
def test_harmless_ways_give_the_clean_result(way):
    assert_allclose(fit(HARMLESS[way]), fit(TEXT))


@pytest.mark.parametrize("way", DAMAGED)
def test_damage_gives_a_message_that_names_the_cause(way):
    content, cause = DAMAGED[way]
    with pytest.raises((ValueError, UserWarning), match=cause):
        fit(content)

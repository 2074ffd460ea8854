"""Names stay text in every format."""

import html
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import samples

from bavamio.tables import latex, text

SHOWN = [name.replace("\n", "\\n") for name in (*samples.NAMES, "I(x^2)")]


@pytest.fixture(scope="module")
def summary():
    return samples.awkward().summary()


def test_text_has_one_aligned_line_for_each_name(summary):
    lines = [next(own for own in str(summary).splitlines() if own.startswith(n)) for n in SHOWN]
    assert len(set(map(len, lines))) == 1


def test_text_aligns_by_the_cells_of_a_terminal():
    rows = [["体重"], ["e\u0301"], ["abcde"]]
    assert text.aligned(rows) == [["体重 "], ["e\u0301    "], ["abcde"]]


def test_html_parses_back_to_the_names(summary):
    tree = ElementTree.fromstring(summary.as_html())
    assert set(SHOWN) <= {cell.text for cell in tree.iter("td")}
    assert not list(tree.iter("b"))
    assert "mathjax_ignore" in tree.get("class")
    assert summary._repr_html_() == summary.as_html()


def test_markdown_rows_keep_their_cells_and_have_no_live_markup(summary):
    table = next(part for part in summary.as_markdown().split("\n\n") if "Intercept" in part)
    rows = [re.findall(r"(?:\\.|[^|\\])+", line) for line in table.splitlines()]
    assert {len(cells) for cells in rows} == {6}
    names = [cells[0].strip() for cells in rows[3:]]
    assert [html.unescape(re.sub(r"\\(.)", r"\1", name)) for name in names] == SHOWN
    assert not re.search(r"[<>*_`$^\[]", re.sub(r"\\.", "", "".join(names)))


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("<b>", r"\textless{}b\textgreater{}"),
        ("a_b & 50%", r"a\_b \& 50\%"),
        ("$a$", r"\$a\$"),
        ("x^2", r"x\textasciicircum{}2"),
        (r"\input{a}", r"\textbackslash{}input\{a\}"),
        ("[a]--b", "{[}a{]}-{}-b"),
        ("éβΩ", r"\'{e}\ensuremath{\beta}\ensuremath{\Omega}"),
        ("体", r"\ifdefined\Umathcode{}体\else{[U+4F53]}\fi{}"),
    ],
)
def test_latex_escapes(name, typeset):
    assert latex.escape(name) == typeset


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_with_booktabs_alone(summary, tmp_path):
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("needs booktabs")
    every = latex.escape(" ".join(map(chr, [*range(0x250), *range(0x370, 0x400), 0x4F53])))
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    source = f"{start}\n{summary.as_latex()}\\raggedright {every}\n\\end{{document}}"
    (tmp_path / "a.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "a.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout

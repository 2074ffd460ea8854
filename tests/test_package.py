"""The public interface, and the code in the README and the manual."""

import inspect
import re
import shutil
import subprocess
import sys

import pages
import pytest

import bavamio

ROOT, PAGES = pages.ROOT, pages.PAGES
CLASSES = [bavamio.OLS, bavamio.GLM, bavamio.Results, bavamio.Path, bavamio.Posterior]
CLASSES += [bavamio.PHReg, bavamio.MNLogit, bavamio.Effect]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_of_a_page_runs_and_prints_what_is_shown(page):
    examples = list(pages.run(page))
    assert len(examples) == len(blocks(page, "python"))
    for example in examples:
        assert example.shown is None or pages.agrees(example.shown, example.printed), (
            f"Run `python docs/pages.py {page}`. The code prints:\n{example.printed}"
        )


def test_shown_output_may_differ_only_in_a_last_digit_or_where_it_is_cut():
    printed = "a 1.234\nb 2.0\nc 3\n"
    assert pages.agrees("a  1.235\n...\nc 3\n", printed)
    for wrong in ("a 1.236\n...\n", "a 1.234\nb 2.0\n", "...\nc 4\n", "...\nc 3\nb 2.0\n"):
        assert not pages.agrees(wrong, printed)


def test_the_readme_shows_the_examples_real_summary():
    script = [sys.executable, ROOT / "examples" / "diabetes.py"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    assert pages.agrees(blocks(ROOT / "README.md", "text")[0], printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+\.(?:md|png|py))", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_has_a_docstring_and_is_in_the_reference():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    owners = [(bavamio, bavamio.__all__), *((kind, dir(kind)) for kind in CLASSES)]
    for owner, names in owners:
        for name in (name for name in names if not name.startswith("_")):
            assert inspect.getdoc(getattr(owner, name)), name
            assert re.search(rf"`(bavamio\.)?{name}\b", reference), name


@pytest.mark.parametrize("name", ["summary", "params", "predict"])
def test_a_model_asked_for_results_says_to_fit(name):
    model = bavamio.ols("y ~ .", bavamio.datasets.load_diabetes())
    with pytest.raises(ValueError, match=r"\.fit\(\) first"):
        getattr(model, name)
    assert not hasattr(model, name)


def test_an_unbuilt_tree_says_how_to_build_it(tmp_path):
    binaries = shutil.ignore_patterns("*.so", "*.pyd", "*.cpp", "__pycache__")
    shutil.copytree(ROOT / "bavamio", tmp_path / "bavamio", ignore=binaries)
    run = subprocess.run(
        [sys.executable, "-S", "-c", "import bavamio"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "pip install -e ." in run.stderr


def test_an_unknown_subsampling_option_is_named_beside_the_known_ones():
    res = bavamio.ols("y ~ .", bavamio.datasets.load_diabetes()).fit()
    with pytest.raises(TypeError, match="no option 'n_steps'; it takes n_subsamples"):
        res.inclusion_probabilities("subsample", n_steps=10)

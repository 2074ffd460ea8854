"""The public interface, and the code in the README and the manual."""

import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

import bavamio

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CLASSES = [bavamio.OLS, bavamio.GLM, bavamio.Results, bavamio.Path, bavamio.Posterior]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore::bavamio.BavamioWarning")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), namespace)
    assert len(namespace) > 1


def test_the_readme_shows_the_examples_real_summary():
    script = [sys.executable, ROOT / "examples" / "diabetes.py"]
    printed = subprocess.run(script, capture_output=True, text=True, check=True).stdout
    assert blocks(ROOT / "README.md", "text")[0] in printed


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

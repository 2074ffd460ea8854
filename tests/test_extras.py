"""Optional and slow dependencies stay out until they are used."""

import subprocess
import sys

SCRIPT = """
import sys
import bavamio

def loaded():
    return {"statsmodels", "matplotlib", "sklearn", "dask"} & set(sys.modules)

assert not loaded(), loaded()
res = bavamio.ols("y ~ .", bavamio.datasets.load_diabetes()).fit()
res.summary().as_html()
assert not loaded(), loaded()
assert not hasattr(bavamio, "typo")

sys.modules["matplotlib"] = sys.modules["sklearn"] = None  # as if they were not installed
for use in (res.plot_path, res.plot_inclusion, lambda: bavamio.sklearn):
    try:
        use()
    except ImportError as error:
        print(error)
"""


def test_imports_are_lazy_and_a_missing_extra_says_how_to_install_it():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    path, inclusion, estimators = run.stdout.splitlines()
    assert path == inclusion
    assert "pip install matplotlib" in path and 'pip install ".[plot]"' in path
    assert "pip install scikit-learn" in estimators and 'pip install ".[sklearn]"' in estimators

import pytest
from formula.support import r_frame

import bavamio


@pytest.fixture(scope="module")
def diabetes():
    return bavamio.ols("y ~ .", bavamio.datasets.load_diabetes()).fit()


@pytest.fixture
def new_axes():
    """Makes axes outside pyplot, so that no figure needs closing."""
    figure = pytest.importorskip("matplotlib.figure")
    return lambda: figure.Figure().subplots()


@pytest.fixture
def frame():
    return r_frame()

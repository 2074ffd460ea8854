import pytest
from formula.support import r_frame


@pytest.fixture
def frame():
    return r_frame()

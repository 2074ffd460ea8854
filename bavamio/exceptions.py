"""The warnings that bavamio gives, and the one way to give them."""

import contextlib
import os
import sys
import warnings
from types import FrameType

# contextlib stands between our frames wherever a context manager is used as a decorator.
_INSIDE = (os.path.dirname(__file__) + os.sep, contextlib.__file__)


class BavamioWarning(UserWarning):
    """Base class of every warning from bavamio."""


class DataWarning(BavamioWarning):
    """The data look damaged, or do not suit the model."""


class ConvergenceWarning(BavamioWarning):
    """A solver or a sampler stopped short of its answer."""


class SelectionWarning(BavamioWarning):
    """The selected model may not be the best one."""


def warn(message: str, category: type[BavamioWarning] = BavamioWarning) -> None:
    """Warn at the caller's line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)

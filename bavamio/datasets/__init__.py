"""Data for examples."""

from importlib import resources as _resources

import pandas as pd

__all__ = ["load_diabetes"]


def load_diabetes() -> pd.DataFrame:
    """Ten baseline measurements of 442 diabetes patients, and their progression a year later.

    The columns, in their raw units, are ``age``, ``sex``, ``bmi``, ``map`` (mean arterial
    pressure), the serum values ``tc``, ``ldl``, ``hdl``, ``tch``, ``ltg`` and ``glu``, and the
    response ``y``.

    The data are those of Efron, Hastie, Johnstone and Tibshirani (2004), "Least angle regression",
    Annals of Statistics 32(2), as scikit-learn distributes them under the BSD licence.
    """
    with (_resources.files(__name__) / "diabetes.csv").open() as file:
        return pd.read_csv(file)

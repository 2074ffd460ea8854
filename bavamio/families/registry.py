"""The families by name."""

from __future__ import annotations

from typing import Any

from .binomial import Binomial
from .counts import NegativeBinomial, Poisson
from .family import Family
from .gamma import Gamma
from .gaussian import Gaussian

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind for kind in (Gaussian, Binomial, Poisson, Gamma, NegativeBinomial)
}


def _from_statsmodels(family: Any) -> tuple[str, str, float | None]:
    link = type(family.link).__name__.lower()
    link = {"inversepower": "inverse", "inverse_power": "inverse"}.get(link, link)
    name = type(family).__name__
    return name, link, 1 / family.alpha if name == "NegativeBinomial" else None


def resolve_family(family: Any, link: Any = None) -> Family:
    """The family that a name or a statsmodels object stands for."""
    theta = None
    if type(family).__module__.startswith("statsmodels") or (
        isinstance(family, type) and family.__module__.startswith("statsmodels")
    ):
        if isinstance(family, type):
            family = family()
        if not hasattr(family, "link"):
            raise TypeError(f"family must be a name or a statsmodels family, not {family!r}.")
        family, own, theta = _from_statsmodels(family)
        if link is not None and link != own:
            raise ValueError(f"link={link!r} conflicts with the family object's {own!r} link.")
        link = own
    if not isinstance(family, str):
        raise TypeError(f"family must be a name or a statsmodels family, not {family!r}.")
    squeezed = family.lower().replace("_", "").replace(" ", "").replace(".", "")
    name = next((known for known in FAMILIES if known.replace("_", "") == squeezed), None)
    if name is None:
        raise ValueError(f"family={family!r} is not supported; choose from {', '.join(FAMILIES)}.")
    links = list(FAMILIES[name].losses)
    if link is not None and link not in links:
        raise ValueError(
            f"link={link!r} is not supported for the {name} family; choose from {', '.join(links)}."
        )
    return FAMILIES[name](link or links[0], theta)

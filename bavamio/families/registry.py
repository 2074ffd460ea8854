"""The families by name."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from .. import checks
from .binomial import Binomial
from .counts import NegativeBinomial, Poisson
from .family import Family
from .gamma import Gamma
from .gaussian import Gaussian
from .multinomial import Multinomial
from .quasi import QuasiBinomial, QuasiPoisson, Tweedie
from .student import Student
from .survival import Cox

FAMILIES: dict[str, type[Family]] = {
    kind.name: kind
    for kind in (
        Gaussian,
        Binomial,
        Poisson,
        Gamma,
        NegativeBinomial,
        Student,
        QuasiPoisson,
        QuasiBinomial,
        Tweedie,
        Cox,
        Multinomial,
    )
}


def _from_statsmodels(family: Any) -> tuple[str, dict[str, Any]]:
    """The name of a statsmodels family, and the link and options that it fixes."""
    family = family() if isinstance(family, type) else family
    if not hasattr(family, "link"):
        raise TypeError(f"family must be a name or a statsmodels family, not {family!r}.")
    link, name = type(family.link).__name__.lower(), type(family).__name__
    own: dict[str, Any] = {"link": "inverse" if link in ("inversepower", "inverse_power") else link}
    if name == "NegativeBinomial":
        alpha = checks.number(family.alpha, "The negative binomial's alpha", 0, math.inf, ends="[)")
        if alpha == 0:  # the variance is mu + alpha mu^2
            return Poisson.name, own
        own["theta"] = 1 / alpha
    if name == "Tweedie":
        ends = {0: Gaussian.name, 1: QuasiPoisson.name, 2: Gamma.name}
        if family.var_power in ends:
            return ends[family.var_power], own
        own["power"] = family.var_power
    return name, own


def _kind_of(name: Any) -> type[Family]:
    if not isinstance(name, str):
        raise TypeError(f"family must be a name or a statsmodels family, not {name!r}.")
    squeezed = "".join(letter for letter in name.lower() if letter not in "_ .-")
    for known, kind in FAMILIES.items():
        if known.replace("_", "") == squeezed:
            return kind
    raise ValueError(f"family={name!r} is not supported; choose from {', '.join(FAMILIES)}.")


def _takes(kind: type[Family], option: str) -> bool:
    return any(field.name == option for field in fields(kind))


def resolve_family(
    family: Any, link: Any = None, *, classes: Sequence[Any] = (), **options: Any
) -> Family:
    """The family that a name or a statsmodels object stands for. An option of None is not given."""
    given = {name: value for name, value in {"link": link, **options}.items() if value is not None}
    if (family if isinstance(family, type) else type(family)).__module__.startswith("statsmodels"):
        family, own = _from_statsmodels(family)
        for name in given.keys() & own.keys():
            if given[name] != own[name]:
                raise ValueError(
                    f"{name}={given[name]!r} conflicts with the family object's {own[name]!r} "
                    f"{name}."
                )
        given |= own
    kind = _kind_of(family)
    links = list(kind.losses)
    if given.setdefault("link", links[0]) not in links:
        raise ValueError(
            f"link={given['link']!r} is not supported for the {kind.name} family; choose from "
            f"{', '.join(links)}."
        )
    for name, value in given.items():
        if not _takes(kind, name):
            owners = [
                f"family={other.name!r}" for other in FAMILIES.values() if _takes(other, name)
            ]
            raise ValueError(
                f"{name}={value!r} belongs to {' or '.join(owners) or 'no family'}, not to the "
                f"{kind.name} family."
            )
    return kind(**given).with_classes(classes)

"""Response distributions. Other layers ask a family what it does, never which one it is."""

from .family import Family, Outcome, Units
from .links import LINKS
from .registry import resolve_family

__all__ = ["LINKS", "Family", "Outcome", "Units", "resolve_family"]

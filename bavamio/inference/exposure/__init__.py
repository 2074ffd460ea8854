"""An exposure's effect: the choice of confounders, a fit without a prior, and sandwich errors."""

from .adjusted import Adjusted, adjust, tidy

__all__ = ["Adjusted", "adjust", "tidy"]

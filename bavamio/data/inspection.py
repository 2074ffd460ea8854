"""A look at the predictors' columns before a fit: which to leave out, and which to refuse."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..exceptions import DataWarning, warn
from ..frames import damage
from ..frames.values import Factor, Mask, take
from ..messages import counted, listing, typed

NAMES, EMPTY = "names or free text", "empty"
_SPELT_OUT = 5  # damaged columns; any more are only named


def subtract(names: Sequence[str]) -> str:
    return f"leave it out with '{' '.join(f'- {typed(name)}' for name in names)}' in the formula"


class Inspection:
    """The findings so far. Only the rows inside `subset` are looked at."""

    def __init__(self, chosen: Mask | None, remove: Callable[[Sequence[str]], str]) -> None:
        """`remove` says how to leave out columns that were not asked for by name."""
        self.chosen = slice(None) if chosen is None else chosen
        self.remove = remove
        self.left_out: dict[str, str] = {}
        self.faults: dict[str, str] = {}
        self.hint = ""  # about the columns left out

    def labels(self, name: str, value: Factor, *, named: bool, optional: bool) -> None:
        """A column of labels. An `optional` one is left out if it can be of no use."""
        value = take(value, self.chosen)
        if optional and damage.is_blank(value):
            self.left_out[name] = EMPTY
            return
        fault = damage.text_fault(name, value) if value.kind == "text" else None
        if fault is None and value.kind == "text" and damage.is_names(value, named):
            if optional:
                self.left_out[name] = NAMES
                return
            fault = damage.names_fault(name, value)
        if fault is not None:
            fault += "." if named else f", or {self.remove([name])}."
            self.faults[name] = f"{fault} {damage.as_factor_remedy(name)}"
            return
        if value.kind == "text":
            damage.check_codes(name, value)
        damage.check_levels(name, value)

    def empty(self, gaps: Mapping[str, Mask]) -> list[str]:
        """Those of these columns that have no value at all."""
        return [name for name, mask in gaps.items() if mask[self.chosen].all()]

    def refuse_empty(self, gaps: Mapping[str, Mask]) -> None:
        for name in self.empty(gaps):
            self.faults[name] = f"Column {name!r} is empty, so it cannot be imputed. Take it out."

    def refuse_infinite(self, block: Floats, names: Sequence[str], keep: Mask) -> None:
        counts = np.count_nonzero(np.isinf(block) & keep[:, None], axis=0)
        for j in np.flatnonzero(counts).tolist():
            self.faults[names[j]] = (
                f"The term {names[j]!r} is infinite in {counted(int(counts[j]), 'row')}. "
                "Drop those rows, or make those cells missing."
            )

    def report(self) -> None:
        """One error for all the damaged columns, or one warning for all that are left out."""
        faults = list(self.faults.values())
        if len(faults) > 1:
            lines = "".join(f"\n- {fault}" for fault in faults[:_SPELT_OUT])
            raise ValueError(
                f"{len(faults):,} columns cannot be used as they are: "
                f"{listing(list(self.faults), 100)}.{lines}"
            )
        if faults:
            raise ValueError(faults[0])
        if not self.left_out:
            return
        by_reason = {
            why: [name for name, own in self.left_out.items() if own == why]
            for why in (NAMES, EMPTY)
        }
        parts = [f"{listing(names, 20)} ({why})" for why, names in by_reason.items() if names]
        message = f"The formula's '.' leaves out {' and '.join(parts)}."
        if by_reason[NAMES]:
            message += f" To use such text as a factor, add factor({typed(by_reason[NAMES][0])})."
        warn(message + self.hint, DataWarning)

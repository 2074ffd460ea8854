"""Names for terms and columns: unique, and made only when asked for if there are very many."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..messages import backticked


class Numbered(Sequence[str]):
    """x1, x2, ... without a million strings in memory."""

    def __init__(self, size: int) -> None:
        self._numbers = range(1, size + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, place: Any) -> Any:
        if isinstance(place, slice):
            return [f"x{number}" for number in self._numbers[place]]
        return f"x{self._numbers[place]}"

    def __iter__(self) -> Iterator[str]:
        return (f"x{number}" for number in self._numbers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | tuple | Numbered) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Numbered({len(self)})"


def made_unique(names: list[str], reserved: str | None = None) -> list[str]:
    """The names, with backticks round any that is reserved or taken: a column called "a:b"."""
    taken = set(names)
    if len(taken) == len(names) and reserved not in taken:
        return names
    seen = {reserved}
    out = []
    for name in names:
        if name in seen:
            base = name = backticked(name)
            copy = 1
            while name in taken:
                copy += 1
                name = f"{base}.{copy}"
            taken.add(name)
        seen.add(name)
        out.append(name)
    return out

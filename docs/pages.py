"""Runs the code of the manual's pages. `python docs/pages.py` rewrites their output and figures.

A page's Python blocks run in order, in one namespace. A text block right after one shows what it
prints, where a line of three dots stands for any lines. A picture right after one is its figure.
"""

from __future__ import annotations

import contextlib
import io
import math
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_LINES = r"(?:(?!```).*\n)*"
_EXAMPLE = re.compile(
    rf"^```python\n(?P<code>{_LINES})```\n"
    rf"(?:\n```text\n(?P<shown>{_LINES})```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<figure>[^)]+)\))?",
    re.M,
)
_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")


@dataclass(frozen=True)
class Example:
    printed: str
    shown: str | None
    span: tuple[int, int]  # of `shown`, in the page
    figure: Path | None


def run(page: Path) -> Iterator[Example]:
    """Each example in turn, while its figure is still the current one."""
    import matplotlib
    from matplotlib import pyplot

    import bavamio

    matplotlib.use("Agg")
    namespace: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for match in _EXAMPLE.finditer(page.read_text("utf-8")):
            out = io.StringIO()
            with contextlib.redirect_stdout(out), warnings.catch_warnings():
                warnings.simplefilter("ignore", bavamio.BavamioWarning)
                exec(compile(match["code"], page.name, "exec"), namespace)
            printed = "".join(f"{line.rstrip()}\n" for line in out.getvalue().splitlines())
            figure = page.parent / match["figure"] if match["figure"] else None
            yield Example(printed, match["shown"], match.span("shown"), figure)
            pyplot.close("all")


def _same_line(shown: str, printed: str) -> bool:
    """Alike but for spaces, and for a last digit, which may differ between processors."""
    ours, theirs = _NUMBER.split(shown), _NUMBER.split(printed)
    if [text.split() for text in ours[::2]] != [text.split() for text in theirs[::2]]:
        return False
    for a, b in zip(ours[1::2], theirs[1::2], strict=True):
        digits, _, exponent = a.partition(".")[2].partition("e")
        last = 10.0 ** (int(exponent or 0) - len(digits))
        if not math.isclose(float(a), float(b), rel_tol=1e-6, abs_tol=1.01 * last):
            return False
    return True


def agrees(shown: str, printed: str) -> bool:
    lines = printed.strip("\n").splitlines()
    reached = {0}  # the numbers of printed lines that the shown ones so far can account for
    for line in shown.strip("\n").splitlines():
        if line == "...":
            reached = set(range(min(reached, default=len(lines) + 1), len(lines) + 1))
        else:
            reached = {k + 1 for k in reached if k < len(lines) and _same_line(line, lines[k])}
    return len(lines) in reached


def refresh(page: Path) -> None:
    from matplotlib import pyplot

    stale = []
    for example in run(page):
        if example.figure and pyplot.get_fignums():
            pyplot.gcf().savefig(example.figure, dpi=110)
        if example.shown is None or agrees(example.shown, example.printed):
            continue
        if "..." in example.shown.splitlines():
            print(f"{page.name} has an excerpt to update by hand, from:\n{example.printed}")
        else:
            stale.append(example)
    text = page.read_text("utf-8")
    for example in reversed(stale):
        text = text[: example.span[0]] + example.printed + text[example.span[1] :]
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(path)

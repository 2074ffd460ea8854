"""Signs that a frame is not what its owner thinks: misread files, numbers as text, ids."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..exceptions import DataWarning, warn
from ..messages import listing, typed
from .values import Factor

# A number as people write one: signs, currencies, separators, an exponent, a percent sign.
_NUMBER = re.compile(
    r"""['"=(]{0,2}[-+−–]?\s?(?:[$€£¥₹]|R\$|USD|EUR|GBP|CHF)?\s?[-+−]?
    (?:\d[\d.,'’_\s]*|[.,]\d+)(?:[eEdD][-+]?\d+)?
    \s?(?:[%$€£¥₹-]|USD|EUR|GBP|CHF)?[")]?""",
    re.VERBOSE,
)
_MEASURE = re.compile(  # "12.5 kg" or "<0.01", but not "1960 Apr"
    r"[<>~]?\s?[-+]?\d[\d.,]*\s?(?!Jan|Feb|Ma[ry]|Apr|Ju[nl]|Aug|Sep|Oct|Nov|Dec)[^\W\d_]{0,4}\*?"
)
_INTEGER = re.compile(r"-?\d+")
_DATE = re.compile(r"(\d{1,4})[-/.](\d{1,2}|[A-Za-z]{3})[-/.](\d{1,4})(?:[ T]\d.*)?")
_NO_VALUE = re.compile(r"[-–—?.*_]*|n[./]?[ad]\.?|nan|null|none|missing|#[\w/]+[!?]?", re.I)
_ID_NAME = re.compile(
    r"(?i:(?:.*[\W_])?id|id[\W_].*|index|level_0|order|row(?:[\W_]?(?:names?|num\w*))?|obs"
    r"|patient|subject|no\.?|number)|.*(?:[a-z]Id|ID)|X|"
)
_FEW_LEVELS = 5
_MANY_LEVELS = 20
_SENTENCE = 8  # words
_TO_NUMERIC = (
    "Read the file again with the right decimal=, thousands=, na_values=, skiprows= or "
    "skipinitialspace=, or clean the column and convert it with pandas.to_numeric"
)


def check_blank(frame: pd.DataFrame, argument: str) -> None:
    """Older pandas ends a cell at a zero byte, so UTF-16 loses its names and all its values."""
    names = frame.columns[1:]
    unnamed = len(names) and all(str(name).startswith("Unnamed: ") for name in names)
    if unnamed and len(frame) and frame.isna().all(axis=None):
        raise ValueError(
            f"{argument} has unnamed columns and no values. If its file is not blank, it is in "
            "another encoding: pass encoding='utf-16-le' or 'utf-16-be' to read_csv."
        )


def trailing_separator(frame: pd.DataFrame) -> str:
    """Why a frame's last column may be empty. An error if its columns are surely shifted."""
    if str(frame.columns[-1]).startswith("Unnamed: "):
        return " A separator at each line's end leaves such a column."
    if frame.index.names != [None] or isinstance(frame.index, pd.RangeIndex):
        return ""
    cause = (
        "If the file's rows end in a separator and its header does not, every column has its "
        "neighbour's values: pass index_col=False to read_csv."
    )
    if frame.index.dtype.kind == "f":
        raise ValueError(
            f"The last column, {frame.columns[-1]!r}, is empty, and the index holds fractions. "
            f"{cause} Otherwise drop that column."
        )
    return f" {cause}"


def misread_file(wanted: str, frame: pd.DataFrame) -> str:
    """Why a column is absent, if the frame shows that its file was read wrongly."""
    names = list(map(str, frame.columns))
    if wanted in map(str, frame.index.names):
        return f" {wanted!r} is in the index: make it a column with reset_index()."
    if any(name != wanted and name.strip().strip("\"'") == wanted for name in names):
        return (
            " The names have stray spaces or quotes: use data.columns = data.columns.str.strip()."
        )
    if any(mark in name for name in names for mark in ("\ufeff", "ï»¿", "ÿþ", "þÿ", "Ã", "\0")):
        return " The file seems to be in another encoding: pass encoding= to read_csv."
    if names and names[0].lower().startswith("sep="):
        return " The first line only names the separator: pass skiprows=1 and sep= to read_csv."
    for separator in ";\t|, ":
        parts = [part.strip("\"' ") for name in names[:3] for part in name.split(separator)]
        if wanted in parts and (separator != " " or len(names) == 1):
            return f" If the file's separator is {separator!r}, pass sep={separator!r} to read_csv."
    top = frame.iloc[:10, :200]
    cells = [*top.to_numpy(dtype=object).ravel(), *top.index.to_flat_index()]
    unnamed = sum(name.startswith("Unnamed: ") for name in names)
    if unnamed > len(names) / 2 or any(
        wanted in re.findall(r"[^,;\t'\"() ]+", str(c)) for c in cells
    ):
        return " The header seems to be below a title row: pass skiprows= or header= to read_csv."
    if names and sum(bool(_NUMBER.fullmatch(name)) for name in names) > len(names) / 2:
        return " The file seems to have no header row: pass names= to read_csv."
    return ""


def _split(value: Factor) -> tuple[list[str], list[str]]:
    """The levels in use that look like numbers, and the others."""
    numbers: list[str] = []
    others: list[str] = []
    for level in map(str, value.used()):
        (numbers if _NUMBER.fullmatch(level.strip()) else others).append(level)
    return numbers, others


def _examples(numbers: list[str], others: list[str]) -> str:
    if others:
        return f"numbers such as {listing(numbers[:2])} are mixed with {listing(others, 4)}"
    # Those that Python cannot read are the ones that show the cause.
    odd = [text for text in numbers if not re.fullmatch(r"-?\d*\.?\d*", text)]
    return f"such as {listing((odd or numbers)[:3])}"


def not_numbers(what: str, value: Factor) -> str:
    """The message for labels where numbers are needed."""
    numbers, others = _split(value)
    if numbers and len(numbers) >= len(others):
        return f"{what} holds numbers stored as text ({_examples(numbers, others)}). {_TO_NUMERIC}."
    return f"{what} must hold numbers, but has the levels {listing(value.used())}. Recode it."


def is_names(value: Factor, named: bool) -> bool:
    """Whether text has a label for nearly every row, or is made of sentences.

    A column that was asked for by name has the benefit of the doubt, until no label repeats.
    """
    levels, rows = value.used(), int(value.counts().sum())
    if len(levels) == rows > _FEW_LEVELS:
        return True
    if named or len(levels) <= max(rows / 10, _MANY_LEVELS):
        return False
    if len(levels) > rows / 2:
        return True
    return bool(np.median([str(level).count(" ") + 1 for level in levels]) >= _SENTENCE)


def is_blank(value: Factor) -> bool:
    return not any(str(level).strip() for level in value.used())


def _is_date(text: str) -> bool:
    """Spelt as a date is, and not as a version or a code such as 1.2.3."""
    found = _DATE.fullmatch(text.strip())
    if not found:
        return False
    first, middle, last = found.groups()
    widths = (len(first), len(last))
    return middle.isalpha() or 4 in widths or ("/" in text and widths[1] == 2)


def text_fault(name: str, value: Factor) -> str | None:
    """What a text column holds in place of labels, and the remedy; None if they are labels."""
    numbers, others = _split(value)
    levels = numbers + others
    all_distinct = len(levels) == value.counts().sum() > _FEW_LEVELS
    dates = [text for text in levels if _is_date(text)]
    words = [text for text in others if not (_is_date(text) or _NO_VALUE.fullmatch(text.strip()))]
    if len(levels) > _MANY_LEVELS:  # among so many, 03.04.20 is a date too
        dates = [text for text in levels if _DATE.fullmatch(text.strip())]
    if len(dates) > len(levels) / 2 and (len(dates) > _MANY_LEVELS or not words):
        odd = [text for text in levels if not _DATE.fullmatch(text.strip())]
        mixed = f", mixed with {listing(odd, 3)}" if odd else ""
        return (
            f"Column {name!r} holds dates stored as text, such as {listing(dates[:2])}{mixed}; "
            "only valid dates with the year first are read. Convert it with pandas.to_datetime "
            "and its format= or dayfirst="
        )
    if not dates and _numbers_in_disguise(numbers, others, bool(all_distinct)):
        examples = _examples(numbers, others)
        return f"Column {name!r} holds numbers stored as text ({examples}). {_TO_NUMERIC}"
    measures = [text for text in others if _MEASURE.fullmatch(text.strip())]
    if len(measures) + len(numbers) > max(0.8 * len(levels), _MANY_LEVELS):
        return (
            f"Column {name!r} holds numbers stored as text, such as {listing(measures[:3])}. "
            "Strip the units and use pandas.to_numeric"
        )
    return None


def names_fault(name: str, value: Factor) -> str:
    return (
        f"Column {name!r} has {len(value.used()):,} different values in "
        f"{value.counts().sum():,} rows, such as {listing(value.used()[:2])}, so it looks like an "
        "id or free text. Take it out of the model"
    )


def as_factor_remedy(name: str) -> str:
    return f"To use it as a factor, write factor({typed(name)}) or give it the category dtype."


def check_codes(name: str, value: Factor) -> None:
    """Warn of text that is mostly numbers, though few enough to be labels."""
    numbers, others = _split(value)
    if len(numbers) > max(_FEW_LEVELS, len(others)):
        warn(
            f"Column {name!r} holds numbers stored as text ({_examples(numbers, others)}) and is "
            "used as a factor. If they are quantities, use pandas.to_numeric. "
            + as_factor_remedy(name),
            DataWarning,
        )


def _numbers_in_disguise(numbers: list[str], others: list[str], all_distinct: bool) -> bool:
    words = [text for text in others if not _NO_VALUE.fullmatch(text.strip())]
    if len(numbers) <= max(len(words), 1):
        return False
    if len(numbers) > _MANY_LEVELS or all_distinct:
        return True
    if all(text.endswith("-") for text in numbers):  # bands, as in "50-" and "55-"
        return False
    # A few whole numbers, with or without a word such as "more", may well be labels.
    if not all(_INTEGER.fullmatch(text) for text in numbers):
        return not words or len(numbers) > _FEW_LEVELS
    return bool(others) and not words


def check_levels(name: str, value: Factor) -> None:
    """Warn of levels that are probably one level, or probably none."""
    alike = defaultdict(list)
    for level in value.used():
        if isinstance(level, str):
            plain = " ".join(unicodedata.normalize("NFKC", level).casefold().split())
            alike[plain.removesuffix(".").rstrip() or plain].append(level)
    twins = [tuple(group) for group in alike.values() if len(group) > 1]
    if twins:
        warn(
            f"Column {name!r} has levels that differ only by case, spaces, a final full stop or "
            f"Unicode form: {listing(twins, 4)}. They are kept apart. To merge them, "
            "use .str.normalize('NFKC').str.strip(' .').str.lower().",
            DataWarning,
        )
    blanks = [level for key in ("", "?", "na", "n/a", "nan") for level in alike.get(key, ())]
    if blanks and value.kind == "text":
        warn(
            f"Column {name!r} has the level {listing(blanks)}, which is fitted like any other. "
            "If it means missing, pass na_values= or skipinitialspace=True to read_csv.",
            DataWarning,
        )


def check_totals(y: Floats, X: Floats) -> None:
    """Warn of a last row that adds up the others, as a spreadsheet's does."""
    if len(y) <= _FEW_LEVELS or not X.shape[1]:
        return

    def adds_up(values: Floats) -> bool:
        with np.errstate(all="ignore"):
            total, largest = np.nansum(values[:-1]), np.nanmax(np.abs(values[:-1]), initial=0)
            return bool(abs(total) > 2 * largest and abs(values[-1] - total) < 1e-3 * abs(total))

    if adds_up(y) and any(map(adds_up, X.T[:20])):
        warn(
            "The last row is the sum of the others, so it may be a row of totals. "
            "If so, drop it with data.iloc[:-1], or with skipfooter=1 in read_csv.",
            DataWarning,
        )


def check_ids(
    names: Iterable[str], read: Callable[[str], Floats], remove: Callable[[list[str]], str]
) -> None:
    """Warn of numeric columns that only number the rows."""
    ids = []
    for name in names:
        unnamed = name.startswith("Unnamed: 0")
        if unnamed or _ID_NAME.fullmatch(name):
            values = read(name)
            values = values[np.isfinite(values)]
            distinct = len(np.unique(values)) == len(values) > _FEW_LEVELS
            # "X" is R's name for saved row numbers, but also anybody's for a predictor.
            counts_up = name != "X" or np.array_equal(values, np.arange(1, len(values) + 1))
            if len(values) and (unnamed or (distinct and counts_up and not (values % 1).any())):
                ids.append(name)
    if ids:
        warn(
            f"Among the predictors, {listing(ids)} may be only a row number or an id. "
            f"If so, {remove(ids)}.",
            DataWarning,
        )

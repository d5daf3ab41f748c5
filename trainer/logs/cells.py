"""Numbers and dates as people spell them in a cell."""

import math
import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
from dateutil import parser

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown

_MISSING = re.compile(r"|-+|[-+]?(nan|inf|infinity|1[.,]#\w+)|#?n/?a|null|none|nat|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\u00a0\u202f ]{0,400}|[.,]\d{1,400})([eEdD][-+−]?\d{1,4})?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{others}]\d{{3}})+(\{mark}\d*)?") for mark, others in (
    (".", ",'’\u00a0\u202f "), (",", ".'’\u00a0\u202f "),
)}  # fmt: skip
_CLOCK = re.compile(
    r"(?:(?P<date>.{6,30}?)[T _,]+)?(?:(?P<h>\d{1,3}):)?(?P<m>\d{1,2}):(?P<s>\d{1,2}(?:[.,]\d{1,12})?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<minutes>\d\d)?)?"
)
DAY = 86400


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Returns the decimal mark of the first number that leaves no doubt.

    Both 1,234 and 1.234 may mean over a thousand.
    """
    for cell in cells:
        mantissa = re.split("[eEdD]", cell)[0].replace("−", "-") if is_number(cell) else ""
        marks = [character for character in mantissa if character in ".,"]
        if marks and marks.count(marks[-1]) == 1:
            as_thousands = _GROUPED["," if marks[-1] == "." else "."].fullmatch(mantissa)
            if not as_thousands or mantissa != cell.replace("−", "-"):
                return marks[-1]
    return None


def number_reader(mark: str, grouping: bool) -> Callable[[str], float]:
    """Raises ValueError for what is neither a number nor a sign of a missing one.

    Without `grouping`, the other mark is accepted between thousands only if the decimal mark follows.
    """
    other = "," if mark == "." else "."

    def read(cell: str) -> float:
        if other not in cell and "_" not in cell:
            with suppress(ValueError):
                return float(cell.replace(mark, "."))
        if is_missing(cell):
            return math.nan
        cell = cell.replace("−", "-")
        if _GROUPED[mark].fullmatch(cell) and (grouping or other not in cell or mark in cell):
            cell = re.sub(rf"[^-\d{mark}]", "", cell)
        if other in cell or not is_number(cell):
            raise ValueError(cell)
        return float(cell.lower().replace("d", "e").replace(mark, "."))

    return read


def plain_number(cell: str) -> float:
    """Reads a number with either decimal mark and no grouping of thousands. Raises ValueError for text."""
    with suppress(ValueError):
        return float(cell.replace(",", ".").replace("_", "!"))
    if is_missing(cell):
        return math.nan
    raise ValueError(cell)


def _days(dates: Iterable[str]) -> dict[str, int]:
    """Returns the day of each date, counted from the first.

    For a date such as 01/02/2024, the reading that keeps the log shortest is taken.
    """
    texts, readings = list(dict.fromkeys(dates)), []
    for is_day_first in (False, True):
        with suppress(ValueError, OverflowError):
            readings.append([parser.parse(text, dayfirst=is_day_first).toordinal() for text in texts])
    if not readings and len(texts) > 1:
        raise InputError(f"the date {shown(texts[0])} is in no known form. Write it as 2024-01-31.")
    days = min(readings, key=lambda days: max(days) - min(days), default=[0])
    return {text: day - days[0] for text, day in zip(texts, days, strict=True)}


def clock_seconds(cells: Iterable[str], place: Callable[[int], str]) -> Array:
    """Returns dates with times, or times of day, as seconds from the first midnight."""
    dates, seconds = [], []
    for row, cell in enumerate(cells):
        match = _CLOCK.fullmatch(cell)
        if not match and not is_missing(cell):
            raise InputError(f"{place(row)}: {shown(cell)} is not a time")
        if not match:
            dates.append("")
            seconds.append(math.nan)
            continue
        hours, zone = int(match["h"] or 0), match["zone"] or "+00"
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"].lower() == "pm")
        minutes = 60 * (hours - int(zone)) + int(match["m"]) - int(zone[0] + (match["minutes"] or "0"))
        dates.append(match["date"] or "")
        seconds.append(60 * minutes + float(match["s"].replace(",", ".")))
    times = np.array(seconds)
    if any(dates):
        days = _days(filter(None, dates))
        return np.asarray(times + DAY * np.array([days.get(date, math.nan) for date in dates]))
    return past_midnight(times)


def past_midnight(times: Array) -> Array:
    """Returns the times of day in seconds, counted on where they pass midnight."""
    return np.asarray(times + DAY * np.cumsum(np.diff(times, prepend=times[:1]) < 60 - DAY))

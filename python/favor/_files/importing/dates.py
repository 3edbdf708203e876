"""Dates and times as people write them. A time without a zone is UTC."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing.source import map_distinct, matches

TIMESTAMP = pa.timestamp("us", "UTC")

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3], name[:4])
}
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:\d\d)?)?$"
_DATE_AND_TIME = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?
        (?P<date>.{6,30}?)
        (?:(?:t|,?\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?
           \s*(?P<half>[ap])?(?(half)\.?m\.?)
           \s*(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)?""",
    re.VERBOSE,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:([-/.])|年)(\d\d?)(?(2)\2|月)(\d\d?)日?")
_NUMERIC = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED = (
    re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<month>[a-z]+)\.?,?[-/ ]?(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]+)\.?[- ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[- ](?P<year>\d{4})"),
)
# Two-digit years from here on are of the 1900s, as in POSIX.
_CENTURY_PIVOT = 69
# Day 0 of a spreadsheet's serial numbers. Five digits reach from 1927 to 2173.
_SERIAL_ORIGIN = datetime(1899, 12, 30, tzinfo=timezone.utc)
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_SECONDS_A_DAY = 86400


def read_dates(cells: pa.Array, order: str, *, ordered: bool, lenient: bool) -> pa.Array:
    """Each cell as a timestamp, or null.

    `order` applies where the spelling leaves it open. `ordered` says that the user gave it, so that it also overrules
    custom. `lenient` takes a spreadsheet's serial numbers and 20260131 too.
    """
    if pc.all(matches(cells, _ISO)).as_py():
        for zoned in (pa.timestamp("us"), TIMESTAMP):
            try:
                return cells.cast(zoned).cast(TIMESTAMP)
            except pa.ArrowInvalid:
                continue
    return map_distinct(cells, partial(_moment, order=order, ordered=ordered, lenient=lenient), TIMESTAMP)


def _moment(text: str, order: str, ordered: bool, lenient: bool) -> datetime | None:
    if lenient and _SERIAL.fullmatch(text):
        return _SERIAL_ORIGIN + timedelta(seconds=round(float(text.replace(",", ".")) * _SECONDS_A_DAY))
    if lenient and re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = _DATE_AND_TIME.fullmatch(" ".join(text.lower().split()))
    day = _day(parts["date"], order, ordered) if parts else None
    if parts is None or day is None:
        return None
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if parts["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    microsecond = int((parts["fraction"] or "").ljust(6, "0")[:6])
    offset = timedelta(hours=int(parts["zone_hours"] or 0), minutes=int(parts["zone_minutes"] or 0))
    try:
        zone = timezone(-offset if parts["sign"] == "-" else offset)
        return datetime(*day, hour, minute, second, microsecond, zone).astimezone(timezone.utc)
    except (ValueError, OverflowError):
        return None


def _day(text: str, order: str, ordered: bool) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[3]), int(found[4])
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["month"] in _MONTHS:
            return _year(found["year"]), _MONTHS[found["month"]], int(found["day"])
    if not (found := _NUMERIC.fullmatch(text)):
        return None
    first, separator, second, third = found.groups()
    if separator == "." and not ordered:
        if len(third) == 2 and len(first + second) < 4:
            return None  # a version, such as 1.2.10
        order = "dmy"  # whoever writes dots puts the day first
    if order == "ymd":
        plausible = len(first) == len(third) == 2 and (ordered or separator == "-")
        return (_year(first), int(second), int(third)) if plausible else None
    day, month = (first, second) if order == "dmy" else (second, first)
    return _year(third), int(month), int(day)


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (1900 if year >= _CENTURY_PIVOT else 2000)

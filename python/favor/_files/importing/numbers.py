"""Numbers as people write them."""

from __future__ import annotations

from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc

from favor._files.importing.source import map_distinct, matches, only_where

INTEGER = r"^-?\d+$"
UNIT = r"(?P<unit>[$€£¥₹%])"
PERCENT = r"[%\x{ff05}]"
# Accountants' negatives: (12) and 12-.
ODD_NEGATIVE = r"^\(.*\)$|-$"

_PLAIN_INTEGER = r"^-?(0|[1-9]\d{0,17})$"
_CURRENCY = "[$€£¥₹]"
# Full-width digits and signs, the minus sign and the en dash, three narrow spaces, and the curly apostrophe.
_TO_ASCII = {
    **{code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF3A)},
    **dict.fromkeys((0x2212, 0x2013), "-"),
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    0x2019: "'",
}
_REWRITES = (
    (r"^\((.+)\)$", r"-\1"),
    (r"^(.+)-$", r"-\1"),
    (rf"^(-?){_CURRENCY} ?", r"\1"),
    (rf" ?{_CURRENCY}$", ""),
    (r" ?%$", "e-2"),
)
# Digits that are a name, not a quantity: a leading zero, a telephone number, a part number such as 12E3.
_CODE = r"^[-+]?0\d|^\+[\d ]{7,}$|^\d{2,}E\d+$"


def read_numbers(cells: pa.Array, decimal: str, *, lenient: bool) -> pa.Array:
    """Each cell as a program would write it, or null. `lenient` takes codes for numbers too."""
    if pc.all(matches(cells, _PLAIN_INTEGER)).as_py():
        return cells
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = map_distinct(cells, lambda text: text.translate(_TO_ASCII), pa.string())
    if pc.any(matches(cells, f"{ODD_NEGATIVE}|{UNIT}")).as_py():
        for pattern, replacement in _REWRITES:
            cells = pc.replace_substring_regex(cells, pattern, replacement)
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    # The last form is India's, as in 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|( \d{{3}})+|('\d{{3}})+|({group}\d\d)+{group}\d{{3}})"
    fits = matches(cells, rf"(?i)^[-+]?((({whole})({point}\d+)?|{point}\d+)(e[-+]?\d{{1,3}})?|inf|infinity)$")
    if not lenient:
        fits = pc.and_not(fits, matches(cells, _CODE))
    numbers = pc.replace_substring_regex(only_where(fits, cells), rf"[{group} ']|^\+", "")
    numbers = pc.replace_substring(numbers, ",", ".")
    if not lenient and pc.any(matches(numbers, r"^-?\d{19,}$")).as_py():
        return map_distinct(numbers, lambda text: None if _is_long_code(text) else text, pa.string())
    return numbers


def to_integers(numbers: pa.Array) -> pa.Array:
    """The result of `read_numbers` as int64: null where it is not whole, or too large."""
    if pc.all(matches(numbers, _PLAIN_INTEGER)).as_py():
        return numbers.cast(pa.int64())
    return map_distinct(numbers, _whole, pa.int64())


def _whole(text: str) -> int | None:
    number = Decimal(text)
    # The range comes first, since `int` takes quadratic time in the digits.
    return int(number) if number.is_finite() and -(2**63) <= number < 2**63 and number == int(number) else None


def _is_long_code(text: str) -> bool:
    return text.lstrip("-").isdigit() and _whole(text) is None

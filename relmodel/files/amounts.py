"""Limits and prices that are written as a table's cells are: "$2,600,000" or "1.250,50 €"."""

import re
from collections.abc import Mapping
from typing import Any

from relmodel.basics.decimals import as_number
from relmodel.errors import located
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.options import DECIMAL_MARKS
from relmodel.problem.costs import PRICES

_DIGITS = re.compile(r"\d(?:[\d.,]|[ '’\xa0\u202f](?=\d))*")
_POINT_CURRENCIES = ("$", "£", "¥", "₹")  # where these lead a figure, a comma groups its digits


def with_plain_digits(document: dict[str, Any]) -> dict[str, Any]:
    """A problem's keys, without grouped digits or decimal commas in its limits and prices."""
    mark = DECIMAL_MARKS.get(str(document.get("decimal")))
    plain = {}
    for key in document.keys() & PRICES:
        with located(key):
            plain[key] = _plain(document[key], mark)
    if isinstance(limits := document.get("limits"), Mapping):
        with located("limits"):
            plain["limits"] = {resource: _plain(most, mark) for resource, most in limits.items()}
    return document | plain


def _plain(text: Any, mark: str | None) -> Any:
    digits = _DIGITS.search(text) if isinstance(text, str) else None
    if not digits or not (numeral := Numeral.of(digits[0])):
        return text
    before, after = text[: digits.start()].strip(), text[digits.end() :].strip()
    if re.fullmatch(r"\d+\.?\d*", digits[0]) and mark != ",":
        return text
    value = numeral.value(mark or ("." if before.endswith(_POINT_CURRENCIES) else None))
    return f"{before}{value:f} {after}".strip() if before or after else as_number(value)

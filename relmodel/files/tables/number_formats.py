"""What a cell's number format shows beside its digits: a unit, a currency or a percent sign."""

import functools
import re
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from relmodel.basics.decimals import precisely
from relmodel.basics.money import CURRENCY, money
from relmodel.files.tables.cells import Formatted, Value, duration
from relmodel.files.tables.numerals import Numeral

_CLOCK = re.compile(
    r'(?:\[\$[^\]]*\])?(?:\[(?:hh?|mm?|ss?)\]|hh?(?=:)|mm?(?=:s))[:ms.0]*(?:"[^"]*"|\\.|\s)*(?:;.*)?',
    re.I,
)

_TOKEN = re.compile(
    r'"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|\[\$(?P<currency>[^\]-]*)[^\]]*\]|(?P<skipped>\[[^\]]*\]|[_*].)'
    r"|(?P<digits>General|[0#?][0#?.,]*(?:E[-+][0#]+)?|\.[0#?]+|@)|(?P<sign>.)",
    re.IGNORECASE,
)


class _Format(NamedTuple):
    before: str
    digits: str
    after: str
    is_share: bool
    currency: str


def formatted(number: float, code: str) -> Value:
    """A workbook's number under a format code such as 0.0" kg"."""
    value = as_shown(number)
    if code == "General":
        return value
    if is_clock(code):  # such a cell stores days
        return duration(number * 86400)
    before, digits, after, is_share, currency = _parsed(code)
    shown = before + _digits(value.scaleb(2) if is_share else value, digits) + after
    commas = len(digits) - len(digits.rstrip(","))  # each shows the value in thousands
    return _with_text(value, shown, is_share, currency, (before, after), Decimal(1000) ** commas)


def is_clock(code: str) -> bool:
    """Whether the format shows a length of time, as [h]:mm does."""
    return bool(_CLOCK.fullmatch(code))


def from_display(value: Decimal, shown: str, is_share: bool, currency: str) -> Formatted:
    """A number of which only the text on display is known, and not its format."""
    parts = re.fullmatch(r"(\D*?)(\d[\d.,' \xa0]*(?:E[-+]\d+)?)(.*)", shown, re.S)
    before, digits, after = parts.groups() if parts else (shown, "", "")
    numeral = None if is_share else Numeral.of(digits.strip() or "-")
    readings = [each for each in numeral.readings.values() if each] if numeral else []
    shown_in = Decimal(1)
    if numeral and abs(value) >= 1 and all(abs(value) > 500 * each for each in readings):
        stated = _multiple_in(before + after) or Decimal(1000)
        shown_in = (
            Decimal(1000) ** round((abs(value) / max(readings)).log10() / 3) if readings else stated
        )
    return _with_text(value, shown or f"{value:f}", is_share, currency, (before, after), shown_in)


def _with_text(
    value: Decimal,
    shown: str,
    is_share: bool,
    currency: str,
    around: tuple[str, str],
    shown_in: Decimal,
) -> Formatted:
    """`around` stands before and after the digits, which count `shown_in` of the value each."""
    text = "".join(around)
    found = re.search(CURRENCY, currency or text)
    sign = found[0] if found else ""
    unit = "" if sign or is_share else around[1]
    multiple = Decimal(1)
    if not is_share and (stated := _multiple_in(text)):
        unit, multiple = "", stated / shown_in
        if shown_in > 1:
            sign = sign.lstrip("KM")  # "M€" passes for a currency, but the value is in €
    elif shown_in > 1:  # the text belongs to the digits shown, and not to the value
        unit = _without_multiple(unit)
    unit = "".join(unit.split()).strip("()-")
    return Formatted(value, shown.strip(), is_share, sign, unit, multiple=multiple)


def _multiple_in(text: str) -> Decimal | None:
    """That of "k€", "$ M" or a bare "k". A bare "m" is a metre."""
    unit = money(text.strip("()- \xa0"))
    if (
        not unit
        or unit.factor == 1
        or (not unit.currency and (unit.per or text.strip() in ("m", "mm", "MM")))
    ):
        return None
    return unit.factor


def _without_multiple(after: str) -> str:
    """Return "kh" or "M cycles" without the multiple, which only the display has."""
    match = re.fullmatch(r"\s*(?:thousand|million|mio\.?|tsd\.?|[kKM])(.*)", after)
    return match[1] if match else ""


def as_shown(number: float) -> Decimal:
    """A spreadsheet shows 15 digits, and the rest is the noise of its arithmetic."""
    shown = Decimal(f"{number:.15g}")
    return (
        Decimal(repr(number)) if isinstance(number, int) or (shown == 1 and number != 1) else shown
    )


@functools.lru_cache(maxsize=1000)
def _parsed(code: str) -> _Format:
    texts, digits, is_share, currency = ["", ""], "", False, ""
    for token in _TOKEN.finditer(code):
        if token["sign"] == ";":  # the sections for negative numbers and text follow
            break
        if token["digits"]:
            digits += texts[1] + token["digits"]
            texts[1] = ""
        elif not token["skipped"]:
            texts[bool(digits)] += token[str(token.lastgroup)]
        is_share |= token["sign"] == "%"
        currency = token["currency"] or currency
    return _Format(texts[0], digits, texts[1], is_share, currency)


def _digits(value: Decimal, pattern: str) -> str:
    """Names need their zeros, as in 1.10 and 007.

    A format that hides digits would make two names one.
    """
    match = re.fullmatch(r"[#,]*(0*)(?:\.(0*)#*)?", pattern)
    if not match or abs(value.adjusted()) > 30:
        return f"{value:f}"
    places = min(len(match[2] or ""), 20)
    with precisely():
        padded = value.quantize(Decimal(10) ** -places, ROUND_HALF_UP)
    width = max(len(match[1]), 1) + places + bool(places)
    return f"{padded:0{width}f}" if padded == value else f"{value:f}"

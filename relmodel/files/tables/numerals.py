"""Numbers as people type them: either decimal mark, grouped digits, currencies, percentages."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from relmodel.basics.money import CURRENCY
from relmodel.basics.units import is_unit, physical, spelt
from relmodel.errors import ProblemError, quoted
from relmodel.files.tables.cells import Formatted, Value, duration

_NUMERAL = re.compile(
    rf"(?P<sign>[-+]?)\s*(?P<before>{CURRENCY})?\s*(?P<inner>[-+]?)"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]))*+)(?P<exponent>[eE][-+]?[0-9]{1,3})?"
    rf"(?P<gap>\s*)(?:(?P<percent>[%‰])|(?P<after>{CURRENCY})|(?P<unit>[^\d\s.,].{{0,30}}))?"
)
_A_WORD = re.compile(r"/?[^\W\d_]{1,6}[23]?")
_NO_UNITS = ("k", "mio", "mln", "bn", "max", "min", "or", "to", "oo")  # multiples and hedges
_ATTACHED = (
    "x",
    "u",
    "pc",
    "pcs",
    "ea",
    "in",
    "oz",
    "cc",
    "kb",
    "mb",
    "gb",
    "tb",
    "ru",
    "he",
    "kn",
    "nm",
    "件",
    "个",
    "台",
)
_DURATION = re.compile(r"(\d{1,9}):([0-5]\d):([0-5]\d)")
# Most cells, which need no second look.
_PLAIN = re.compile(r"[0-9]{1,20}|0\.[0-9]{1,30}|[0-9]{1,20}\.[0-9]{1,2}")
_WRITTEN = {
    mark: re.compile(
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{other} '’])"
        rf"(?:[0-9]{{2,3}}(?P=group))*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}


class Numeral(NamedTuple):
    """`readings` holds the value under each decimal mark with which the text makes sense."""

    text: str
    readings: dict[str, Decimal]
    is_share: bool = False
    currency: str = ""
    unit: str = ""
    is_formatted: bool = False  # its currency and unit come from the cell's number format
    # A time of the clock's kind, whose value is in hours whatever its header says.
    is_duration: bool = False
    multiple: Decimal = Decimal(1)  # from its format, as in 12 k€

    @classmethod
    def of(cls, cell: Value) -> "Numeral | None":
        if isinstance(cell, Formatted):
            readings = dict.fromkeys(".,", cell.value)
            return cls(
                cell.shown,
                readings,
                cell.is_share,
                cell.currency,
                cell.unit,
                True,
                cell.is_duration,
                cell.multiple,
            )
        if isinstance(cell, Decimal):
            return cls(str(cell), dict.fromkeys(".,", cell))
        if _PLAIN.fullmatch(cell):
            return cls(cell, dict.fromkeys("." if "." in cell else ".,", Decimal(cell)))
        text = unicodedata.normalize("NFKC", cell).replace("−", "-").lstrip("'")
        if text.startswith('="') and text.endswith('"'):
            text = text[2:-1]
        if text.startswith("(") and text.endswith(")"):  # an accountant's minus
            text = "-" + text[1:-1]
        if clock := _DURATION.fullmatch(text):
            return cls.of(duration(int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3])))
        if len(text) > 100 or not (match := _NUMERAL.fullmatch(text)):
            return None
        if match["unit"] and not _may_be_a_unit(match["unit"], is_apart=bool(match["gap"])):
            return None
        sign = "-" if "-" in match["sign"] + match["inner"] else ""
        power = int((match["exponent"] or "e0")[1:]) - {"%": 2, "‰": 3, None: 0}[match["percent"]]
        readings = {}
        for mark, pattern in _WRITTEN.items():
            written = pattern.fullmatch(match["digits"])
            if written and not (written["group"] and match["exponent"]):
                digits = re.sub(f"[^0-9{mark}]", "", match["digits"]).replace(",", ".")
                readings[mark] = Decimal(f"{sign}{digits}e{power}")
        currency = match["before"] or match["after"] or ""
        return (
            cls(cell, readings, bool(match["percent"]), currency, match["unit"] or "")
            if readings
            else None
        )

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1

    @property
    def rough(self) -> Decimal:
        """The value, before the decimal mark is known."""
        return self.readings.get(".") or next(iter(self.readings.values()))

    def value(self, mark: str | None) -> Decimal:
        if not self.is_ambiguous:
            return next(iter(self.readings.values()))
        if mark is None:
            small, large = (
                f"{each.normalize():f}" for each in sorted(self.readings.values(), key=abs)
            )
            raise ProblemError(
                f"{quoted(self.text)} could be {small} or {large}. "
                "Say which the decimal mark is, with --decimal point or --decimal comma."
            )
        return self.readings[mark]


def _may_be_a_unit(text: str, is_apart: bool) -> bool:
    """ "8 kg" and "4 slots" are amounts. "2oo3", "2N" and "5k" are not their leading digits."""
    if (
        is_unit(spelt(text))
        or (physical(text) and (is_apart or text != "M"))
        or text.lower() in _ATTACHED
    ):
        return True
    return is_apart and bool(_A_WORD.fullmatch(text)) and text.lower().rstrip("23") not in _NO_UNITS


def decimal_marks(numerals: Iterable[Numeral]) -> set[str]:
    """The decimal marks that these numerals show beyond doubt."""
    return {mark for each in numerals if len(each.readings) == 1 for mark in each.readings}


def likeliest_mark(numerals: Iterable[Numeral], delimiter: str | None = None) -> str | None:
    """The one mark that they show; or else the point, in a file whose cells end at commas."""
    marks = decimal_marks(numerals)
    if len(marks) == 1:
        return marks.pop()
    return "." if delimiter == "," else None

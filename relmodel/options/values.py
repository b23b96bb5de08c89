"""How the text of an option is read."""

import argparse
import re
from decimal import Decimal, DecimalException

from relmodel.basics import ceilings
from relmodel.basics.decimals import as_float
from relmodel.errors import quoted
from relmodel.files.tables.numerals import Numeral
from relmodel.problem.settings import SETTINGS


def _decimal(text: str) -> Decimal:
    try:
        if (value := Decimal(text)).is_finite() and abs(value.adjusted()) < 400:
            return value
    except DecimalException:
        pass
    raise argparse.ArgumentTypeError(
        f"{quoted(text)} is not a number. Write one such as 1200 or 0.999"
    )


def number(text: str) -> float:
    value = _decimal(text)
    return int(value) if value == int(value) else as_float(value)


def figure(text: str) -> float | str:
    """A number; or text, for its key to read with its unit."""
    try:
        return number(text)
    except argparse.ArgumentTypeError:
        return text.strip()


def limit(text: str) -> tuple[str, float | str]:
    resource, equals, amount = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quoted(text)} has no amount. Write it as in cost=120")
    has_unit = re.fullmatch(r"\D{0,3}[\d.]+\s*[^\d\s,].*|\D{1,3}[\d.]+", amount.strip())
    is_readable = has_unit or Numeral.of(amount.strip())
    return resource.rstrip("< ").strip(), figure(amount) if is_readable else number(amount)


def team(text: str) -> tuple[str, float]:
    name, equals, crews = text.rpartition("=")
    if not (equals and name.strip() and crews.strip()):
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} lacks a name or a size. Write it as in fitters=2"
        )
    return name.strip(), number(crews)


def column(text: str) -> tuple[str, str]:
    header, equals, meaning = text.rpartition("=")
    if not (equals and header.strip() and meaning.strip()):
        raise argparse.ArgumentTypeError(
            f'{quoted(text)} lacks a header or its meaning. Write it as in "Preis=cost"'
        )
    return header.strip(), meaning.strip()


def default(text: str) -> tuple[str, object]:
    key, equals, value = (each.strip() for each in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} lacks a key or its value. Write it as in max_units=1"
        )
    if key in SETTINGS and re.search("[,;]", value):
        return key, [figure(each) for each in re.split("[,;]", value) if each.strip()]
    try:
        return key, number(value)
    except argparse.ArgumentTypeError:
        return key, {"true": True, "yes": True, "false": False, "no": False}.get(
            value.lower(), value
        )


def share(text: str) -> float:
    return number(text.strip()[:-1]) / 100 if text.strip().endswith("%") else number(text)


def solver_option(text: str) -> tuple[str, object]:
    key, equals, value = (each.strip() for each in text.partition("="))
    if not (key and equals and value):
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} lacks a key or its value. Write it as in presolve=off"
        )
    return key, {"true": True, "false": False}.get(value.lower(), figure(value))


def times(text: str) -> list[float]:
    if ":" not in text:
        return [number(each) for each in text.split(",")]
    numbers = [_decimal(each) for each in text.split(":")]
    if len(numbers) != 3 or numbers[2] <= 0 or numbers[1] < numbers[0]:
        raise argparse.ArgumentTypeError(
            f"{quoted(text)} is not a rising range. Write it as in 0:1200:150"
        )
    start, end, step = numbers
    if (end - start) / step >= ceilings.TIMES:
        raise argparse.ArgumentTypeError(
            f"there are more than {ceilings.TIMES:,} times. Use a longer step"
        )
    steps = [start + index * step for index in range(int((end - start) / step) + 1)]
    return [number(str(each)) for each in dict.fromkeys([*steps, end])]


def port(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 6 and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{quoted(text)} is no port. Write one from 0 to 65535")
    return int(text)

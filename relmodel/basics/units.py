"""Units as engineers write them: %, ppm, FIT, per million hours, 10^-6/h, kW and MW."""

import decimal
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from relmodel.basics.money import money

# The dimensions.
TIME, RATE, SHARE, MONEY, COUNT, NUMBER = "time", "rate", "share", "money", "count", "number"
SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
SECONDS |= {"months": 730 * 3600, "years": 8760 * 3600}
TIME_UNITS = {
    "hours": ("h", "hr", "hrs", "hour", "hours", "小时"),
    "seconds": ("s", "sec", "second", "seconds", "秒"),
    "minutes": ("min", "mins", "minute", "minutes", "分钟"),
    "days": ("d", "day", "days", "天"),
    "weeks": ("wk", "week", "weeks", "周"),
    "months": ("mo", "month", "months", "月"),
    "years": ("a", "y", "yr", "yrs", "year", "years", "annum", "年"),
    "cycles": ("cycle", "cycles"),
    "km": ("km",),
}
RATE_NAMES = {"fit": -9, "fits": -9, "菲特": -9, "fpmh": -6}
RISING_POWER = (
    "has a power of ten above 1, which may mean millions or millionths. Write it as in 5e-6, or "
    "5/10^6 h."
)

_SHARES = {"%": -2, "percent": -2, "‰": -3, "ppm": -6}
_MULTIPLES = {
    "k": 3,
    "thousand": 3,
    "million": 6,
    "mio": 6,
    "m": 6,
    "billion": 9,
    "千": 3,
    "万": 4,
    "百万": 6,
}
_POWER = re.compile(r"[x×*·]?(?:10\^|10\*\*|10(?=-)|1?0?e)\(?([-+]?\d{1,2})\)?")
_SUPERSCRIPTS = re.compile("(?<=10)(?=[⁻⁰¹²³⁴-⁹])")
_PREFIXES = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "T": 12, "c": -2, "m": -3, "μ": -6, "u": -6}
_BASES = (
    "w",
    "va",
    "var",
    "wh",
    "g",
    "m",
    "l",
    "a",
    "ah",
    "v",
    "hz",
    "pa",
    "bar",
    "j",
    "ω",
    "ohm",
    "bps",
    "bit/s",
)
_OTHER_AMOUNTS = {
    "t": ("g", Decimal(10**6)),
    "lb": ("g", Decimal("453.59237")),
    "lbs": ("g", Decimal("453.59237")),
    "m3": ("l", Decimal(1000)),
    "cm3": ("l", Decimal("0.001")),
    "m3/h": ("l/h", Decimal(1000)),
    "l/h": ("l/h", Decimal(1)),
    "l/min": ("l/h", Decimal(60)),
    "l/s": ("l/h", Decimal(3600)),
    "m3/s": ("l/h", Decimal(3_600_000)),
    **{
        each: (each, Decimal(1))
        for each in ("hp", "rpm", "°c", "°f", "deg", "db", "dbm", "psi", "m2", "ft", "gpm")
    },
}


class Scale(NamedTuple):
    """The factor that a unit puts on its numbers, and the unit of time that it implies.

    `share` is the part of that factor which a sign such as the one in "%/1000 h" gives.
    """

    factor: Decimal = Decimal(1)
    time: str | None = None
    share: Decimal = Decimal(1)


def folded(text: str) -> str:
    """Without the differences of case and typography."""
    return (
        unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub("^", text[:200]))
        .casefold()
        .replace("−", "-")
    )


def spelt(unit: str) -> str:
    """A unit as the functions here take it: folded, and without spaces."""
    return "".join(folded(unit).split())


def scale_in(dimension: str, unit: str) -> Scale | None:
    """None where the unit is not one of this dimension, which is a time, a rate or a share."""
    read = {SHARE: _share, RATE: _rate, TIME: _time}[dimension]
    return read(unit) or read(unit.removeprefix("in"))


def is_unit(text: str) -> bool:
    return any(scale_in(each, text) for each in (SHARE, RATE, TIME))


def is_rate(unit: str) -> bool:
    """A header may give a rate's unit as plain "h". Anywhere else that is a time."""
    return bool(scale_in(RATE, unit)) and not scale_in(TIME, unit) and not scale_in(SHARE, unit)


def has_rising_power(unit: str) -> bool:
    """Over a column, "x10^6" says what its figures were multiplied by.

    After a figure it says the opposite.
    """
    power = _POWER.match(unit)
    return bool(power and int(power[1]) > 0)


def converted(value: Decimal, dimension: str, old: str, new: str) -> Decimal | None:
    """A time or a rate in another unit of time; None between cycles and hours."""
    if old == new:
        return value
    if old not in SECONDS or new not in SECONDS:
        return None
    above, below = (
        (SECONDS[old], SECONDS[new]) if dimension == TIME else (SECONDS[new], SECONDS[old])
    )
    with decimal.localcontext(decimal.Context(prec=25)):
        return value * above / below


def physical(unit: str) -> tuple[str, Decimal] | None:
    """A unit of power, mass or the like, as written: its base and its size.

    Case tells mW from MW.
    """
    text = "".join(unicodedata.normalize("NFKC", unit).split()).replace("^", "")
    if found := _OTHER_AMOUNTS.get(text.lower()):
        return found
    for prefix, base in (("", text.lower()), (text[:1], text[1:].lower())):
        if prefix in _PREFIXES and base in _BASES:
            return base, Decimal(10) ** _PREFIXES[prefix]
    return None


def ratio_of(old: str, new: str) -> Decimal | None:
    """Return the factor from one unit to another; None if they measure different things."""
    first, second = physical(old), physical(new)
    if first and second:
        return (
            decimal.Context(prec=25).divide(first[1], second[1]) if first[0] == second[0] else None
        )
    if (
        (own := money(old))
        and (other := money(new))
        and own.currency
        and other.currency
        and own.per == other.per
    ):
        return own.ratio_to(other)
    return Decimal(1) if spelt(old).removesuffix("s") == spelt(new).removesuffix("s") else None


def _share(unit: str) -> Scale | None:
    """With either sign, a power of ten makes a probability smaller: nothing else is one."""
    above, _, below = re.sub("per(?!cent)", "/", unit).partition("/")
    part, whole = _time(above), _time(below)
    if part and whole and part.time in SECONDS and whole.time in SECONDS:  # as in "days/year"
        seconds = part.factor * SECONDS[part.time], whole.factor * SECONDS[whole.time]
        return Scale(decimal.Context(prec=25).divide(*seconds))
    power = _SHARES.get(unit) or ((match := _POWER.fullmatch(unit)) and -abs(int(match[1])))
    return Scale(Decimal(10) ** power) if power else None


def _rate(unit: str) -> Scale | None:
    unit = re.sub(r"^(failures?|faults?|fails?|f|次)(?=/|per)", "", unit)
    if unit in RATE_NAMES:
        return Scale(Decimal(10) ** RATE_NAMES[unit], "hours")
    if share := _share(unit):
        return share if _POWER.fullmatch(unit) else None
    parts = re.fullmatch(r"(.*?)(?:/|per(?!cent))(.+)", unit) or re.fullmatch(
        r"(.*?)(\D+?)\^?-1", unit
    )
    above, below = parts.groups() if parts else ("", unit)
    if not parts and (power := _POWER.match(unit)) and int(power[1]) < 0:
        above, below = power[0], unit[power.end() :]
    top, bottom = Scale() if above in ("", "1") else _share(above), _time(below)
    if not (top and bottom):
        return None
    return Scale(
        top.factor / bottom.factor, bottom.time, top.factor if above in _SHARES else Decimal(1)
    )


def _time(unit: str) -> Scale | None:
    for name, spellings in TIME_UNITS.items():
        for spelling in spellings:
            if unit.endswith(spelling) and (factor := _multiple(unit.removesuffix(spelling), name)):
                return Scale(factor, name)
    return None


def _multiple(text: str, time: str) -> Decimal | None:
    if text in _MULTIPLES and (len(text) > 1 or time in ("hours", "cycles")):
        # Ms is no million seconds.
        return Decimal(10) ** _MULTIPLES[text]
    if power := _POWER.fullmatch(text):
        return Decimal(10) ** int(power[1]) if int(power[1]) > 0 else None
    digits = re.sub("[,.'x×]", "", text)
    return Decimal(digits or 1) if re.fullmatch("|1000+", digits) else None

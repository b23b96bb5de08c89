"""Units as engineers write them: %, ppm, FIT, per million hours, 10^-6/h, thousands of hours."""

import re
from decimal import Decimal
from typing import NamedTuple

from relmodel.files.tables.vocabulary import PROBABILITIES, RATES, TIMES, vocabulary

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400, "weeks": 604800}
SECONDS |= {"months": 730 * 3600, "years": 8760 * 3600}
RATE_NAMES = {"fit": -9, "fits": -9, "菲特": -9, "fpmh": -6}

_SHARES = {"%": -2, "percent": -2, "‰": -3, "ppm": -6}
_MULTIPLES = {"k": 3, "thousand": 3, "million": 6, "mio": 6, "m": 6, "billion": 9, "千": 3, "万": 4, "百万": 6}
_POWER = re.compile(r"[x×*·]?(?:10\^|10\*\*|10(?=-)|1?0?e)\(?([-+]?\d{1,2})\)?")
_NO_UNIT = re.compile(
    r"|-|1|0-1|0\.\.1|probability|fraction|[pqrtλβημ]_?[a-z0-9]{0,2}|lambda|beta|dc|mtt[rf]|mtbf|ccf"
)  # or a symbol, as in (q0)


class Scale(NamedTuple):
    """The factor that a unit puts on its numbers, and the unit of time that it implies."""

    factor: Decimal = Decimal(1)
    time: str | None = None


def scale_of(key: str | None, unit: str) -> Scale | None:
    """None where the unit is not one of this key's. `unit` is folded, and has no spaces."""
    if key not in (*PROBABILITIES, *RATES, *TIMES):
        return Scale()
    for text in (unit, unit.removeprefix("in")):
        if scale := (_share if key in PROBABILITIES else _rate if key in RATES else _time)(text):
            return scale
    return Scale() if _NO_UNIT.fullmatch(unit) else None


def is_unit(text: str) -> bool:
    return any(kind(each) for each in (text, text.removeprefix("in")) for kind in (_share, _rate, _time))


def _share(unit: str) -> Scale | None:
    """Written with either sign, a power of ten makes the numbers smaller: no other reading is a probability."""
    power = _SHARES.get(unit) or ((match := _POWER.fullmatch(unit)) and -abs(int(match[1])))
    return Scale(Decimal(10) ** power) if power else None


def _rate(unit: str) -> Scale | None:
    unit = re.sub(r"^(failures?|faults?|fails?|f|次)(?=/|per)", "", unit)
    if unit in RATE_NAMES:
        return Scale(Decimal(10) ** RATE_NAMES[unit], "hours")
    if share := _share(unit):
        return share if unit not in _SHARES else None
    parts = re.fullmatch(r"(.*?)(?:/|per(?!cent))(.+)", unit) or re.fullmatch(r"(.*?)(\D+?)\^?-1", unit)
    above, below = parts.groups() if parts else ("", unit)
    if not parts and (power := _POWER.match(unit)) and int(power[1]) < 0:
        above, below = power[0], unit[power.end() :]
    top, bottom = Scale() if above in ("", "1") else _share(above), _time(below)
    return Scale(top.factor / bottom.factor, bottom.time) if top and bottom else None


def _time(unit: str) -> Scale | None:
    for name, spellings in vocabulary()["times"].items():
        for spelling in spellings:
            if unit.endswith(spelling) and (factor := _multiple(unit.removesuffix(spelling), name)):
                return Scale(factor, name)
    return None


def _multiple(text: str, time: str) -> Decimal | None:
    if text in _MULTIPLES and (len(text) > 1 or time in ("hours", "cycles")):  # ms is no million seconds
        return Decimal(10) ** _MULTIPLES[text]
    if power := _POWER.fullmatch(text):
        return Decimal(10) ** int(power[1]) if int(power[1]) > 0 else None
    digits = re.sub("[,.'x×]", "", text)
    return Decimal(digits or 1) if re.fullmatch("|1000+", digits) else None

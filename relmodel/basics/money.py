"""Units of money as people write them: $, EUR, k€, M$, "$ thousands" and "€/month"."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

CURRENCY = r"(?:[A-Z]{0,2}[$¢£¤¥\u20a0-\u20c0]|USD|EUR|GBP|CHF|CNY|RMB|JPY|INR|kr\.?|zł|元)"

_SIGNS = {
    "USD": "$",
    "US$": "$",
    "EUR": "€",
    "GBP": "£",
    "CNY": "¥",
    "RMB": "¥",
    "元": "¥",
    "CN¥": "¥",
    "INR": "₹",
}
_THOUSANDS = r"[kK千]|T(?=EUR|€|CHF)|thousands?|Tsd\.?|[x×]?1?[,.']?000s?"
_MILLIONS = r"M(?!X)M?|mn?|[Mm]io\.?|millions?|百万"
_MULTIPLE = rf"{_THOUSANDS}|万|{_MILLIONS}"
_NAME = rf"{CURRENCY}|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|SGD|HKD|KRW|BRL|MXN|ZAR|AED|SAR|RUB"
_UNIT = re.compile(
    rf"(?:in)?({_MULTIPLE})?(?:of)?({_NAME})?,?({_MULTIPLE})?(?:(?:/|per)(.+)|(p\.?a\.?))?"
)


class Money(NamedTuple):
    currency: str  # empty where the unit names none
    factor: Decimal
    per: str  # what follows the slash

    def ratio_to(self, other: "Money") -> Decimal | None:
        """None between two currencies. `per` plays no part."""
        is_alike = self.currency == other.currency or not (self.currency and other.currency)
        return self.factor / other.factor if is_alike else None


def money(unit: str) -> Money | None:
    """The unit as written. None where it is no unit of money; no unit at all is one."""
    text = "".join(unicodedata.normalize("NFKC", unit).split())
    if not (match := _UNIT.fullmatch(text)):
        return None
    before, currency, after, per, yearly = (each or "" for each in match.groups())
    if before and after:
        return None
    multiple = before or after
    if not multiple:
        power = 0
    elif re.fullmatch(_MILLIONS, multiple):
        power = 6
    elif multiple == "万":
        power = 4
    else:
        power = 3
    return Money(currency_sign(currency), Decimal(10**power), "year" if yearly else per.casefold())


def currency_sign(text: str) -> str:
    return _SIGNS.get(text, text)

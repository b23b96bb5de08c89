"""What a column's header means, however it is cased, spaced or followed by a unit."""

import difflib
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from relmodel.errors import ProblemError, quoted

PROBABILITIES = ("reliability", "failure", "open", "short", "switch")
TIMES = ("failure_rate", "mtbf", "weibull_scale")
COUNTS = ("required", "min_units", "max_units")
WORDS = ("subsystem", "part", "mixing", "strategy", "degradation")

_KEYS = {key.replace("_", ""): key for key in (*PROBABILITIES, *TIMES, *COUNTS, *WORDS, "weibull_shape")}
_KEYS |= {"subsystems": "subsystem", "parts": "part", "unreliability": "failure", "mttf": "mtbf"}
_KEYS |= {
    "minimumunits": "min_units",
    "maximumunits": "max_units",
    "requiredunits": "required",
    "unitsrequired": "required",
}
_FILLERS = {"name", "probability", "prob", "of", "circuit"}
_REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_UNIT = re.compile(r"[(\[{【]([^)\]}】]*)[)\]}】]|(%)")
_SHARES = {
    "": 0,
    "-": 0,
    "1": 0,
    "0-1": 0,
    "0..1": 0,
    "probability": 0,
    "fraction": 0,
    "%": -2,
    "percent": -2,
    "ppm": -6,
}
_RATES = {"fit": -9, "fits": -9, "fpmh": -6, "millionh": -6, "millionhours": -6, "1e6h": -6, "10^6h": -6, "%/1000h": -5}
_TIME_UNITS = {
    "hours": ("h", "hr", "hrs", "hour", "hours", "小时"),
    "seconds": ("s", "sec", "second", "seconds"),
    "minutes": ("min", "minute", "minutes"),
    "days": ("d", "day", "days"),
    "months": ("month", "months"),
    "years": ("a", "y", "yr", "yrs", "year", "years"),
    "cycles": ("cycle", "cycles"),
    "km": ("km",),
}


class Header(NamedTuple):
    text: str
    name: str  # as a resource
    key: str | None
    unit: str

    @classmethod
    def of(cls, text: str) -> "Header":
        folded = unicodedata.normalize("NFKC", text[:200]).casefold()
        words = re.findall(r"[^\W_]+", _UNIT.sub(" ", folded))
        key = _KEYS.get("".join(word for word in words if word not in _FILLERS))
        unit = "".join(match[1] or match[2] or "" for match in _UNIT.finditer(folded))
        return cls(" ".join(text.split()), "_".join(words), key, unit.replace(" ", ""))

    @property
    def is_remark(self) -> bool:
        return self.name in _REMARKS

    def require_unlike_a_key(self) -> None:
        """A misspelt key must not pass for a resource, or for a remark."""
        keys = [key for key in _KEYS.values() if key not in ("subsystem", "part")]
        near = difflib.get_close_matches(self.name, keys, n=1, cutoff=0.8)
        near = near or [word for word in self.name.split("_") if word in ("open", "short", "mtbf", "reliability")]
        if near:
            raise ProblemError(
                f"the header {quoted(self.text)} is close to {quoted(near[0])}. "
                "Write exactly that, or choose a clearly different name."
            )

    def scale(self) -> tuple[Decimal, str | None]:
        """The factor that the unit puts on the column's numbers, and the unit of time that it implies."""
        if self.key in PROBABILITIES and self.unit in _SHARES:
            return Decimal(10) ** _SHARES[self.unit], None
        if self.key in PROBABILITIES and re.fullmatch(r"[pqr]_?[a-z0-9]?", self.unit):
            return Decimal(1), None  # a symbol, as in "Open (q0)"
        if self.key not in (*PROBABILITIES, *TIMES) or not self.unit:
            return Decimal(1), None
        unit = re.sub(r"^(failures?|1)?(/|per)|\^?[-−]1$", "", self.unit) if self.key == "failure_rate" else self.unit
        if self.key == "failure_rate" and unit in _RATES:
            return Decimal(10) ** _RATES[unit], "hours"
        for name, spellings in _TIME_UNITS.items():
            if self.key in TIMES and unit in spellings:
                return Decimal(1), name
        raise ProblemError(
            f"the unit {quoted(self.unit)} of {self.key} is not understood. Convert the numbers, and remove it."
        )

"""Safety integrity levels: their bands, and the fault tolerance that each asks for."""

import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from relmodel.basics.quantities import quantity
from relmodel.basics.units import SHARE, spelt
from relmodel.basics.validation import probability
from relmodel.errors import ProblemError, quoted
from relmodel.language.rules import Condition
from relmodel.problem.part import SAFETY
from relmodel.problem.settings import Variant
from relmodel.problem.subsystem import Subsystem

SILS = (1, 2, 3, 4)


def probability_or_sil(value: object, key: str) -> float | str:
    if isinstance(value, str) and spelt(value).startswith("sil"):
        if not (found := re.fullmatch(r"sil-?([1-4])", spelt(value))):
            raise ProblemError(f'{key} {quoted(value)} is no band. Write one of "SIL1" to "SIL4".')
        return f"SIL{found[1]}"
    if isinstance(value, str) and spelt(value).startswith("rrf"):
        found = re.fullmatch(
            r"rrf[=:≥>]*(\d{1,12}(?:,\d{3})*(?:\.\d{1,9})?(?:e\+?\d)?)", spelt(value)
        )
        factor = Decimal(found[1].replace(",", "")) if found else 0
        if factor < 1:
            raise ProblemError(
                f'{key} {quoted(value)} is no risk reduction factor. Write it as in "RRF 1500".'
            )
        return f"RRF {Decimal(factor).normalize():f}"
    return probability(quantity(value, key, SHARE) if isinstance(value, str) else value, key)


def is_risk_reduction(target: object) -> bool:
    return isinstance(target, str) and target.startswith("RRF")


def most_failure(target: str, measure: str) -> Fraction:
    """Return the PFDavg or PFH that a target such as "SIL2" or "RRF 1500" allows."""
    if is_risk_reduction(target):
        return 1 / Fraction(target.removeprefix("RRF "))
    return Fraction(band_limit(int(target[-1]), measure))


def sil_asked_by(target: object) -> int:
    """Return the SIL whose fault tolerance a target asks for; 0 for a bare number."""
    return sil_containing(most_failure(target, "pfd"), "pfd") if isinstance(target, str) else 0


def sil_containing(most: Fraction, measure: str) -> int:
    """Return the SIL in whose band a target lies. One on a band's limit belongs to that band."""
    return sum(most <= band_limit(sil, measure) for sil in SILS)


def check_band(target: object, measure: str) -> None:
    if is_risk_reduction(target) and measure != "pfd":
        raise ProblemError(f'target {target} is a bound on PFDavg. Set measure to "pfd".')
    if isinstance(target, str) and measure not in SAFETY:
        raise ProblemError(
            f'target {target} is a band of PFDavg or PFH. Set measure to "pfd" or "pfh".'
        )


def band_limit(sil: int, measure: str) -> Decimal:
    """The upper end of its band in IEC 61508-1."""
    return Decimal(1).scaleb(-sil - 4 if measure == "pfh" else -sil)


def sil_of(failure: float, measure: str) -> int:
    """0 where it is in no band."""
    return sum(failure < float(band_limit(sil, measure)) for sil in SILS)


def least_tolerance(sil: int, measure: str) -> int:
    """The hardware fault tolerance of IEC 61511-1."""
    if sil == 2 and measure == "pfh":
        return 1
    return {3: 1, 4: 2}.get(sil, 0)


def sil_by_tolerance(subsystem: Subsystem, units: int, measure: str) -> int:
    """The highest that so many units allow.

    A subsystem's own `fault_tolerance` takes the standard's place.
    """
    spares = units - subsystem.required
    if subsystem.fault_tolerance is not None:
        return max(SILS) if spares >= subsystem.fault_tolerance else 0
    return max((sil for sil in SILS if spares >= least_tolerance(sil, measure)), default=0)


def tolerance_condition(
    subsystem: Subsystem, variants: Sequence[Variant], sil: int, measure: str
) -> Condition | None:
    """The subsystem's own fault tolerance, or else that of the SIL."""
    is_own = subsystem.fault_tolerance is not None
    spares = subsystem.fault_tolerance if is_own else least_tolerance(sil, measure)
    if not spares:
        return None
    label = f"{subsystem.name}: fault tolerance {spares}"
    if not is_own:
        label += f", for SIL {sil}"
    if not (variants and subsystem.vote):
        return Condition(
            label, {("units", subsystem.name): Fraction(1)}, Fraction(subsystem.required + spares)
        )
    barred = [
        x.setting["vote"] for x in variants if x.subsystem.fewest - x.subsystem.required < spares
    ]
    terms = {("setting", subsystem.name, ("vote", vote)): Fraction(1) for vote in barred}
    return Condition(label, terms, upper=Fraction(0)) if terms else None

"""A part that fails more or less often, or costs more or less, by a factor."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import as_float, exact, hazard_of, precisely
from relmodel.laws.base import Unit
from relmodel.laws.stress import stressed
from relmodel.problem.mode import Mode
from relmodel.problem.part import Part


def with_rate(part: Part, factor: Decimal) -> Part:
    """Its failure rate, or the hazard of its mission, times the factor."""
    changes: dict[str, Any] = {}
    with precisely():
        for key in ("failure_rate", "undetected_rate", "detected_rate"):
            if getattr(part, key) is not None:
                changes[key] = as_float(exact(getattr(part, key)) * factor)
        if part.modes:
            changes["modes"] = tuple(_mode_with_rate(each, factor) for each in part.modes)
        if part.mtbf:
            changes["mtbf"] = float(exact(part.mtbf) / factor)
        elif part.devices:
            changes["devices"] = tuple(with_rate(each, factor) for each in part.devices)
        elif part.weibull:
            scale = part.weibull.scale / float(factor) ** (1 / part.weibull.shape)
            changes["weibull"] = part.weibull.model_copy(update={"scale": scale})
        elif part.gamma and part.gamma.shape == 1:
            changes["gamma"] = part.gamma.model_copy(
                update={"rate": part.gamma.rate * float(factor)}
            )
        elif part.gamma or part.lifetime or part.degradation:
            changes |= {
                "gamma": None,
                "degradation": None,
                "lifetime": _Raised(part, float(factor)),
            }
        elif not part.has_lifetime:
            changes |= _probabilities(part, factor)
    return part.model_copy(update=changes)


def _mode_with_rate(mode: Mode, factor: Decimal) -> Mode:
    if mode.ratio is not None:
        return mode
    return mode.model_copy(update={"mtbf": None, "failure_rate": as_float(mode.rate * factor)})


def _probabilities(part: Part, factor: Decimal) -> dict[str, Any]:
    modes = part.chances(None)
    works, opens, shorts = stressed(Unit(modes, modes), factor, "reliability").modes
    if shorts:
        return {"open": as_float(min(opens, 1 - shorts)), "short": as_float(shorts)}
    if part.reliability is None and works > opens:
        return {"failure": as_float(opens), "open": None, "short": None}
    # A formula for its use keeps the r that was given.
    use = {
        x: _at(each, part.best_reliability) if isinstance(each, str) else each
        for x, each in part.use.items()
    }
    return dict.fromkeys(("failure", "open", "short")) | {
        "reliability": as_float(works),
        "use": use,
    }


def _at(formula: str, r: float | None) -> str:
    return re.sub(r"\br\b", f"({r!r})", formula)


@dataclass(frozen=True, eq=False)
class _Raised:
    """A lifetime whose hazard is that of a part, times a factor."""

    part: Part
    factor: float

    def sf(self, time: float) -> float:
        return math.exp(-self._hazard(time))

    def cdf(self, time: float) -> float:
        return -math.expm1(-self._hazard(time))

    def _hazard(self, time: float) -> float:
        with precisely():
            works, opens, _ = self.part.chances(time)
            return self.factor * float(hazard_of(works, opens))


def with_price(part: Part, factor: Decimal) -> Part:
    changes: dict[str, Any] = {}
    if isinstance(price := part.use.get("cost"), str):
        changes["use"] = part.use | {"cost": f"{factor:f} * ({price})"}
    elif price:
        with precisely():
            changes["use"] = part.use | {"cost": as_float(exact(price) * factor)}
    if part.devices:
        changes["devices"] = tuple(with_price(each, factor) for each in part.devices)
    return part.model_copy(update=changes)

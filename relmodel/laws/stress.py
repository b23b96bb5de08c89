"""A unit whose failure rate, or the hazard of whose mission, is multiplied by a factor."""

import math
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, hazard_of, odds_from_hazard
from relmodel.laws.base import Modes, Rates, Unit


def in_the_long_run(rates: Rates) -> Unit:
    """The common cause is one more item, with the same time to repair."""
    own = rates.own * rates.mttr
    common = rates.common * rates.mttr
    up = 1 / (1 + own)
    modes = Modes(up / (1 + common), (own + common + own * common) * up / (1 + common), ZERO)
    return Unit(modes, Modes(up, own * up, ZERO), common / (1 + common), rates=rates)


def stressed(unit: Unit, factor: Decimal, measure: str) -> Unit:
    """Call this within `precisely()`."""
    if factor == 1:
        return unit
    if unit.test:  # its modes only rank the parts
        return unit._replace(test=unit.test._replace(rate=factor * unit.test.rate))
    rates = unit.rates and Rates(
        factor * unit.rates.own, factor * unit.rates.common, unit.rates.mttr
    )
    if rates and measure == "availability":
        steady = in_the_long_run(rates)
        return unit._replace(modes=steady.modes, own=steady.own, common=steady.common, rates=rates)
    life = unit.life if factor else None
    if life and life.is_gamma:
        life = life._replace(share=life.share * float(factor))
    elif life:
        life = life._replace(log_scale=life.log_scale + math.log(factor))
    modes = own = _raised(unit.modes, factor)
    common = ZERO
    if unit.common:
        own = _raised(unit.own, factor)
        common = _raised(Modes(1 - unit.common, unit.common, ZERO), factor).opens
    return unit._replace(modes=modes, own=own, common=common, rates=rates, life=life)


def _raised(modes: Modes, factor: Decimal) -> Modes:
    """Opens and shorts keep their shares of the failures."""
    fails = modes.opens + modes.shorts
    if not fails or not factor:
        return Modes(ONE, ZERO, ZERO)
    if not modes.works:
        return modes
    if factor == int(factor):  # the figures may then meet a target exactly
        works, failure = odds_from_hazard(min(factor * hazard_of(modes.works, fails), 10**6 * ONE))
    else:  # floats are fifty times faster, which counts with a thousand scenarios
        hazard = -math.log1p(-float(fails)) if fails < 0.5 else -float(modes.works.ln())
        failure = Decimal(-math.expm1(-float(factor) * hazard))
        works = 1 - failure if failure < 0.5 else Decimal(math.exp(-float(factor) * hazard))
    shorts = failure * modes.shorts / fails if modes.shorts else ZERO
    return Modes(works, failure - shorts, shorts)


def stressed_modes(units: list[Unit], factors: np.ndarray, measure: str) -> np.ndarray:
    """In floats, from factors (units, n) to (4, units, n): works, opens, shorts, and the cause."""
    figures = [(*unit.own, unit.common) for unit in units]
    works, opens, shorts, common = np.array(figures, dtype=float).T[:, :, None]
    fails = opens + shorts
    modes = np.zeros((4, *factors.shape))
    with np.errstate(divide="ignore", invalid="ignore"):
        log_works = factors * np.where(fails < 0.5, np.log1p(-fails), np.log(works))
        modes[0] = np.exp(log_works)
        modes[1] = -np.expm1(log_works)
        if shorts.any():
            modes[2] = modes[1] * np.where(fails > 0, shorts / fails, 0)
            modes[1] -= modes[2]
        if common.any():
            modes[3] = -np.expm1(factors * np.log1p(-common))
    repaired = [i for i, unit in enumerate(units) if unit.rates and measure == "availability"]
    if repaired:
        own = (factors * opens)[repaired] / works[repaired]
        cause = (factors * common)[repaired] / (1 - common[repaired])
        modes[:, repaired] = [1 / (1 + own), own / (1 + own), 0 * own, cause / (1 + cause)]
    return modes

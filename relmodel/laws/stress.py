"""A unit whose failure rate, or the hazard of whose mission, is multiplied by a factor."""

import math
from decimal import Decimal

import numpy as np

from relmodel.basics.decimals import ONE, ZERO, hazard_of, probabilities_from_hazard
from relmodel.laws.base import Modes, Rates, Unit


def in_the_long_run(rates: Rates) -> Unit:
    """The common cause is one more item, with the same time to repair."""
    own = rates.own * rates.mttr
    common = rates.common * rates.mttr
    up = 1 / (1 + own)
    shorts = own * up * rates.short_share
    down = (own + common + own * common) * up / (1 + common)
    modes = Modes(up / (1 + common), down - shorts, shorts)
    return Unit(modes, Modes(up, own * up - shorts, shorts), common / (1 + common), rates=rates)


def stressed(unit: Unit, factor: Decimal, measure: str) -> Unit:
    """Call this within `precisely()`."""
    if factor == 1:
        return unit
    if unit.factor is not None:
        return unit._replace(factor=factor * unit.factor)
    if unit.test:  # its modes only rank the parts
        return unit._replace(test=unit.test._replace(rate=factor * unit.test.rate))
    if unit.deratings:
        deratings = tuple((stressed(x, factor, measure), output) for x, output in unit.deratings)
        return stressed(unit._replace(deratings=()), factor, measure)._replace(deratings=deratings)
    if unit.devices and factor:
        return _stressed_train(unit, factor, measure)
    rates = unit.rates and unit.rates._replace(
        own=factor * unit.rates.own, common=factor * unit.rates.common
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


def _stressed_train(train: Unit, factor: Decimal, measure: str) -> Unit:
    """The factor is on its devices' rates. The part that acts like them changes by another."""
    devices = tuple((stressed(unit, factor, measure), n) for unit, n in train.devices)
    before, after = (
        math.prod((unit.modes.works**n for unit, n in each), start=ONE)
        for each in (train.devices, devices)
    )
    whole = train._replace(devices=())
    if not (0 < before < 1 and after):
        return stressed(whole, factor, measure)._replace(devices=devices)
    if not train.rates:
        return stressed(whole, after.ln() / before.ln(), measure)._replace(devices=devices)
    longer = (1 / after - 1) / (1 / before - 1) / factor
    whole = whole._replace(rates=train.rates._replace(mttr=longer * train.rates.mttr))
    return stressed(whole, factor, measure)._replace(devices=devices)


def _factors_on_a_train(train: Unit, factors: np.ndarray, measure: str) -> np.ndarray:
    """As `_stressed_train`, in floats."""
    units, quantities = zip(*train.devices, strict=True)
    tried = np.tile(np.append(1.0, factors), (len(units), 1))
    works, opens, _, _ = stressed_modes(list(units), tried, measure)
    hazard = np.array(quantities) @ np.log1p(opens / np.maximum(works, 1e-100))
    size = np.expm1(np.minimum(hazard, 300)) if train.rates else hazard
    return size[1:] / size[0] if size[0] else factors


def _raised(modes: Modes, factor: Decimal) -> Modes:
    """Opens and shorts keep their shares of the failures."""
    fails = modes.opens + modes.shorts
    if not fails or not factor:
        return Modes(ONE, ZERO, ZERO)
    if not modes.works:
        return modes
    if factor == int(factor):  # the figures may then meet a target exactly
        works, failure = probabilities_from_hazard(
            min(factor * hazard_of(modes.works, fails), 10**6 * ONE)
        )
    else:  # floats are fifty times faster, which counts with a thousand scenarios
        hazard = -math.log1p(-float(fails)) if fails < 0.5 else -float(modes.works.ln())
        failure = Decimal(-math.expm1(-float(factor) * hazard))
        works = 1 - failure if failure < 0.5 else Decimal(math.exp(-float(factor) * hazard))
    shorts = failure * modes.shorts / fails if modes.shorts else ZERO
    return Modes(works, failure - shorts, shorts)


def stressed_modes(units: list[Unit], factors: np.ndarray, measure: str) -> np.ndarray:
    """In floats, from factors (units, n) to (4, units, n): works, opens, shorts, and the cause."""
    if any(unit.devices for unit in units):
        pairs = zip(units, factors, strict=True)
        factors = np.array(
            [_factors_on_a_train(x, own, measure) if x.devices else own for x, own in pairs]
        )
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
        own = (factors * fails)[repaired] / works[repaired]
        cause = (factors * common)[repaired] / (1 - common[repaired])
        down = own / (1 + own)
        shorted = down * shorts[repaired] / np.where(fails, fails, 1)[repaired]
        modes[:, repaired] = [1 / (1 + own), down - shorted, shorted, cause / (1 + cause)]
    return modes

"""Estimate a drifting system's failure probability at one time.

Samples are stratified by the first parameter that has failed suddenly, if any, and each stratum has
its exact weight. The interval combines the strata's Wilson intervals (with continuity correction)
by the root of the summed squares, so it stays open where no failure, or no survivor, was seen.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from relmodel.degradation.model import Degradation, Parameter
from relmodel.errors import located, quoted

PART_SAMPLES = 1_000_000

_Z = 1.959964
_BATCH_CELLS = 1 << 17
_FEWEST_SAMPLES = 100
_SUDDEN = {"zero": 0.0, "infinity": math.inf}


class Estimate(NamedTuple):
    """A failure probability with its 95% interval, and the part of it that each cause explains."""

    failure: float
    low: float
    high: float
    samples: int
    causes: dict[str, float]
    unseen: bool  # drift alone failed no sample


class _Law(NamedTuple):
    """A parameter at one time."""

    name: str
    draw: Callable[["np.random.Generator", int], Any]
    random: bool
    intact: float
    sudden: dict[str, float]


def cause_names(model: Degradation) -> list[str]:
    sudden = [
        f"{each.name} to {end}"
        for each in model.parameters
        for end in _SUDDEN
        if getattr(each, f"to_{end}_rate")
    ]
    return [index.name for index in model.indices] + sudden


def estimate(model: Degradation, time: float, samples: int, seed: int) -> Estimate:
    laws = [_law(parameter, time) for parameter in model.parameters]
    batch = max(1024, _BATCH_CELLS // len(laws))
    causes = dict.fromkeys(cause_names(model), 0.0)
    failure = below = above = 0.0
    unseen = False
    for stratum, (weight, first, end) in enumerate(_strata(laws)):
        random = any(law.random for law in laws) or any(law.sudden for law in laws[first + 1 :])
        size = max(_FEWEST_SAMPLES, round(samples * weight)) if random else 1
        # The same streams serve every time, so the curve is smooth and one time does not affect
        # another.
        generator = np.random.default_rng([seed, stratum])
        blamed: Counter[str] = Counter()
        failed = sum(
            _sample(model, laws, first, end, generator, min(batch, size - done), blamed)
            for done in range(0, size if weight else 0, batch)
        )
        low, high = _wilson(failed, size) if random else (failed, failed)
        failure += weight * failed / size
        below += (weight * (failed / size - low)) ** 2
        above += (weight * (high - failed / size)) ** 2
        unseen |= stratum == 0 and random and not failed
        for cause, times in blamed.items():
            causes[cause] += weight * times / size
    failure = min(failure, 1.0)
    return Estimate(
        failure,
        max(failure - below**0.5, 0.0),
        min(failure + above**0.5, 1.0),
        samples,
        causes,
        unseen,
    )


def estimate_failure(model: Degradation, time: float) -> Estimate:
    """The figure for a part.

    Where no drift failure was seen it is the interval's upper end, never 0.
    """
    if time not in model.estimates:
        found = estimate(model, time, PART_SAMPLES, seed=0)
        model.estimates[time] = found._replace(failure=found.high) if found.unseen else found
    return model.estimates[time]


def _law(parameter: Parameter, time: float) -> _Law:
    rates = {"zero": parameter.to_zero_rate, "infinity": parameter.to_infinity_rate}
    rate = sum(rates.values())
    sudden = {end: -math.expm1(-rate * time) * each / rate for end, each in rates.items() if each}
    distribution = parameter.distribution(time) if parameter.distribution else None
    with located(f"parameter {quoted(parameter.name)}"):
        mean, std = parameter.moments(time)

    def draw(generator: np.random.Generator, size: int) -> Any:
        if distribution is not None:
            return np.array(distribution.rvs(size=size, random_state=generator), dtype=float)
        return generator.normal(mean, std, size) if std else np.full(size, mean)

    return _Law(
        parameter.name, draw, distribution is not None or std > 0, math.exp(-rate * time), sudden
    )


def _strata(laws: list[_Law]) -> Iterator[tuple[float, int, str]]:
    """(weight, the first parameter to have failed suddenly, to which end)."""
    yield math.prod(law.intact for law in laws), len(laws), ""
    intact = 1.0
    for index, law in enumerate(laws):
        yield from ((intact * chance, index, end) for end, chance in law.sudden.items())
        intact *= law.intact


def _sample(
    model: Degradation,
    laws: list[_Law],
    first: int,
    end: str,
    generator: "np.random.Generator",  # quoted, since numpy.random is slow to import
    size: int,
    blamed: Counter[str],
) -> int:
    """Draw a batch, add its failures' causes to `blamed`, and return how many failed."""
    values = {law.name: law.draw(generator, size) for law in laws}
    hits = {(laws[first].name, end): np.ones(size, dtype=bool)} if end else {}
    for law in laws[first + 1 :]:
        chance, passed = generator.random(size), 0.0
        for each, share in law.sudden.items():
            hits[law.name, each] = (passed <= chance) & (chance < passed + share)
            passed += share
    for (name, each), hit in hits.items():
        values[name][hit] = _SUDDEN[each]
    out = model.out_of_tolerance(values, size)
    failed = np.logical_or.reduce(out)
    drifted = failed
    if hits:
        # Sudden failures are to blame where they would fail the nominal design too.
        nominal = {name: np.full(size, value) for name, value in model.nominal.items()}
        for (name, each), hit in hits.items():
            nominal[name][hit] = _SUDDEN[each]
        fatal = failed & model.out_of_tolerance(nominal, size).any(axis=0)
        _blame(
            blamed,
            [f"{name} to {each}" for name, each in hits],
            np.array(list(hits.values())),
            fatal,
        )
        drifted = failed & ~fatal
    _blame(blamed, [index.name for index in model.indices], out, drifted)
    return int(failed.sum())


def _blame(blamed: Any, causes: list[str], present: np.ndarray, failed: np.ndarray) -> None:
    """Split each failure equally among the causes present in it."""
    present = present.compress(failed, axis=1)
    for cause, share in zip(causes, present @ (1 / present.sum(axis=0)), strict=True):
        blamed[cause] += float(share)


def _wilson(hits: int, size: int) -> tuple[float, float]:
    def end(count: float, sign: int) -> float:
        spread = _Z * math.sqrt(count * (size - count) / size + _Z**2 / 4)
        return (count + _Z**2 / 2 + sign * spread) / (size + _Z**2)

    return end(hits - 0.5, -1) if hits else 0.0, end(hits + 0.5, 1) if hits < size else 1.0

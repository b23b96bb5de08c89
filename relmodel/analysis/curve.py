"""R(t) of a system that drifts."""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

from relmodel.answers.curve import Curve
from relmodel.basics import ceilings
from relmodel.basics.validation import amount, probability, whole
from relmodel.degradation.model import Degradation
from relmodel.degradation.simulation import cause_names, estimate
from relmodel.errors import ProblemError, TooLargeError


def simulate(
    model: Degradation,
    times: Iterable[float] | float,
    *,
    samples: int = 100_000,
    seed: int = 0,
    level: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Curve:
    """Estimate the reliability over time of a system that drifts.

    Parameters
    ----------
    model : Degradation
    times : float or list of float
    samples : int
        At each time.
    seed : int
        The same one gives the same figures.
    level : float, optional
        Also find when R first falls to this, up to the last time.
    progress : function, optional
        It is called with the times that are done, and their number.

    Returns
    -------
    Curve
        By time, `reliability` with its 95% interval from `low` to `high`. After Ctrl-C it holds the
        finished times.

    Examples
    --------
    >>> [round(r, 2) for r in rm.simulate(rm.example("servo"), [450, 900]).reliability]
    [0.89, 0.75]
    """
    if not isinstance(model, Degradation):
        raise ProblemError(
            'only a problem with kind = "degradation" can be simulated. Use solve for this one.'
        )
    given: Any = [times] if isinstance(times, numbers.Real) else times
    listed = itertools.islice(given, ceilings.TIMES + 1)
    checked = [amount(time, "time") for time in listed]
    samples = whole(samples, "samples")
    seed = whole(seed, "seed")
    level = None if level is None else probability(level, "level")
    if len(checked) > ceilings.TIMES:
        raise TooLargeError(f"there are more than {ceilings.TIMES:,} times. Use a longer step.")
    if not checked or not samples:
        raise ProblemError("there is nothing to simulate. Give at least one time and one sample.")
    estimates = []
    time_at_level = None
    interrupted = None
    try:
        for done, time in enumerate(checked):
            if progress:
                progress(done, len(checked))
            estimates.append(estimate(model, time, samples, seed))
        if level is not None:
            known = {time: 1 - each.failure for time, each in zip(checked, estimates, strict=True)}
            time_at_level = _crossing(
                lambda time: 1 - estimate(model, time, samples, seed).failure, known, level
            )
    except KeyboardInterrupt:
        if not estimates:
            raise
        checked = checked[: len(estimates)]
        interrupted = True
    rate = sum(each.to_zero_rate + each.to_infinity_rate for each in model.parameters)
    return Curve(
        times=checked,
        reliability=[1 - each.failure for each in estimates],
        low=[1 - each.high for each in estimates],
        high=[1 - each.low for each in estimates],
        unreliability=[each.failure for each in estimates],
        two_state=[math.exp(-rate * time) for time in checked],
        causes={cause: [each.causes[cause] for each in estimates] for cause in cause_names(model)},
        samples=samples,
        seed=seed,
        level=level,
        time_at_level=time_at_level,
        interrupted=interrupted,
    )


def _crossing(
    curve: Callable[[float], float], known: dict[float, float], level: float
) -> float | None:
    """Bisect between the first time at or below the level and the time before it."""
    late = min((time for time, reliability in known.items() if reliability <= level), default=None)
    if late is None:
        return None
    early = max((time for time in known if time < late), default=0.0)
    if not early and curve(0.0) <= level:
        return 0.0
    for _ in range(60):
        if late - early <= 1e-4 * late:
            break
        middle = (early + late) / 2
        early, late = (early, middle) if curve(middle) <= level else (middle, late)
    return (early + late) / 2

"""A ready model of a second-order control loop."""

from collections.abc import Iterable
from typing import Any

from relmodel.degradation.model import Degradation, Index


def control_loop(
    parameters: Iterable[Any],
    *,
    damping: str,
    frequency: str,
    damping_range: tuple[float, float] = (0.4, 0.8),
    rise: float = 0.1,
) -> Degradation:
    """Make the `Degradation` of a second-order control loop.

    Parameters
    ----------
    parameters : list of Parameter
    damping, frequency : str
        The damping and the natural frequency, as formulas in the parameters.
    damping_range : pair of float
        The loop works while the damping stays in this range,
    rise : float
        and neither the settling time nor the ramp error has risen by more than this share.

    Examples
    --------
    >>> gain = rm.Parameter(name="gain", nominal=1, mean="1 - t/1000")
    >>> loop = rm.control_loop([gain], damping="0.6 / sqrt(gain)", frequency="sqrt(gain)")
    >>> rm.simulate(loop, [50, 150]).reliability
    [1.0, 0.0]
    """
    low, high = damping_range
    return Degradation(
        parameters=tuple(parameters),
        indices=(
            Index(name="damping", formula=damping, min=low, max=high),
            Index(name="settling time", formula=f"3 / (({damping}) * ({frequency}))", rise=rise),
            Index(name="ramp error", formula=f"2 * ({damping}) / ({frequency})", rise=rise),
        ),
    )

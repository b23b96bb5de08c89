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
    """A loop whose `damping` and natural `frequency` are formulas in the parameters.

    It works while the damping stays in its range, and neither the settling time nor the ramp error
    has risen by more than the share `rise`.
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

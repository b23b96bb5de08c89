"""A demand that varies: its levels, and the subsystems that have to follow it."""

from decimal import Decimal
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import exact, precisely
from relmodel.basics.validation import amount
from relmodel.errors import ProblemError, TooLargeError, located, quoted
from relmodel.problem.subsystem import Subsystem

Curve = tuple[tuple[float, float], ...]


def demand_curve(value: Any, key: str) -> Curve:
    rows = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(rows, list | tuple) and rows and all(isinstance(x, int | float) for x in rows):
        rows = [(level, 1) for level in rows]  # a series in time
    if not isinstance(rows, list | tuple) or not all(
        isinstance(x, list | tuple) and len(x) == 2 for x in rows
    ):
        raise ProblemError(
            f"{key} is not a list of levels and durations. Write it as in [[100, 4203], [80, 788]]."
        )
    curve = tuple(
        (amount(level, f"{key} level"), amount(duration, f"{key} duration"))
        for level, duration in rows
    )
    if not any(level and duration for level, duration in curve):
        raise ProblemError(
            f"{key} asks for nothing. Give it a level above 0, with a duration above 0."
        )
    count = len({level for level, _ in curve})
    if count > ceilings.DEMANDS:
        raise TooLargeError(
            f"{key} has {count:,} levels, and {ceilings.DEMANDS:,} are handled. Round them up in "
            "steps."
        )
    return curve


def levels_of(curve: Curve) -> tuple[tuple[Decimal, Decimal], ...]:
    """From the peak down, each with its share of the time."""
    with precisely():
        durations: dict[Decimal, Decimal] = {}
        for level, duration in (each for each in curve if each[1]):
            durations[exact(level)] = durations.get(exact(level), Decimal(0)) + exact(duration)
        whole = sum(durations.values())
        return tuple((level, durations[level] / whole) for level in sorted(durations, reverse=True))


def follows(subsystem: Subsystem, is_production: bool) -> bool:
    """A user's law cannot say how much of a demand is lost."""
    if subsystem.demand is not None:
        return False
    if subsystem.law:
        return subsystem.sees_conditions and not is_production
    return any(x.capacity for part in subsystem.parts for x in part.with_devices)


def at_the_peak(subsystem: Subsystem, curve: Curve) -> Subsystem:
    with located(f"subsystem {quoted(subsystem.name)} follows the demand_curve"):
        if subsystem.is_tuned:
            raise ProblemError("it cannot take a range of reliability. Give one number.")
        return subsystem.replace(demand=max(level for level, duration in curve if duration))

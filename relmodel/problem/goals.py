"""Read and check a goal's keys: limits with their units, the unit of time, and the target."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import as_number, precisely
from relmodel.basics.money import CURRENCY, money
from relmodel.basics.quantities import Stated, quantity, split_unit
from relmodel.basics.units import RATE, TIME, TIME_UNITS, ratio_of, scale_in, spelt
from relmodel.errors import ProblemError, quoted, remedy_among, unknown
from relmodel.problem.costs import LIFE_CYCLE_COST, PRICES
from relmodel.problem.derived import TRIPS
from relmodel.problem.part import SAFETY
from relmodel.problem.safety import check_band

_DERIVED = {
    TRIPS: 'Give the parts a safe_rate, under the measure "pfd" or "pfh".',
    LIFE_CYCLE_COST: "Give the parts a cost.",
}


def time_unit(value: object, key: str) -> str:
    scale = scale_in(TIME, spelt(value)) if isinstance(value, str) else None
    if not scale or not scale.time or scale.factor != 1:
        raise unknown(key, value, TIME_UNITS)
    return scale.time


def hourly(value: Any, key: str) -> Any:
    """A rate with its unit, such as "100 FIT", as a number an hour.

    Anything else stays as it is.
    """
    if not isinstance(value, str) or value.strip().endswith("%"):
        return value
    rate = quantity(value, key, RATE)
    return as_number(rate.within("hours").digits) if isinstance(rate, Stated) else rate


def with_hourly_failure(scenario: Any) -> Any:
    if isinstance(scenario, Mapping) and "max_failure" in scenario:
        return {**scenario, "max_failure": hourly(scenario["max_failure"], "max_failure")}
    return scenario


def in_own_units(amounts: Any, units: Any) -> Any:
    """Amounts by resource, with those such as "1.5 t" as numbers in the resource's own unit."""
    if not isinstance(amounts, Mapping) or not isinstance(units, Mapping):
        return amounts  # for the record to refuse
    return {
        name: amount_in(each, str(units.get(name, "")), str(name))
        if isinstance(each, str)
        else each
        for name, each in amounts.items()
    }


def with_plain_prices(keys: dict[str, Any]) -> dict[str, Any]:
    """With prices such as "€500/h" and "60 k$" in the unit of cost.

    If that has none, the first price gives it.
    """
    for key in (each for each in PRICES if isinstance(keys.get(each), str)):
        number, written = _amount_and_unit(keys[key]) or (0, "")
        own = money(written)
        units = keys.get("resource_units", {})
        if not own or not own.currency or not isinstance(units, Mapping):
            continue  # for the record to read, or to refuse
        unit = str(units.get("cost", own.currency))
        wanted = money(unit)
        ratio = own.ratio_to(wanted) if wanted else None
        if ratio is None:
            raise ProblemError(
                f"cost is in {unit}, so {key} {quoted(keys[key])} cannot be converted. Use {unit}."
            )
        if own.per and key != "downtime_cost" and scale_in(TIME, own.per):
            raise ProblemError(
                f"{key} {quoted(keys[key])} is not paid by the time. Write the cost of one."
            )
        price: float | str = as_number(number * ratio)
        if own.per and key == "downtime_cost":
            price = f"{number * ratio:f}/{own.per}"
        keys = keys | {key: price, "resource_units": {**units, "cost": unit}}
    return keys


def _amount_and_unit(text: str) -> tuple[Decimal, str] | None:
    """A currency may stand before its amount."""
    priced = re.fullmatch(rf"\s*({CURRENCY})\s*([\d.]+)(\D*)", text)
    return split_unit(f"{priced[2]} {priced[1]}{priced[3]}" if priced else text)


def amount_in(text: str, unit: str, name: str) -> Any:
    """Text that is no amount with a unit stays as it is."""
    found = _amount_and_unit(text)
    if not found:
        return text
    sign = money(found[1]) if name == "cost" and not unit else None
    is_a_bare_price = sign and sign[1:] == (1, "")
    ratio = Decimal(1) if is_a_bare_price else ratio_of(found[1], unit)
    if ratio is None:
        own = f"is in {unit}" if unit else "has no unit"
        raise ProblemError(
            f"{name} {own}, so {quoted(text)} cannot be converted. Write the number alone."
        )
    with precisely():
        return as_number(found[0] * ratio)


def check(problem: Any) -> None:
    for key, resource in [
        *(("limits", each) for each in problem.limits),
        ("minimize", problem.minimize),
    ]:
        if resource is not None and resource not in problem.resources:
            remedy = _DERIVED.get(resource) or remedy_among(
                resource, [*problem.resources, LIFE_CYCLE_COST]
            )
            raise ProblemError(f"{key}: no part uses the resource {quoted(resource)}. {remedy}")
    if problem.target is not None and problem.max_failure is not None:
        raise ProblemError("it has both target and max_failure. Keep one.")
    failing = problem.words.failing
    check_band(problem.target, problem.measured)
    if (
        problem.measured in SAFETY
        and isinstance(problem.target, int | float)
        and 0 < problem.target < 0.5
    ):
        raise ProblemError(
            f"target {problem.target!r} is the least probability of working, so it would allow "
            f"almost any {failing}. To keep the {failing} below that, write max_failure, or "
            f"--max-failure {problem.target!r}."
        )
    if (
        problem.minimize
        and problem.exact_target is None
        and not problem.system.scenario_targets
        and not (problem.system.costing and problem.minimize == LIFE_CYCLE_COST)
    ):
        raise ProblemError(
            "minimize needs a reliability to reach. Add target, or --target; or --max-failure."
        )
    if problem.measured in SAFETY and (problem.is_layout or not problem.is_series):
        raise ProblemError(
            f"{failing} is for subsystems in series. State each vote with vote, and no structure."
        )
    if problem.system.costing:
        problem.system.require_discrete(LIFE_CYCLE_COST)

"""Refuse the combinations of keys that no law gives a meaning."""

from collections.abc import Sequence
from typing import Any

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, located, quoted
from relmodel.laws.base import Arrangement
from relmodel.laws.custom import sees_conditions


def check_arrangement(arrangement: Arrangement, parts: Sequence[Any]) -> None:
    """What is wrong under any measure. `parts` have the keys of a part."""
    strategy = arrangement.strategy
    required = arrangement.required
    most = ceilings.REQUIRED_WITH_SPARES if strategy in ("cold", "warm") else ceilings.REQUIRED
    if not 1 <= required <= most:
        suits_spares = most < required <= ceilings.REQUIRED_WITH_SPARES
        remedy = ', or use strategy "cold"' if suits_spares else ""
        raise ProblemError(f"required is {required}. Write a number from 1 to {most:,}{remedy}.")
    for key in ("switch", "switch_survival"):
        if strategy == "active" and getattr(arrangement, key) != 1:
            raise ProblemError(
                f'{key} applies to cold spares only. Add strategy = "cold", or remove it.'
            )
    if arrangement.crews == 0:
        raise ProblemError(
            "crews is 0, so nothing would be repaired. Write 1 or more, or remove it."
        )
    given: dict[str, Any] = {
        "strategy": strategy != "active",
        "crews": arrangement.crews,
        "repaired": arrangement.repaired,
    }
    given["demand"] = arrangement.demand and not sees_conditions(arrangement.law)
    given["stock"] = arrangement.stock is not None
    if arrangement.law and (key := next(filter(given.get, given), "")):
        raise ProblemError(
            f"law decides by itself how the units combine. Remove {key}, or the law."
        )
    if arrangement.demand and required > 1:
        raise ProblemError("demand takes the place of required. Remove required.")
    if arrangement.demand and arrangement.repaired:
        raise ProblemError(
            "demand is not for units that are repaired on a mission. Remove repaired."
        )
    if arrangement.demand and strategy != "active" and any(part.span for part in parts):
        raise ProblemError(
            "a demand with spares cannot take a range of reliability. Give one number."
        )
    if (arrangement.law or strategy == "mixed") and any(part.span for part in parts):
        what = "a law" if arrangement.law else 'strategy "mixed"'
        raise ProblemError(
            f"{what} cannot take a range of reliability. Give one number, or remove {what}."
        )
    if arrangement.repaired and (
        strategy in ("best", "mixed") or arrangement.switch * arrangement.switch_survival < 1
    ):
        raise ProblemError(
            "repaired is for active, cold or warm spares, and switching that never fails. Use "
            '"active", "cold" or "warm", and no switch.'
        )
    for part in (
        parts if strategy != "active" or (arrangement.demand and not arrangement.law) else ()
    ):
        with located(f"part {quoted(part.name)}"):
            _check_part(arrangement, part)


def _check_part(arrangement: Arrangement, part: Any) -> None:
    strategy = arrangement.strategy
    if arrangement.demand and all(each.capacity is None for each in part.with_devices):
        raise ProblemError("it has no capacity to set against the demand. Add one.")
    if strategy == "active":
        return
    if strategy == "warm" and all(each.dormancy is None for each in part.with_devices):
        raise ProblemError(
            "a warm spare needs dormancy, its failure rate as a share of a running unit's. Add it."
        )


def check_measure(arrangement: Arrangement, parts: Sequence[Any]) -> None:
    """What only the measure makes wrong."""
    strategy = arrangement.strategy
    measure = arrangement.measure
    if measure in ("pfd", "pfh") and (strategy != "active" or arrangement.demand):
        key = "demand" if arrangement.demand else "strategy"
        raise ProblemError(
            f"{'PFDavg' if measure == 'pfd' else 'PFH'} is for votes of active units. Remove {key}."
        )
    if measure != "availability":
        return
    if strategy in ("best", "mixed"):
        raise ProblemError(
            f'strategy "{strategy}" is for missions. With repair, use "active", "cold" or "warm".'
        )
    has_stock = arrangement.stock is not None
    if has_stock and (lacking := [each for each in parts if each.lead_time is None]):
        raise ProblemError(
            f"part {quoted(lacking[0].name)}: a stock needs the time until a used spare is "
            "replaced. Add lead_time."
        )
    bare = [each for each in parts if not each.has_lifetime]
    if bare and (strategy != "active" or arrangement.crews or has_stock):
        raise ProblemError(
            f"part {quoted(bare[0].name)}: with spares or crews, availability depends on the rates "
            "of failure and repair. Give mtbf and mttr in place of its probability."
        )


def check_failing(arrangement: Arrangement, part: Any, shorts: bool, derates: bool) -> None:
    """What is wrong with the way in which a part fails, once it has only one."""
    strategy = arrangement.strategy
    needs_one = arrangement.required == 1 and not arrangement.demand
    may_age = needs_one and strategy != "warm" and (part.weibull or part.gamma)
    if strategy != "active" and (part.short or not (part.has_constant_rate or may_age)):
        lifetimes = " (or, with required = 1, a gamma or Weibull lifetime)"
        if strategy == "warm" or arrangement.demand:
            lifetimes = ""
        raise ProblemError(
            f'strategy "{strategy}" needs a constant failure rate{lifetimes} and no shorts. '
            'Give failure_rate or mtbf, or use strategy "active".'
        )
    is_long_run = arrangement.measure == "availability"
    has_stock = is_long_run and arrangement.stock is not None
    queues = {
        f'strategy "{strategy}"': strategy != "active",
        "crews": is_long_run and arrangement.crews,
        "stock": has_stock,
        "repaired": arrangement.measure == "reliability" and arrangement.repaired,
    }
    if (derates or shorts) and (key := next(filter(queues.get, queues), "")):
        raise ProblemError(
            "modes that derate or short are for active units that do not wait for one another. "
            f"Remove {key}, or those modes' output and shorts."
        )
    if has_stock and part.start_failure and strategy != "active":
        raise ProblemError("start_failure does not combine with a stock. Remove one of them.")

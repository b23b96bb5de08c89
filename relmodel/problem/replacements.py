"""A design's plan of replacements, and what each saves against running to failure."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from relmodel.basics.decimals import ZERO, precisely
from relmodel.laws.base import Law, Unit
from relmodel.problem.acting import Renewal, as_given, effects_of
from relmodel.problem.costs import UPKEEP
from relmodel.problem.equipment import as_one_part, reworked
from relmodel.problem.evaluator import Purchase, Score
from relmodel.problem.part import NEVER, Part
from relmodel.problem.production import HOURS_A_YEAR


def replacements_of(score: Score) -> list[dict[str, Any]]:
    """Return a row for each part or device that wears, of those that the design has."""
    with precisely():
        return [row for each in score.purchases if each.units for row in _rows(score, each)]


def _rows(score: Score, purchase: Purchase) -> Iterator[dict[str, Any]]:
    renewals = effects_of(purchase.part).renewals
    quantities = Counter(each.part.name for each in renewals)
    for renewal in {each.part.name: each for each in renewals}.values():
        yield {
            "subsystem": purchase.block,
            "part": purchase.part.name,
            "device": renewal.part.name if purchase.part.devices else None,
            "units": purchase.units * quantities[renewal.part.name],
            "replacement_age": renewal.part.replacement_age,
            "fails_first": float(renewal.fails_first),
            "mean_life": float(renewal.mean_life),
            **_savings(score, purchase, renewal),
        }


def _savings(score: Score, purchase: Purchase, renewal: Renewal) -> dict[str, float | None]:
    """With all else in the design as it is."""
    problem = score.problem
    costing = problem.system.costing
    if renewal.part.replacement_age == NEVER:
        return {"downtime_saved": 0.0, "cost_saved": 0.0 if costing else None}

    def run_to_failure(part: Part) -> Part:
        if part.devices:
            return part.model_copy(update={"devices": tuple(map(run_to_failure, part.devices))})
        is_it = part.name == renewal.part.name
        return part.model_copy(update={"replacement_age": NEVER}) if is_it else part

    def changed(name: str, unit: Unit) -> Unit:
        is_it = name == purchase.part.name and unit.wearing
        return reworked(unit, run_to_failure) if is_it else unit

    def law_then(block: int, law: Law) -> Law:
        return law.with_units(changed) if purchase.block in (None, problem.blocks[block]) else law

    more_failure = score.unreliability_with(law_then) - score.unreliability
    cost = None
    if costing:
        other = as_one_part(run_to_failure(as_given(purchase.part)), "availability", None)
        more_repairs = _repairs(score, purchase, other) - _repairs(score, purchase, purchase.part)
        cost = float(costing.years * more_repairs + costing.failure_price * more_failure)
    return {"downtime_saved": HOURS_A_YEAR * float(more_failure), "cost_saved": cost}


def _repairs(score: Score, purchase: Purchase, part: Part) -> Decimal:
    """Return a year's cost of them, if the purchase were of this part."""
    subsystem = next(
        (x.subsystem for x in score.fitted if x.subsystem.name == purchase.block), None
    )
    repairs = score.problem.system.derived_uses_of(subsystem, part).get(UPKEEP["repair_cost"])
    return repairs.total(purchase.units) if repairs else ZERO

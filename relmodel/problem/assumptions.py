"""What a result rests on, in sentences for its reader."""

import re
from decimal import Decimal

from relmodel.errors import listed, quoted
from relmodel.problem.acting import effects_of
from relmodel.problem.base import Problem
from relmodel.problem.causes import has_causes
from relmodel.problem.evaluator import Score
from relmodel.problem.kinds import Redundancy
from relmodel.problem.part import SAFETY
from relmodel.problem.production import mean_demand
from relmodel.problem.sharing_notes import assumptions_on_sharing

_TOO_GOOD = Decimal("1e-6")  # below this, common causes are known to outweigh independent failures


_MISSED = " What a proof test misses stays hidden for the whole service life."


def assumptions_of(problem: Problem) -> list[str]:
    subsystems = getattr(problem, "subsystems", ())
    measure = problem.words.assumption
    repaired = [
        quoted(each.name)
        for each in subsystems
        if each.repaired and problem.measured == "reliability"
    ]
    if problem.measured == "reliability":
        if len(problem.scenarios) > 1 and problem.combine == "mean":
            measure = (
                "Each scenario is a whole mission. Reliability is the mean of the probabilities of "
                "working through one of them."
            )
        if repaired:
            measure += f" Only the units of {listed(repaired)} are repaired."
        else:
            measure += " Nothing is repaired."
    if problem.measured in SAFETY:
        is_imperfect = any(part.test_coverage not in (None, 1) for part in problem.all_parts)
        measure += _MISSED if is_imperfect else " A proof test finds every failure."
    sentences = [measure, _independence(problem)]
    if problem.system.counts_trips:
        sentences.append(
            "A vote trips spuriously when as many channels as it needs have failed safe."
        )
    sentences += [*_on_the_plant(problem), *_on_the_equipment(problem)]
    sentences += assumptions_on_sharing(problem)
    if problem.system.levels and not problem.is_production:
        sentences.append(
            "The figures are means over the levels of demand, each weighted by its duration."
        )
    if problem.system.costing and problem.system.costing.yearly:
        sentences.append(
            "The purchase is paid at once. All yearly costs flow evenly over the service life."
        )
    if problem.measured == "availability" or repaired:
        has_crews = any(each.crews for each in subsystems)
        if any(part.undetected_rate for part in problem.all_parts):
            sentences.append("Undetected failures count as if they showed at once.")
        is_stocked = any(each.stock is not None for each in subsystems)
        is_stocked |= bool(getattr(problem, "spares", ()))
        start = "once it has its spare" if is_stocked else "at once"
        if has_crews:
            start += ", unless all crews of its subsystem are busy"
        if any(each.team for each in subsystems):
            start += ", and is slower while its team has more failed units than crews"
        sentences.append(f"Every repair starts {start}.")
    if any(part.devices for part in problem.all_parts):
        sentences.append("A train counts as one unit, which fails with any of its devices.")
    if getattr(problem, "retrofit", False):
        sentences.append(
            "The units that are installed cost nothing, and bring nothing if they are removed."
        )
    if any(each.spares_only for each in subsystems):
        sentences.append(
            "Where only spares are planned, the installed units do not count toward any total."
        )
    return sentences


def _on_the_plant(problem: Problem) -> list[str]:
    sentences = []
    if problem.system.is_uncertain:
        shared = "A subsystem's units of one part share their rate, and all other rates are"
        if problem.is_layout:
            shared = "Each position has a rate of its own, and those are"
        sentences.append(f"The figures are means over the uncertain rates. {shared} independent.")
    if problem.system.levels and not problem.is_series:
        sentences.append("Each subsystem that follows the demand has to meet its level by itself.")
    if problem.system.levels and any(
        x.demand and x.strategy != "active" for x in problem.system.stages
    ):
        sentences.append("As many units run as the peak demand takes, and the others stand by.")
    if (problem.scenarios or problem.system.is_uncertain) and problem.system.derived_resources:
        sentences.append("Repairs and spurious trips are counted at the parts' given rates.")
    if problem.measured == "availability" and any(x.planned_outage for x in problem.all_parts):
        sentences.append(
            "Planned work takes out one unit of a subsystem at a time, whatever has failed."
        )
    return sentences


def _on_the_equipment(problem: Problem) -> list[str]:
    effects = [*map(effects_of, problem.all_parts)]
    sentences = []
    if any(each.deratings for each in effects):
        sentences.append(
            "Modes that cost a share of the output come and go independently while a unit runs, "
            "and the deepest counts."
        )
        if not problem.is_production:
            sentences.append(
                "A subsystem that delivers less than its whole demand counts as failed. To count "
                'only the share that is lost, set the measure to "production".'
            )
    if any(each.renewals for each in effects):
        sentences.append("A unit that wears is as new after a repair or a replacement.")
        if problem.system.is_uncertain:
            sentences.append("An error factor is on all of its renewals, planned ones too.")
    if problem.system.costing and any(part.start_failure for part in problem.all_parts):
        sentences.append("The cost of repairs leaves out those of spares that failed to start.")
    return sentences


def _notes_on_the_plant(problem: Problem) -> list[str]:
    notes = []
    swapped = [
        quoted(each.name)
        for each in problem.system.stages
        if (each.spares_only or each.strategy == "cold") and each.stock is None
    ]
    if swapped and problem.measured == "availability":
        notes.append(
            f"A spare of {listed(swapped)} is taken to be swapped in at once. For spares on a "
            "shelf, which take time to fit and to replace, give stock and lead_time."
        )
    waiting = [
        quoted(each.name)
        for each in problem.system.stages
        if each.strategy != "active" or each.crews or each.stock is not None
        if any(effects_of(part).renewals for part in each.parts)
    ]
    if waiting:
        notes.append(
            f"The units of {listed(waiting)} wear, and were taken to fail at a constant rate with "
            "the same mean life. That is exact for active units that never wait, but not with "
            "standby, crews or a stock."
        )
    if problem.is_production and mean_demand(problem) is None:
        notes.append(
            "The subsystems have no one demand, so the loss is given as a share and in hours. "
            "For an amount, state all capacities in the unit of the plant's output."
        )
    return notes


def _independence(problem: Problem) -> str:
    has_beta = any(part.beta for part in problem.all_parts)
    if problem.tree and problem.tree.has_common_causes:
        betas = ", and the common cause of each part that has a beta" if has_beta else ""
        return f"Units fail independently, but for the fault tree's common-cause groups{betas}."
    if has_causes(problem):
        betas = ", and the common cause of each part or group that has a beta" if has_beta else ""
        return f"Units fail independently, but for the causes that they share{betas}."
    if has_beta:
        return (
            "Units fail independently, but for the common cause of each part that has a beta. "
            "Different parts, and different subsystems, share no cause."
        )
    return "Units fail independently: there are no common causes."


def notes_on_figures(problem: Problem, score: Score | None) -> list[str]:
    notes = [law.note for law in problem.system.with_a_mission.system.laws if law.note]
    notes += _notes_on_the_plant(problem)
    notes += problem.tree.notes if problem.tree else ()
    notes += _notes_on_multiples(score) if score else ()
    if not problem.system.is_coherent:
        notes.append(
            "In this tree a failure may also prevent the top event. So no cut sets are given, and "
            "an event's importance and share are below 0 where it helps on balance."
        )
    if problem.measured in SAFETY:
        notes += _notes_on_safety(problem, score)
    elif (
        score
        and not problem.system.lacks_mission
        and 0 < score.unreliability < _TOO_GOOD
        and _rests_on_independence(score)
    ):
        notes.append(
            f"An {problem.words.failing.lower()} this small rests on redundant units failing "
            "independently. In real equipment common causes set a floor: give the parts a beta, "
            "often 0.01 to 0.1."
        )
    return list(dict.fromkeys(notes))


def _notes_on_multiples(score: Score) -> list[str]:
    """2N often means two separate sides, which fail more often than one pool of that size."""
    taken = []
    for each in score.fitted:
        subsystem = each.subsystem
        if isinstance(subsystem.vote, str) and re.match(r"[2-9]\(?N", subsystem.vote):
            units = f"{sum(each.counts)} units, of which any {subsystem.required} will do"
            taken.append(f"{quoted(subsystem.name)} has {units}")
    if not taken:
        return []
    return [
        f'A vote such as "2N" was taken as one pool of units: {listed(taken)}. '
        "For separate sides, give each side its own subsystem, and put them in parallel."
    ]


def _notes_on_safety(problem: Problem, score: Score | None) -> list[str]:
    stated = [
        quoted(each.name) for each in problem.system.stages if each.fault_tolerance is not None
    ]
    own = f", but for {listed(stated)} against the one that you state" if stated else ""
    notes = [
        f"{problem.words.failing} is from the simplified equations of IEC 61508-6. It is one "
        f"criterion of several for a SIL. The fault tolerance is set against IEC 61511-1{own}. The "
        "systematic capability, the safe failure fraction and the other architectural constraints "
        "are not checked."
    ]
    chosen = [(x.subsystem, each) for x in (score.fitted if score else ()) for each in x.purchases]
    if bare := [
        quoted(x.name) for x, each in chosen if each.units > x.required and each.part.beta is None
    ]:
        notes.append(
            f"The redundant vote of {listed(bare)} has no beta, so it looks better than it is: "
            "common causes usually decide a vote's figure. Give a beta, often 0.02 to 0.1."
        )
    if instant := [
        quoted(x.name)
        for x, each in chosen
        if x.required > 1 and each.part.safe_rate and not each.part.repair_time
    ]:
        notes.append(
            f"Without an mttr, two safe failures of {listed(instant)} never coincide. Give it one."
        )
    return notes


def _rests_on_independence(score: Score) -> bool:
    problem = score.problem
    if not isinstance(problem, Redundancy):
        return not problem.is_series
    independent = []  # by subsystem, the spares without a common cause
    for each in problem.system.stages[: len(problem.subsystems)]:
        parts = problem.catalogue[each.name]
        units = sum(n for name, n in score.design[each.name].items() if not parts[name].beta)
        if not each.law:
            independent.append(units - each.required)
    return max(independent, default=-1) >= (1 if problem.is_series else 0)

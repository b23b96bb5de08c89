"""What a result rests on, in sentences for its reader."""

from decimal import Decimal

from relmodel.problem.evaluator import Score
from relmodel.problem.measures import MEASURES
from relmodel.problem.systems import Problem, Redundancy

_TOO_GOOD = Decimal("1e-6")  # below this, common causes are known to outweigh independent failures


def assumptions_of(problem: Problem) -> list[str]:
    independence = (
        "Units fail independently, but for the common cause of each part that has a beta. "
        "Unlike parts, and different subsystems, share no cause."
        if any(part.beta for part in problem.all_parts)
        else "Units fail independently: there are no common causes."
    )
    sentences = [MEASURES[problem.measured].assumption, independence]
    subsystems = getattr(problem, "subsystems", ())
    if problem.measured == "availability":
        has_crews = any(each.crews for each in subsystems)
        sentences.append(f"Every repair starts at once{', unless all crews of its subsystem are busy' * has_crews}.")
    if any(each.spares_only for each in subsystems):
        sentences.append("Where only spares are planned, the installed units use none of the resources.")
    return sentences


def notes_on_figures(problem: Problem, score: Score | None) -> list[str]:
    notes = [law.note for law in problem.laws if law.note] if isinstance(problem, Redundancy) else []
    notes += tree.notes if (tree := getattr(problem, "fault_tree", None)) else ()
    if score and problem.measured != "pfd" and 0 < score.unreliability < _TOO_GOOD and _rests_on_independence(score):
        notes.append(
            f"An {MEASURES[problem.measured].failing.lower()} this small rests on redundant units failing "
            "independently. In real equipment common causes set a floor: give the parts a beta, often 0.01 to 0.1."
        )
    return list(dict.fromkeys(notes))


def _rests_on_independence(score: Score) -> bool:
    problem = score.problem
    if not isinstance(problem, Redundancy):
        return not problem.is_series
    independent = [
        sum(n for part, n in score.design[each.name].items() if not problem.catalogue[each.name][part].beta)
        - each.required
        for each in problem.subsystems
        if not each.law
    ]
    return max(independent, default=-1) >= (1 if problem.is_series else 0)


def sil_of(pfd: float) -> int:
    """The band of IEC 61508-1 for low demand; 0 where it is in none."""
    return sum(pfd < 10.0**-band for band in (1, 2, 3, 4))

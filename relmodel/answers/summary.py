"""The first screen of a design's page: what to buy, what that achieves, and what matters most."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, Context

from relmodel.answers import facts
from relmodel.answers.design import (
    limits_that_hold,
    share_header,
    shown_resources,
    vote_of,
    whose_failures,
)
from relmodel.answers.failures import source_in_words
from relmodel.answers.judged import Judged
from relmodel.answers.purchase import to_buy
from relmodel.basics.quantities import about, interval_text
from relmodel.errors import counted, listed
from relmodel.problem.costs import LIFE_CYCLE_COST
from relmodel.problem.evaluator import Purchase, Score
from relmodel.problem.part import SAFETY
from relmodel.report.document import Card, amount

_LINES = 6  # of a card


def cards_of(answer: Judged, verdict: Card | None, is_a_choice: bool) -> list[Card]:
    """The `verdict` says whether it is proved, or whether it meets the conditions."""
    if not answer.score:
        return []
    cards = [_purchases(answer, is_a_choice), _achievement(answer), verdict, _what_matters(answer)]
    return [each._replace(lines=_shortened(each.lines)) for each in cards if each]


def _shortened(lines: Sequence[str]) -> list[str]:
    if len(lines) <= _LINES:
        return list(lines)
    return [*lines[: _LINES - 1], f"and {len(lines) - _LINES + 1:,} more, listed below"]


def _purchases(answer: Judged, is_a_choice: bool) -> Card | None:
    score, problem = answer.score, answer.problem
    assert score
    if not problem.system.own_blocks:
        return None
    if problem.is_layout:
        lines = [f"{position}: {part}" for position, part in score.design.items()]
        return Card("Where each part goes", counted(len(lines), "position"), lines)
    counts = to_buy(score) if is_a_choice else [each.units for each in score.purchases]
    bought: dict[str, list[tuple[Purchase, int]]] = {}
    for each, units in zip(score.purchases, counts, strict=True):
        if units:
            bought.setdefault(str(each.block), []).append((each, units))
    blocks = list(bought)
    if len(blocks) > _LINES:
        blocks.sort(key=lambda block: -sum(x.use.get("cost", 0) for x, _ in bought[block]))
    lines = [_purchase_in_words(score, block, bought[block]) for block in blocks]
    lines += [f"the store: {n} × {spare}" for spare, n in score.stocks.items() if n]
    lead = counted(sum(counts) + sum(score.stocks.values()), "unit")
    is_added = is_a_choice and any(x.part.current for x in score.purchases)
    if "cost" in shown_resources(answer) and (not is_added or getattr(problem, "retrofit", False)):
        lead += f", at a cost of {facts.used(answer, 'cost').text}"
    elif is_added:
        lead += ", beside those that are kept"
    lead = lead if lines else "Nothing"
    if not is_a_choice:
        return Card("What it has", lead, lines)
    return Card("What to buy", lead, [*lines, *_removals(score)])


def _removals(score: Score) -> Iterator[str]:
    for fitted in score.fitted:
        for part, units in zip(fitted.subsystem.parts, fitted.counts, strict=True):
            if (surplus := (part.current or 0) - units) > 0:
                yield f"{fitted.subsystem.name}: take out {surplus} × {part.name}"


def _purchase_in_words(score: Score, block: str, bought: list[tuple[Purchase, int]]) -> str:
    problem = score.problem
    items = (
        counted(units, "unit") if each.part.name == block else f"{units} × {each.part.name}"
        for each, units in bought
    )
    text = f"{block}: {' + '.join(items)}"
    setting = score.settings.get(block, {})
    if "vote" in setting or problem.measured in SAFETY:
        text += f", as {vote_of(score.fitted[problem.blocks.index(block)])}"
    if setting.get("stock"):
        text += f", with {setting['stock']} for the store"
    for key, verb in (("test_interval", "tested"), ("replacement_age", "replaced")):
        if isinstance(setting.get(key), int | float):
            text += f", {verb} after {interval_text(setting[key], problem.time_unit)}"
    if block in score.tuned:
        text += f", each with a reliability of {score.tuned[block]:.6g}"
    return text


def _achievement(answer: Judged) -> Card | None:
    if answer.unreliability is None or not answer.score:
        return None
    words = answer.problem.words
    lead = f"{words.working} {facts.working(answer).text}"
    lines = []
    if answer.measure in SAFETY:
        lead = f"{words.failing} {facts.failing(answer).text}"
        level = min(answer.sil or 0, answer.sil_by_fault_tolerance or 0)
        lead += f", SIL {level}" if level else ", below SIL 1"
    elif answer.downtime is not None:
        loss = "of full output lost" if answer.measure == "production" else "of downtime"
        lines.append(f"{about(answer.downtime, 'hours')} {loss} a year")
    elif answer.unreliability > 0:
        odds = amount(float(f"{1 / answer.unreliability:.3g}")).text
        lines.append(f"It fails with a chance of 1 in {odds}")
    if len(answer.problem.scenarios) > 1:
        noun = "functions" if answer.measure in SAFETY else "scenarios"
        lead += f" ({answer.problem.combine} of {len(answer.problem.scenarios):,} {noun})"
    targets = [*_targets(answer)]
    lines += [text for text, _ in targets]
    is_good = all(is_met for _, is_met in targets) if targets else None
    return Card("What it achieves", lead, [*lines, *_totals(answer)], is_good)


def _targets(answer: Judged) -> Iterator[tuple[str, bool]]:
    """Yield each in words, and whether it is met. The scenarios go from the least margin up."""
    problem, score = answer.problem, answer.score
    assert score
    if (target := problem.exact_target) and (not answer.asked or answer.asked.target):
        lacks_tolerance = problem.sil > (answer.sil_by_fault_tolerance or 0)
        margin = 1 - float(score.unreliability / (1 - target)) if target < 1 else 0
        is_met = not score.misses(target)
        verdict = facts.verdict_in_words(is_met, lacks_tolerance, margin)
        yield f"Target, {facts.target_in_words(problem)}: {verdict}", is_met and not lacks_tolerance
    scenarios = (each for each in problem.scenarios if each.has_target)
    for scenario in sorted(scenarios, key=lambda each: score.margins[each.name]):
        own = (answer.scenarios or {})[scenario.name]
        lacks_tolerance = scenario.sil > own.get("sil_by_fault_tolerance", scenario.sil)
        verdict = facts.verdict_in_words(own["meets_target"], lacks_tolerance, own["margin"])
        text = f"{scenario.name}, target {facts.own_target_in_words(scenario)}: {verdict}"
        yield text, own["meets_target"] and not lacks_tolerance


def _totals(answer: Judged) -> Iterator[str]:
    problem = answer.problem
    if answer.costs:
        text = f"Life-cycle cost: {facts.used(answer, LIFE_CYCLE_COST).text}"
        if answer.saving:
            saving = amount(abs(answer.saving), facts.unit_of(problem, LIFE_CYCLE_COST)).text
            text += f", which is {saving} {'less' if answer.saving > 0 else 'more'} than today's"
        yield text
    for resource, most in limits_that_hold(answer).items():
        limit = amount(most, facts.unit_of(problem, resource)).text
        name = facts.capitalized(facts.name_of(problem, resource))
        yield f"{name}: {facts.used(answer, resource).text}, with a limit of {limit}"


def _what_matters(answer: Judged) -> Card | None:
    largest = (answer.contributions or [])[:3]
    if not largest:
        return None
    whole = share_header(answer).rpartition(" ")[2]
    whose = f" of {name}" if (name := whose_failures(answer)) else ""
    first, *others = ((source_in_words(each), _percent(each["share"])) for each in largest)
    lead = f"{first[0]}, with {first[1]} of the {whole}{whose}"
    return Card("What matters most", lead, [f"then {name}, with {x}" for name, x in others])


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "under 0.1%"


def proof_card(status: str, meaning: str, bound: facts.Facts, gap: float | None) -> Card:
    lines = [f"{label}: {x if isinstance(x, str) else x.text}" for label, x in bound]
    if gap:
        most = Context(prec=2, rounding=ROUND_CEILING).create_decimal(repr(100 * gap))
        lines.insert(0, f"No design is better by more than {most:f}%, which is the gap")
    if status != "optimal":
        return Card("Is it proved?", "No, it is only feasible", [meaning, *lines], is_good=False)
    return Card("Is it proved?", "Yes, it is optimal", lines if gap else [meaning], is_good=True)


def conditions_card(answer: Judged, broken: Sequence[str]) -> Card | None:
    """None where nothing was asked of the design."""
    title = "Does it meet every condition?"
    if broken:
        return Card(title, "No", [f"It breaks {listed(broken)}"], is_good=False)
    if not (answer.asked or answer.problem.system).conditions and not answer.problem.exact_target:
        return None
    return Card(title, "Yes", ["It was evaluated as given, and not optimised"], is_good=True)

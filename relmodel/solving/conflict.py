"""Why a task is infeasible: an irreducible set of its conditions, and what is within reach."""

import dataclasses
from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Generic, TypeVar

import numpy as np

from relmodel.answers.facts import unit_of
from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.decimals import precisely
from relmodel.compiling.elimination import Elimination
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError, listed, quoted
from relmodel.instance.route import Route
from relmodel.language.rules import Condition
from relmodel.problem.evaluator import Score
from relmodel.problem.floors import floors_of, is_beyond_floor
from relmodel.problem.kinds import Redundancy
from relmodel.problem.part import SAFETY
from relmodel.problem.task import Task
from relmodel.report.document import amount
from relmodel.solving.optimum import any_design, prove

UNDECIDED = "These conditions clash, but it was not proved that each of them is needed for that."
NO_PARTS = "The parts cannot fill the positions, whatever the limits. Check quantity and positions."

_Item = Condition | None
_TARGET = None  # it stands for the target among the conditions
_AnyItem = TypeVar("_AnyItem")


def explain(task: Task, settings: Settings) -> tuple[list[str], list[str], list[str]]:
    """Return the labels of the conditions that clash, what is within reach, and notes."""
    settings = for_conflicts(settings)
    items: list[_Item] = list(task.conditions)
    if task.target:
        items.append(_TARGET)

    def has_a_design(chosen: list[_Item]) -> bool | None:
        proof = any_design(_restricted(task, chosen, settings.clock), settings)
        return bool(proof.best) if proof.done else None

    finder = Finder(has_a_design, settings.clock)
    floors = _floors(task)
    clash: list[_Item] = [_TARGET] if floors else finder.clash_among(items)
    named = (task.target_label if item is _TARGET else item.label for item in clash)
    labels = list(dict.fromkeys(named))
    if not finder.decided:
        return labels, [], [UNDECIDED]
    if not clash:
        return labels, [], [NO_PARTS]
    return labels, [*_within_reach(task, clash, settings), *floors], []


def for_conflicts(settings: Settings) -> Settings:
    return dataclasses.replace(
        settings, method="auto", formulation="auto", gap=0, watch=None, route=Route()
    )


def _floors(task: Task) -> list[str]:
    """The subsystems that miss the target however many units they get."""
    problem = task.problem
    if (
        not isinstance(problem, Redundancy)
        or not task.target
        or not is_beyond_floor(problem, task.target)
    ):
        return []
    with precisely():
        q = np.array(floors_of(problem), dtype=object)
        shares = q * (problem.system.diagram.importance(q, 1 - q) if problem.system.diagram else 1)
        worst = [block for block in np.argsort(-shares) if 10 * shares[block] >= shares.max()]
    failing = problem.words.failing.replace("Un", "un")
    floors = listed(
        f"{quoted(problem.blocks[block])} below {float(q[block]):.4g}" for block in worst
    )
    if problem.measured in SAFETY:
        return [
            "The target lies beyond a floor, which common causes and the times to find and mend a "
            f"failure set: no vote takes the {failing} of {floors}. Test more often, or choose "
            "better parts."
        ]
    return [
        "The target lies beyond a floor, which common causes, switches or repair crews set: no "
        f"number of units takes the {failing} of {floors}. Add an unlike part, or lower that floor."
    ]


class Finder(Generic[_AnyItem]):
    """`has_a_design` says whether one meets some items; None where that was not decided."""

    def __init__(self, has_a_design: Callable[[list[_AnyItem]], bool | None], clock: Clock) -> None:
        self.has_a_design = has_a_design
        self.clock = clock
        self.decided = True  # whether every question got a proof

    def clash_among(self, items: list[_AnyItem]) -> list[_AnyItem]:
        """All of them together are known to clash. Return none, if even that does."""
        return self.needed([], items) if items and not self.clashes([]) else []

    def needed(self, given: list[_AnyItem], items: list[_AnyItem]) -> list[_AnyItem]:
        """Return a minimal part of `items` that clashes with `given`, by Junker's QuickXplain."""
        if len(items) == 1:
            return items
        first = items[: len(items) // 2]
        second = items[len(items) // 2 :]
        if self.clashes(given + first):
            return self.needed(given, first)
        from_second = self.needed(given + first, second)
        if self.clashes(given + from_second):
            return from_second
        return self.needed(given + from_second, first) + from_second

    def clashes(self, items: list[_AnyItem]) -> bool:
        """Only a proof counts, so what is returned clashes even if time runs out."""
        try:
            self.clock.check()
            has_a_design = self.has_a_design(items)
        except (StoppedError, ProblemError):
            # Without a limit, menus may be too long or a formula may overflow.
            has_a_design = None
        self.decided &= has_a_design is not None
        return has_a_design is False


def _restricted(task: Task, items: Sequence[_Item], clock: Clock) -> Task:
    conditions = tuple(filter(None, items))
    used = {
        term[1] for condition in conditions for term in condition.terms if term[0] == "variable"
    }
    variables = {name: each for name, each in task.variables.items() if name in used}
    target = task.target if _TARGET in items else None
    restricted = Task(task.problem, conditions, target=target, variables=variables)
    return Elimination(restricted, clock).task


def _within_reach(task: Task, clash: list[_Item], settings: Settings) -> list[str]:
    """For the target or the one limit in the conflict, the best that its other members allow."""
    limits = [item for item in clash if item and item.limited_resource]
    if _TARGET not in clash and len(limits) != 1:
        return []
    relaxed = _TARGET if _TARGET in clash else limits[0]
    resource = relaxed.limited_resource if relaxed else None
    rest = _restricted(task, [item for item in clash if item is not relaxed], settings.clock)
    try:
        proof = prove(CompiledTask(rest.minimizing(resource)), settings)
    except ProblemError:
        return []
    if not proof.best or not proof.done or (not resource and proof.best.hazard < 1e-40):
        return []
    design = "design" if len(clash) == 1 else "design that meets the rest of the conflict"
    return [_in_words(proof.best, resource, design)]


def _in_words(best: Score, resource: str | None, design: str) -> str:
    """The figure is rounded so that it can be reached."""
    problem = best.problem
    if resource:
        total = amount(float(best.use[resource]), unit_of(problem, resource), ROUND_CEILING).text
        if resource == "cost":
            return f"The cheapest {design} costs {total}."
        return f"The least {resource} of any {design} is {total}."
    if problem.measured in SAFETY or best.unreliability < Decimal("1e-9"):
        failing = problem.words.failing.replace("Un", "un")
        least = Context(4, ROUND_CEILING).plus(best.unreliability)
        return f"The least {failing} of any {design} is {float(least):.3e}."
    with precisely():
        digits = max(8, 4 - best.unreliability.adjusted())
        reached = best.reliability.quantize(Decimal(10) ** -digits, ROUND_FLOOR).normalize()
    return f"The most reliable {design} reaches {reached:f}."

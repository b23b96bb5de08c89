"""Why a model of several systems is infeasible: an irreducible set of its conditions."""

from dataclasses import replace
from typing import NamedTuple

from relmodel.compiling.elimination import Elimination
from relmodel.engines.settings import Settings
from relmodel.language.rules import Condition
from relmodel.problem.joint import JointTask
from relmodel.problem.objectives import Expression
from relmodel.solving.conflict import NO_PARTS, UNDECIDED, Finder, for_conflicts
from relmodel.solving.joint.master import Master


class _Item(NamedTuple):
    system: str | None  # None for a condition of the model's
    condition: Condition | None  # None for the system's target


def conflict_in(task: JointTask, settings: Settings) -> tuple[list[str], list[str]]:
    """Return the labels of the conditions that clash, and notes."""
    settings = for_conflicts(settings)
    items = [_Item(None, each) for each in task.conditions]
    for name, (own, _) in task.systems.items():
        items += [_Item(name, each) for each in own.conditions]
        if own.target:
            items.append(_Item(name, None))

    def has_a_design(chosen: list[_Item]) -> bool | None:
        restricted = Elimination(_restricted(task, chosen), settings.clock).task
        pool = Master(restricted, settings).run()
        return bool(pool.best) if pool.done else None

    finder = Finder(has_a_design, settings.clock)
    clash = finder.clash_among(items)
    labels = list(dict.fromkeys(_label(task, each) for each in clash))
    if not finder.decided:
        return labels, [UNDECIDED]
    return labels, [] if clash else [NO_PARTS]


def _restricted(task: JointTask, items: list[_Item]) -> JointTask:
    """With those items alone, and without an objective."""
    systems = {}
    for name, member in task.systems.items():
        own = [condition for system, condition in items if system == name]
        target = member.task.target if None in own else None
        kept = replace(member.task, conditions=tuple(filter(None, own)), target=target)
        systems[name] = member._replace(task=kept)
    shared = tuple(each for system, each in items if system is None and each)
    return JointTask(systems, shared, Expression("objective"), task.variables)


def _label(task: JointTask, item: _Item) -> str:
    system, condition = item
    label = condition.label if condition else task.systems[system or ""].task.target_label
    return f"{system}: {label}" if system else label

"""Other ways to solve a series problem under limits. Each is a method for `relmodel.compare`."""

import itertools
import math
from typing import Any

import pyomo.environ as pyo
from repyability import ComponentOption, NonRepairableRBD
from surpyval import FixedEventProbability

import relmodel as rm

Design = dict[str, dict[str, int]]


def repyability(problem: rm.Redundancy) -> Design:
    """Its exact method, which has no short-circuit failures."""
    names = problem.blocks
    diagram = NonRepairableRBD(
        list(itertools.pairwise(["in", *names, "out"])),
        {name: FixedEventProbability.from_params(0.5) for name in names},
    )
    options = {
        name: [
            ComponentOption(
                part, float(problem.system.modes[name][part].works), cost=parts[part].use
            )
            for part in parts
        ]
        for name, parts in problem.catalogue.items()
    }
    most = {each.name: each.max_units for each in problem.subsystems}
    return diagram.allocate_redundancy(
        options, budget=problem.limits, max_units=most, method="exact"
    ).mix


def textbook(problem: rm.Redundancy) -> Design:
    """A binary per configuration and the sum of ln R, with HiGHS's defaults.

    It calls every answer optimal.
    """
    menus = {each.name: _configurations(problem, each) for each in problem.subsystems}
    model = pyo.ConcreteModel()
    model.take = pyo.Var(
        [(name, index) for name, menu in menus.items() for index in range(len(menu))],
        domain=pyo.Binary,
    )

    def total(column: int) -> Any:
        return sum(menus[name][index][column] * take for (name, index), take in model.take.items())

    model.one = pyo.Constraint(
        list(menus), rule=lambda m, name: sum(m.take[name, k] for k in range(len(menus[name]))) == 1
    )
    model.limits = pyo.ConstraintList()
    for column, most in enumerate(problem.limits.values(), start=2):
        model.limits.add(total(column) <= most)
    model.objective = pyo.Objective(expr=total(1), sense=pyo.maximize)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    return {
        name: menus[name][index][0]
        for (name, index), take in model.take.items()
        if take.value > 0.5
    }


def _configurations(problem: rm.Redundancy, subsystem: rm.Subsystem) -> list[tuple[Any, ...]]:
    """(counts, ln R, the use of each limited resource)."""
    modes, menu = problem.system.modes[subsystem.name], []
    for size in range(1, (subsystem.max_units or 8) + 1):
        for units in itertools.combinations_with_replacement(subsystem.parts, size):
            names = [part.name for part in units]
            sound = math.prod(1 - float(modes[name].shorts) for name in names)
            works = sound - math.prod(float(modes[name].opens) for name in names)
            use = (sum(float(part.use[resource]) for part in units) for resource in problem.limits)
            menu.append(({name: names.count(name) for name in names}, math.log(works), *use))
    return menu

"""Other ways to solve a series problem under limits. Each is a method for `relmodel.compare`."""

import itertools
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize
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
        name: [ComponentOption(part, float(problem.modes[name][part].works), cost=parts[part].use) for part in parts]
        for name, parts in problem.catalogue.items()
    }
    most = {each.name: each.max_units for each in problem.subsystems}
    return diagram.allocate_redundancy(options, budget=problem.limits, max_units=most, method="exact").mix


def genetic(problem: rm.Redundancy) -> Design:
    """pymoo's integer genetic algorithm on the counts: 100 designs for 300 generations."""
    counts = _Counts(problem)
    rng, repair = np.random.default_rng(0), {"vtype": float, "repair": RoundingRepair()}
    algorithm = GA(
        pop_size=100,
        sampling=rng.binomial(2, 0.35, (100, counts.n_var)),  # uniform counts are almost never feasible
        crossover=SBX(prob=1.0, eta=3.0, **repair),
        mutation=PM(prob=1.0, eta=3.0, **repair),
        return_least_infeasible=True,
    )
    best = iter(minimize(counts, algorithm, ("n_gen", 300), seed=0).X.round().astype(int).tolist())
    return {name: {part: next(best) for part in parts} for name, parts in problem.catalogue.items()}


class _Counts(Problem):
    def __init__(self, problem: rm.Redundancy) -> None:
        modes = np.array([each for parts in problem.modes.values() for each in parts.values()], dtype=float)
        self.ln_open, self.ln_sound = np.log(modes[:, 1]), np.log1p(-modes[:, 2])
        self.member = np.repeat(np.eye(len(problem.blocks)), [len(each.parts) for each in problem.subsystems], axis=0)
        self.share = np.array([[part.use[each] for each in problem.limits] for part in problem.all_parts], dtype=float)
        self.share /= list(problem.limits.values())
        self.most = np.array([each.max_units for each in problem.subsystems])
        super().__init__(
            n_var=len(modes), n_ieq_constr=len(problem.limits) + 1, xl=0, xu=self.member @ self.most, vtype=int
        )

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        works = np.exp((x * self.ln_sound) @ self.member) - np.exp((x * self.ln_open) @ self.member)
        units = x @ self.member
        out["F"] = -np.log(np.maximum(works, 1e-300)).sum(axis=1)
        out["G"] = np.column_stack([x @ self.share - 1 - 1e-12, ((units < 1) | (units > self.most)).sum(axis=1)])


def textbook(problem: rm.Redundancy) -> Design:
    """A binary per configuration and the sum of ln R, with HiGHS's defaults. It calls every answer optimal."""
    menus = {each.name: _configurations(problem, each) for each in problem.subsystems}
    model = pyo.ConcreteModel()
    model.take = pyo.Var(
        [(name, index) for name, menu in menus.items() for index in range(len(menu))], domain=pyo.Binary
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
    return {name: menus[name][index][0] for (name, index), take in model.take.items() if take.value > 0.5}


def _configurations(problem: rm.Redundancy, subsystem: rm.Subsystem) -> list[tuple[Any, ...]]:
    """(counts, ln R, the use of each limited resource)."""
    modes, menu = problem.modes[subsystem.name], []
    for size in range(1, (subsystem.max_units or 8) + 1):
        for units in itertools.combinations_with_replacement(subsystem.parts, size):
            names = [part.name for part in units]
            sound = math.prod(1 - float(modes[name].shorts) for name in names)
            works = sound - math.prod(float(modes[name].opens) for name in names)
            use = (sum(float(part.use[resource]) for part in units) for resource in problem.limits)
            menu.append(({name: names.count(name) for name in names}, math.log(works), *use))
    return menu

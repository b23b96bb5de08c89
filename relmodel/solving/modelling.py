"""Pyomo models of a problem: to extend, and to hand to other solvers."""

import os
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from relmodel.basics.clock import Clock
from relmodel.basics.decimals import precisely
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError, listed
from relmodel.language.rules import Condition, is_figure, kind_of
from relmodel.problem.base import Problem
from relmodel.problem.task import Task
from relmodel.solving import lazy_joint as joint
from relmodel.solving import lazy_modelling as modelling
from relmodel.solving.asking import Request, bounded_instance, is_joint, read, require_problem
from relmodel.solving.methods import check_formulation
from relmodel.solving.optimum import first_optimum, prove
from relmodel.solving.proof import Proof
from relmodel.storage.writing import check_destination

_SECONDS_FOR_A_DESIGN = 10.0  # any good design gives a complete model its scale
_SOLVER_TOLERANCE = Fraction(3, 10**5)  # GLPK takes 1e-5 for 0, in each of a few binaries


def build(
    problem: Problem, *, formulation: str = "auto", complete: bool = False, optional: bool = False
) -> "modelling.Model":
    """Make an ordinary Pyomo model of a problem: to extend, or to be a block of your own model.

    Parameters
    ----------
    problem : Redundancy or Layout
    formulation : str
        Of a series system: "auto", "menu" or "piecewise".
    complete : bool
        Whether any solver's optimum of it has to be the problem's, with no further cuts.
    optional : bool
        Whether it has a binary `open`. A closed system has no units and uses nothing, its limits,
        rules and target lapse, and its Q, hazards and tables are 0.

    Returns
    -------
    Model

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> model = rm.build(rm.Redundancy(subsystems=[pump], limits={"cost": 20}))
    >>> model.bay = pyo.Constraint(expr=model.units["pump"] <= 3)
    >>> rm.solve(model).design
    {'pump': {'pump': 3}}
    """
    check_formulation(require_problem(problem), formulation)
    if optional:
        problem.system.require_discrete("an optional system")
    if not complete:
        return modelling.build_model(problem, formulation, optional)
    if formulation == "piecewise":
        raise ProblemError(
            'formulation "piecewise" needs cuts, so it is never complete. Use "auto".'
        )
    return modelling.build_complete(problem, _known(Request(problem, Clock())), optional)


def export(problem: Problem | Any, path: str | os.PathLike[str]) -> None:
    """Write a complete MILP: any solver's optimum of it is the problem's, with no further cuts.

    Parameters
    ----------
    problem : Redundancy, Layout or a model
    path : str or path
        It ends in .lp or .mps. The variables include `units(NAME)` and `count(NAME_PART)`. With
        several systems, each begins with its block's name, as in `north_units(NAME)`.

    Examples
    --------
    >>> rm.export(rm.example("bridge"), "bridge.lp")
    >>> "units(a)" in open("bridge.lp").read()
    True
    """
    asked = read(problem)
    if is_joint(asked):
        sources = [x for each in asked.systems.values() for x in each.problem.source.paths]
        check_destination(path, (".lp", ".mps"), sources)
        modelling.export_jointly(asked.task, _jointly_known(asked), Path(path))
        return
    request = Request(asked, Clock())
    check_destination(path, (".lp", ".mps"), request.problem.source.paths)
    modelling.export(request.asked, _known(request), Path(path))


def _known(request: Request) -> "modelling.Known":
    request.problem.system.require_discrete("a complete MILP")
    proof = first_optimum(
        bounded_instance(request.task), Settings(clock=Clock(_SECONDS_FOR_A_DESIGN))
    )
    values = request.values(proof.best, proof.variables) if proof.best else {}
    return modelling.Known(proof.best, values, proof.done and not proof.best, _near_miss(proof))


def _jointly_known(model: "modelling.ModelOfSeveral") -> "modelling.JointlyKnown":
    request = joint.JointRequest(model, Clock())
    task = request.task
    master = joint.Master(task, Settings(clock=Clock(_SECONDS_FOR_A_DESIGN)))
    master.require_an_end()
    pool = master.run()
    values = request.values(pool.best, pool.variables) if pool.best else {}

    share = _SOLVER_TOLERANCE / sum(len(x.task.problem.blocks) for x in task.systems.values())
    systems = {x: own._replace(task=_wider(own.task, share)) for x, own in task.systems.items()}
    conditions = tuple(_widened(each, share) for each in task.conditions)
    wider = replace(task, systems=systems, conditions=conditions)
    near_miss = ""
    if pool.done and wider != task:
        other = joint.Master(wider, Settings(clock=Clock(_SECONDS_FOR_A_DESIGN))).run(pool.best)
        if other.best and not pool.rules_out(other.value):
            near_miss = listed(other.best.broken(request.asked))
    return modelling.JointlyKnown(pool.best, values, pool.done and not pool.best, near_miss)


def _near_miss(proof: Proof) -> str:
    """Name what a better design breaks so narrowly that a solver may take it to be feasible."""
    task = proof.task
    # A solver's error is a share of one option's amount, and that is about a block's share.
    wider = _wider(task, _SOLVER_TOLERANCE / len(task.problem.blocks))
    if not proof.done or wider == task:
        return ""
    settings = Settings(gap=0, clock=Clock(_SECONDS_FOR_A_DESIGN))
    widened = prove(CompiledTask(wider), settings, proof.best.design if proof.best else None)
    if not widened.best or not proof.improves(widened.best, widened.variables):
        return ""
    return listed(widened.best.broken(task))


def _wider(task: Task, share: Fraction) -> Task:
    conditions = tuple(_widened(each, share) for each in task.conditions)
    target = task.target
    if target:
        with precisely():
            target -= min(target, 1 - target) * share.numerator / share.denominator
    return replace(task, conditions=conditions, target=target)


def _widened(condition: Condition, share: Fraction) -> Condition:
    if all(kind_of(term) != "use" and not is_figure(term) for term in condition.terms):
        return condition
    lower, upper = condition.lower, condition.upper
    return replace(
        condition,
        lower=lower and lower - share * abs(lower),
        upper=upper and upper + share * abs(upper),
    )


def unreliability(model: Any, scenario: str | None = None) -> Any:
    """A model's variable for the unreliability Q. It may stand wherever less of it is better.

    Parameters
    ----------
    model : a model from `build`
    scenario : str, optional
        By default it is the problem's own Q, over all its scenarios.

    Examples
    --------
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, use={"cost": 4})
    >>> model = rm.build(rm.Redundancy(subsystems=[pump], limits={"cost": 40}))
    >>> model.objective.expr = model.use["cost"] + 1000 * rm.unreliability(model)
    >>> rm.solve(model).objective
    13.0
    """
    return modelling.unreliability(model, scenario)


def hazard(model: Any, subsystem: str | None = None) -> Any:
    """A model's variable for the hazard, -ln R. It may stand wherever less of it is better.

    Parameters
    ----------
    model : a model from `build`
    subsystem : str, optional
        By default it is the whole system's.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = rm.build(rm.example("control-system"))
    >>> model.sure = pyo.Constraint(expr=rm.hazard(model, "s1") <= 1e-5)
    >>> rm.solve(model).blocks["s1"]["unreliability"] < 1e-5
    True
    """
    return modelling.hazard(model, subsystem)


def tabulate(model: Any, subsystem: str, function: Callable[[dict[str, int]], Any]) -> Any:
    """A model's variable for any figure that follows from one subsystem's counts.

    Parameters
    ----------
    model : a model from `build`
    subsystem : str
        Something has to bound its units.
    function : function
        From the units by part, with 0 for those not used, to a number.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> pump = rm.Subsystem(name="pump", reliability=0.9, max_units=9)
    >>> model = rm.build(rm.Redundancy(subsystems=[pump]))
    >>> skids = rm.tabulate(model, "pump", lambda counts: (counts["pump"] + 2) // 3)
    >>> model.room = pyo.Constraint(expr=skids <= 2)
    >>> rm.solve(model).design
    {'pump': {'pump': 6}}
    """
    return modelling.tabulate(model, subsystem, function)

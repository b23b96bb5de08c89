"""Make each system as reliable as the optimum leaves room for, with all else as it is."""

from dataclasses import replace
from fractions import Fraction

from relmodel.compiling.joint import is_of_the_whole, normalised
from relmodel.compiling.task import CompiledTask
from relmodel.instance.route import Route
from relmodel.language.rules import Condition
from relmodel.problem.joint import JointScore, JointTask, terms_by_system
from relmodel.problem.objectives import total_of
from relmodel.problem.task import Task
from relmodel.solving.joint.master import Master
from relmodel.solving.optimum import prove


def with_its_best_ties(asked: JointTask, master: Master) -> JointScore:
    """One system after another. Where the objective has a system's own Q, no tie is left."""
    best = master.pool.best
    assert best
    settings = master.settings
    quietly = replace(settings, method="auto", formulation="auto", watch=None, route=Route())
    in_objective = terms_by_system(asked.objective.terms)
    for name, score in best.scores.items():
        is_priced = {("failure", ""), ("hazard", "")} & in_objective.get(name, {}).keys()
        if score and not is_priced and master.pool.done and settings.clock.left:
            with settings.route.step("ties"):
                proof = prove(CompiledTask(_task_of(name, best, master)), quietly, score.design)
            best = JointScore({**best.scores, name: proof.best or score})
    return best


def _task_of(name: str, best: JointScore, master: Master) -> Task:
    """For the system's greatest reliability, within what each shared row leaves it."""
    joint = master.joint
    variables = master.pool.variables
    objective, *rows = joint.rows
    objective = objective._replace(bound=total_of(objective.terms, best, variables))
    score = best.scores[name]
    assert score
    most: dict[frozenset, Fraction] = {}
    for row in (objective, *rows):
        terms = terms_by_system(row.terms).get(name, {})
        if all(is_of_the_whole(term) and not term[1] for term in terms):  # it can only gain
            continue
        slack = max(row.bound - total_of(row.terms, best, variables), Fraction(0))
        key, size = normalised(terms)
        room = (total_of(terms, score, {}) + slack) / size
        most[key] = min(most.get(key, room), room)
    conditions = [Condition("the optimum", dict(x), None, room) for x, room in most.items()]
    return joint.systems[name].task.within(*conditions)

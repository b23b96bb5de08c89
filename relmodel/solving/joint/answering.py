"""`solve` and `evaluate`, for a model of several systems."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from relmodel.answers.judged import Judged
from relmodel.answers.result import STATUS, SystemFigures
from relmodel.answers.systems import JointEvaluation, JointResult
from relmodel.basics.clock import Clock
from relmodel.basics.validation import without_format
from relmodel.compiling.elimination import Elimination
from relmodel.engines.settings import Settings
from relmodel.errors import ProblemError, listed, located, quoted, unknown
from relmodel.instance.design import DesignDict
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.given_designs import checked_design, standing_design
from relmodel.problem.joint import JointScore, JointTask
from relmodel.problem.objectives import Values
from relmodel.solving import lazy_modelling as modelling
from relmodel.solving.asking import model_fields, plain_values
from relmodel.solving.figures import figures_of, standing_notes
from relmodel.solving.joint.conflict import conflict_in
from relmodel.solving.joint.incumbent import completed
from relmodel.solving.joint.master import Master
from relmodel.solving.joint.ties import with_its_best_ties

_DECIDED = ("design", "tuned", "settings")


class JointRequest:
    """`asked` is the task as the user wrote it, and `task` lacks some of their variables."""

    def __init__(self, model: "modelling.ModelOfSeveral", clock: Clock) -> None:
        self.model = model
        self.asked = model.task
        if self.asked.variables:
            modelling.require_bounded(self.asked)
        self.elimination = Elimination(self.asked, clock)
        self.task = self.elimination.task

    def values(self, score: JointScore, kept: Values) -> Values:
        """Of all the user's variables."""
        values = self.elimination.values(score, kept)
        return {name: values[name] for name in self.asked.variables}

    def objective(self, score: JointScore, values: Values) -> float:
        return self.asked.objective.figure(score.objective(self.asked, values))


def solve_jointly(request: JointRequest, settings: Settings, start: Any) -> tuple[JointResult, Any]:
    """Return the result, and the last MILP."""
    asked = request.asked
    with located("start"):
        first = None if start is None else _score_of(asked, start)
    with settings.clock.catching_interrupt():
        master = Master(request.task, settings)
        master.require_an_end()
        pool = master.run(first)
        best = pool.best and with_its_best_ties(asked, master)
        conflict, notes = conflict_in(asked, settings) if pool.done and not best else (None, [])
    if first and (broken := first.broken(asked)):
        notes.append(f"The start had no effect, since it breaks: {'; '.join(broken)}.")
    if not pool.done and not settings.clock.left:
        notes.append("Interrupted." if settings.clock.interrupted else "Stopped at the time limit.")
    values = request.values(best, pool.variables) if best else {}
    request.model.write(best.scores if best else {}, plain_values(asked.variables, values))
    progress = pool.progress()
    objective = request.objective(best, values) if best else None
    result = JointResult(
        status=STATUS[bool(best), pool.done],
        method="milp",
        objective=objective,
        bound=objective if progress.gap == 0 else progress.bound,
        gap=progress.gap,
        conflict=conflict,
        interrupted=settings.clock.interrupted or None,
        **_fields(request, best, [*master.notes, *notes]),
        **model_fields(request.model, best, values),
        seconds=settings.clock.elapsed,
        route=settings.route.totals,
    )
    return result, master.model


def evaluate_jointly(model: "modelling.ModelOfSeveral", design: Any) -> JointEvaluation:
    request = JointRequest(model, Clock())
    asked = request.asked
    notes: list[str] = []
    if design is None:
        problems = {name: each.task.problem for name, each in asked.systems.items()}
        design = {name: _standing_design(name, each) for name, each in problems.items()}
        notes = _by_system({name: standing_notes(each) for name, each in problems.items()})
    score = _score_of(asked, design)
    kept = completed(request.task, score, Clock())
    broken = score.broken(asked)
    if kept is None and not broken:
        broken = ["the constraints on your own variables"]
    values = score.switches(asked) if kept is None else request.values(score, kept)
    is_known = all(term[1] in values for term in asked.objective.terms if term[0] == "variable")
    return JointEvaluation(
        feasible=not broken,
        broken=broken,
        objective=request.objective(score, values) if is_known else None,
        importance={},
        share={},
        **_fields(request, score, notes),
    )


def _standing_design(name: str, problem: Problem) -> Any:
    with located(name):
        return standing_design(problem)


def _score_of(task: JointTask, given: Any) -> JointScore:
    """From a design by system, or from a result."""
    designs = given.design if isinstance(given, Judged) else given
    if isinstance(designs, Mapping) and "systems" in designs.keys() - task.systems.keys():
        stored = without_format(designs)["systems"].items()  # a result's JSON
        designs = {
            x: DesignDict(*map(own.get, _DECIDED)) if own["open"] else None for x, own in stored
        }
    if not isinstance(designs, Mapping):
        raise ProblemError(
            'the design is not a table by system. Write it as in {"north": {"pump": 2}, "south": '
            "None}, where None closes an optional system."
        )
    for name in designs.keys() - task.systems.keys():
        raise unknown("system", name, task.systems)
    scores: dict[str, Score | None] = {}
    for name, (own, switch) in task.systems.items():
        if name not in designs:
            closing = ", or None to close it" if switch else ""
            raise ProblemError(f"the design leaves out {quoted(name)}. Add its design{closing}.")
        with located(name):
            scores[name] = _score_of_one(own.problem, designs[name], bool(switch))
    return JointScore(scores)


def _score_of_one(problem: Problem, given: Any, is_optional: bool) -> Score | None:
    if isinstance(given, Judged):
        given = given.design if getattr(given, "open", True) else None
    if given is None and not is_optional:
        raise ProblemError("it cannot be closed. Give its design, or build it with optional=True.")
    score = None if given is None else Score(problem, checked_design(problem, given))
    if score and score.refusal:
        raise ProblemError(f"design: {score.refusal}")
    return score


def _fields(request: JointRequest, score: JointScore | None, notes: list[str]) -> dict[str, Any]:
    """Those that a result and an evaluation share."""
    figures = {
        name: figures_of(each.task.problem, score.scores[name] if score else None)
        for name, each in request.asked.systems.items()
    }
    systems = None
    if score:
        systems = {name: _system(own, bool(score.scores[name])) for name, own in figures.items()}

    def gathered(key: str, names: Iterable[str] = figures) -> list[str]:
        return _by_system({name: figures[name][key] for name in names})

    return {
        "systems": systems,
        "design": systems and {x: own.design if own.open else None for x, own in systems.items()},
        "notes": [*notes, *gathered("notes")],
        "warnings": [*request.model.warnings, *gathered("warnings")],
        "unused": gathered("unused"),
        "assumptions": gathered("assumptions", (x for x in figures if score and score.scores[x])),
        **dict.fromkeys(("reliability", "unreliability", "use", "problem")),
    }


def _system(figures: dict[str, Any], is_open: bool) -> SystemFigures:
    if is_open:
        return SystemFigures(open=True, **figures)
    problem = figures["problem"]
    nothing: dict[str, Any] = {
        "design": {} if problem.is_layout else {name: {} for name in problem.system.own_blocks},
        "use": dict.fromkeys(problem.resources, 0),
        "reliability": 1.0,
        "unreliability": 0.0,
    }
    return SystemFigures(open=False, **figures | nothing)


def _by_system(texts: Mapping[str, Iterable[str]]) -> list[str]:
    """Each text once, after the systems that it is about, unless those are all."""
    about = defaultdict(list)
    for name, own in texts.items():
        for text in dict.fromkeys(own):
            about[text].append(name)
    return [x if len(own) == len(texts) else f"{listed(own, 5)}: {x}" for x, own in about.items()]

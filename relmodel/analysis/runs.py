"""One run of one method on one problem, within its budgets of time and of evaluations."""

import contextlib
import inspect
import math
import multiprocessing
import signal
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relmodel.analysis.fitness import Fitness
from relmodel.answers.judged import Judged
from relmodel.answers.result import Result
from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError
from relmodel.instance.design import CountsByName
from relmodel.instance.ragged import hazards
from relmodel.problem.evaluator import Score
from relmodel.problem.objectives import Expression
from relmodel.solving.asking import problem_in
from relmodel.solving.methods import Method, solve

_OVERRUN_SECONDS = 0.1  # a method that watches the clock still needs a moment to stop


class Assignment(NamedTuple):
    """`problem` may be a model."""

    problem: Any
    method: Method
    seed: int | None = None
    time_limit: float | None = None
    evaluations: int | None = None


class Run(NamedTuple):
    """What comes back from a worker. `value` and `bound` are hazards, or what is minimised."""

    status: str
    seconds: float
    note: str = ""
    unreliability: float | None = None
    value: float | None = None
    bound: float | None = None
    interrupted: bool = False
    late: bool = False
    evaluations: int | None = None
    trace: tuple[tuple[int, float], ...] = ()
    reliability: float | None = None
    design: CountsByName | None = None
    use: dict[str, float] | None = None
    minimized: str = ""  # a resource, or "objective" for a model's own
    figure: float | None = None  # of that


class _Ended(BaseException):
    """It ends a method. It is no Exception, so that it passes through code that catches those."""


class CountingFitness(Fitness):
    """It counts each design, keeps each that is the best so far, and ends the run at the budget."""

    def __init__(self, problem: Any, budget: int | None, clock: Clock) -> None:
        super().__init__(problem)
        self.budget = budget
        self._count = 0
        self._clock = clock
        self._least = math.inf
        self._improvements: list[tuple[int, np.ndarray]] = []

    def __deepcopy__(self, memo: object) -> "CountingFitness":
        """A copy would have a budget of its own."""
        return self

    def __copy__(self) -> "CountingFitness":
        return self

    @property
    def evaluations(self) -> int:
        return self._count

    def _judged(self, x: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        x = np.atleast_2d(np.asarray(x, dtype=float))
        left = len(x) if self.budget is None else self.budget - self._count
        if (len(x) and not left) or not self._clock.left:
            raise _Ended
        failure, value, violation = super()._judged(x[:left])
        feasible = np.where(violation == 0, value, math.inf)
        if feasible.min(initial=math.inf) < self._least:
            so_far = np.minimum.accumulate(np.append(self._least, feasible))
            better = np.flatnonzero(so_far[1:] < so_far[:-1]).tolist()
            self._improvements += [(self._count + at + 1, x[at].copy()) for at in better]
            self._least = so_far[-1]
        self._count += len(value)
        if left < len(x):
            raise _Ended
        return failure, value, violation

    def improvements(self) -> Iterator[tuple[int, float, Any]]:
        """Those that the evaluator confirms: the evaluations so far, the value and the design."""
        known: dict[Any, Any] = {}
        request = self._request
        least = math.inf
        for count, x in self._improvements:
            score = Score(self.problem, self.design(x), known)
            variables = request.completed(score, Clock())
            if variables is None:
                continue
            objective = request.task.objective
            value = float(objective.value(score, variables))
            if isinstance(objective, Expression):
                value = objective.sense * objective.figure(value)
            if value < least or least == math.inf:
                least = value
                yield count, value, score.design.as_dict()


def parameter(method: Method, name: str) -> inspect.Parameter | None:
    try:
        return inspect.signature(method).parameters.get(name) if callable(method) else None
    except ValueError:  # it has no signature to read
        return None


def takes_fitness(method: Method, evaluations: int | None) -> bool:
    """Without a budget, one that has a default for it keeps that."""
    fitness = parameter(method, "fitness")
    return bool(
        fitness and (evaluations or fitness.default is fitness.empty or fitness.default is None)
    )


def run(assignment: Assignment) -> Run:
    clock = Clock(assignment.time_limit)
    try:
        if callable(assignment.method):
            return _run_a_function(assignment, clock)
        result = solve(assignment.problem, assignment.method, time_limit=assignment.time_limit)
    except (Exception, SystemExit) as error:  # a user's method may raise anything
        return failed(error, clock.elapsed)
    return _run_of(result)._replace(late=result.seconds > 1.1 * clock.limit + _OVERRUN_SECONDS)


def _run_a_function(assignment: Assignment, clock: Clock) -> Run:
    problem, method, seed, _, budget = assignment
    assert callable(method)
    keys: dict[str, Any] = {} if seed is None else {"seed": seed}
    fitness = None
    if takes_fitness(method, budget):
        fitness = keys["fitness"] = CountingFitness(problem, budget, clock)
    first = next(iter(inspect.signature(method).parameters), None) if fitness else None
    arguments = [] if first in ("fitness", "seed") else [problem_in(problem)]
    design = None
    is_ended = True
    with contextlib.suppress(_Ended), _alarm(clock.limit + _OVERRUN_SECONDS):
        design = method(*arguments, **keys)
        is_ended = False
    seconds = clock.elapsed
    allowance = _OVERRUN_SECONDS if is_ended else 0
    is_late = seconds > clock.limit + allowance
    found = list(fitness.improvements()) if fitness else []
    counted: dict[str, Any] = {
        "seconds": seconds,
        "late": is_late,
        "evaluations": fitness and fitness.evaluations,
        "trace": tuple((count, value) for count, value, _ in found),
    }
    if fitness or is_ended:
        if not found:
            note = "It was ended at the time limit."
            if fitness:
                note = "It evaluated no feasible design."
            return Run("unknown", seconds, note)._replace(**counted)
        design = found[-1][2]

    def proposal(_: Any) -> Any:
        return design.design if isinstance(design, Judged) else design

    proposal.__name__ = getattr(method, "__name__", type(method).__name__)
    return _run_of(solve(problem, proposal))._replace(**counted)


@contextlib.contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    """In a worker process, it ends a method that does not stop by itself."""
    is_a_worker = (
        multiprocessing.parent_process() and threading.current_thread() is threading.main_thread()
    )
    if not is_a_worker or seconds > 1e8 or not hasattr(signal, "setitimer"):
        yield
        return

    def ring(*_: object) -> None:
        raise _Ended

    previous = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)


def _run_of(result: Result) -> Run:
    own_notes = result.notes[len(result.problem.source.notes) :]
    note = " ".join(own_notes) if result.status != "optimal" else ""
    outcome = Run(result.status, result.seconds, note, interrupted=bool(result.interrupted))
    if result.design is None or result.use is None:
        return outcome
    goal = result.goal
    if isinstance(goal, Expression) and not goal.is_reliability:
        value = goal.sense * (result.objective or 0)
        bound = None if result.bound is None else goal.sense * result.bound
        outcome = outcome._replace(minimized="objective", figure=result.objective)
    else:
        hazard = float(hazards(np.array(result.unreliability), np.array(result.reliability)))
        value = result.use[goal.resource] if goal.resource else hazard
        bound = None if result.gap is None or value == math.inf else value * (1 - result.gap)
        outcome = outcome._replace(minimized=goal.resource or "", figure=value)
    found = {key: getattr(result, key) for key in ("unreliability", "reliability", "design", "use")}
    return outcome._replace(value=value, bound=bound, **found)


def failed(error: BaseException, seconds: float) -> Run:
    note = str(error) if isinstance(error, ProblemError) else f"{type(error).__name__}: {error}"
    return Run("error", seconds, note)

"""Methods against the proved optimum."""

import contextlib
import math
import os
import platform
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, wait
from pathlib import Path
from typing import Any, NamedTuple

from relmodel.analysis.ranks import mean_ranks, scores_of, tests_of
from relmodel.analysis.runs import Assignment, Run, failed, parameter, run, takes_fitness
from relmodel.analysis.study_table import by_problem
from relmodel.answers.comparison import Comparison, RunRow
from relmodel.basics.validation import amount, whole
from relmodel.basics.version import VERSION
from relmodel.errors import ProblemError, distinct_names, listed, quoted, unknown
from relmodel.files.problems import load
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.problem.base import Problem
from relmodel.problem.understanding import understood
from relmodel.problem.warnings import warnings_about
from relmodel.solving.asking import is_model, problem_in
from relmodel.solving.methods import METHODS, Method, methods_for, name_of

_KILLING_SECONDS = 3.0  # past its time limit; that includes loading the method's libraries
_LAST_WORDS_SECONDS = 2.0  # for interrupted workers to hand in their best designs


class _Job(NamedTuple):
    problem: str
    method: str = ""  # none for the exact run
    seed: int | None = None


def compare(
    problems: Any,
    methods: Iterable[Method] | Mapping[str, Method] | Method | None = None,
    *,
    time_limit: float | None = None,
    evaluations: int | None = None,
    repeats: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each method on each problem, and measure its design against the exact method's.

    Parameters
    ----------
    problems : problem, model, path, list or dict
        A dictionary names them, as a `suite` does.
    methods : method, list or dict, optional
        Names or functions, as `solve` takes them. By default every heuristic that suits a problem
        runs.
    time_limit : float, optional
        In seconds, for each run. One that takes longer is `late`, and in a worker process is ended.
    evaluations : int, optional
        A budget. A function that takes `fitness` gets one that counts each design, and ends the run
        at the budget. The run's design is the best feasible one that it had evaluated.
    repeats : int
        A function that takes `seed` runs so many times, with seeds from 0.
    executor : concurrent.futures.Executor, optional
        Its processes must be spawned.
    progress : function, optional
        It is called with the runs that are done, and their number.

    Returns
    -------
    Comparison
        It has a row for each run, a `summary` by method, a table `by_problem`, and `tests`. After
        Ctrl-C the finished runs are kept.

    Examples
    --------
    >>> comparison = rm.compare(rm.example("control-system"), ["lagrange"])
    >>> comparison.summary["lagrange"]["share_of_optima"]
    1.0
    """
    given = _named_problems(problems)
    named = {name: problem_in(each) for name, each in given.items()}
    chosen = None if methods is None else _named_methods(methods)
    if time_limit is not None:
        amount(time_limit, "time_limit")
    for key, count in (("repeats", repeats), ("evaluations", evaluations)):
        if count is not None and whole(count, key) < 1:
            raise ProblemError(f"{key} is 0. Write 1 or more.")
    budget = None if evaluations is None else int(evaluations)
    plan = {
        _Job(name, label, seed): Assignment(given[name], method, seed, time_limit, budget)
        for name, problem in named.items()
        for label, method in (chosen or _default_methods(problem)).items()
        for seed in _seeds(method, int(repeats))
    }
    # Every problem gets one exact run, which also serves as the row of "auto".
    jobs: dict[_Job, Assignment] = {}
    sources = {}
    for job, assignment in plan.items():
        jobs.setdefault(_Job(job.problem), Assignment(given[job.problem], "auto", None, time_limit))
        sources[job] = _Job(job.problem) if assignment.method == "auto" else job
        jobs.setdefault(sources[job], assignment)
    runs = _run_all(jobs, executor, progress)
    rows = [
        _row(job, runs[source], runs.get(_Job(job.problem), Run("unknown", 0.0)))
        for job, source in sources.items()
        if source in runs
    ]
    finished = [runs[source] for source in sources.values() if source in runs]
    exact = {job.problem: each for job, each in runs.items() if not job.method}
    labels = list(dict.fromkeys(row.method for row in rows))
    scores = scores_of(rows, labels)
    tests, notes = tests_of(scores, labels)
    warnings = [f"{name}: {text}" for name, each in named.items() for text in warnings_about(each)]
    return Comparison(
        warnings=[*warnings, *_idle_settings(plan, repeats, budget)],
        unused=[f"{name}: {text}" for name, each in named.items() for text in each.source.unused],
        understood=_understood(named),
        rows=rows,
        summary={
            label: _summary([row for row in rows if row.method == label], rank)
            for label, rank in zip(labels, mean_ranks(scores), strict=True)
        },
        by_problem=list(by_problem(list(zip(rows, finished, strict=True)), named, exact)),
        tests=tests,
        notes=notes + _notes_on_budget(plan, budget),
        evaluations=budget,
        time_limit=time_limit,
        seeds=sorted({job.seed for job in plan if job.seed is not None}),
        versions=_versions(),
        interrupted=len(runs) < len(jobs) or any(x.interrupted for x in runs.values()) or None,
        problem=list(named.values()),
    )


def _idle_settings(plan: dict[_Job, Assignment], repeats: int, budget: int | None) -> Iterator[str]:
    if repeats > 1 and all(job.seed is None for job in plan):
        yield "repeats had no effect: no method is a function that takes seed."
    if budget and not any(takes_fitness(each.method, budget) for each in plan.values()):
        yield "evaluations had no effect: no method is a function that takes fitness."


def _notes_on_budget(plan: dict[_Job, Assignment], budget: int | None) -> list[str]:
    free = [job.method for job, each in plan.items() if not takes_fitness(each.method, budget)]
    if not budget or not free:
        return []
    names = listed(map(quoted, dict.fromkeys(free)))
    return [f"The budget did not hold for {names}: only a function that takes fitness is counted."]


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "pyomo", "highspy")}
    return {"relmodel": VERSION, "python": platform.python_version(), **libraries}


def _understood(named: Mapping[str, Problem]) -> str:
    name, first = next(iter(named.items()))
    if len(named) == 1:
        return understood(first)
    return f"{len(named):,} problems. In {name}: {understood(first)}"


def _seeds(method: Method, repeats: int) -> Sequence[int | None]:
    seed = parameter(method, "seed")
    return range(repeats) if seed and (repeats > 1 or seed.default is seed.empty) else [None]


def _run_all(
    jobs: dict[_Job, Assignment],
    executor: Executor | None,
    progress: Callable[[int, int], None] | None,
) -> dict[_Job, Run]:
    futures: dict[_Job, Any] = {}
    runs: dict[_Job, Run] = {}
    try:
        for job, assignment in jobs.items():
            if executor:
                futures[job] = _submitted(executor, assignment)
        for job, assignment in jobs.items():
            if progress:
                progress(len(runs), len(jobs))
            runs[job] = _awaited(futures[job], assignment) if futures else run(assignment)
            if runs[job].interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        started = {
            job: each for job, each in futures.items() if each.running() or not each.cancel()
        }
        if interrupt := getattr(executor, "interrupt", None):
            interrupt()
            wait(started.values(), _LAST_WORDS_SECONDS)
        finished = {
            job: each for job, each in started.items() if each.done() and not each.cancelled()
        }
        runs |= {job: each.result() for job, each in finished.items() if not each.exception()}
    finally:
        for future in futures.values():
            future.cancel()
    return runs


def _submitted(executor: Executor, assignment: Assignment) -> Future[Run]:
    """A function that outlasts its limit in code that hears no signal loses its worker."""
    limit = assignment.time_limit
    try:
        if limit is not None and callable(assignment.method) and hasattr(executor, "submit_within"):
            return executor.submit_within(limit + _KILLING_SECONDS, run, assignment)
        return executor.submit(run, assignment)
    except BrokenExecutor as error:
        broken: Future[Run] = Future()
        broken.set_exception(error)
        return broken


def _awaited(future: Future[Run], assignment: Assignment) -> Run:
    try:
        return future.result()
    except BrokenExecutor:  # some run has crashed, and taken a user's whole pool with it
        from relmodel.analysis.workers import Pool

        with contextlib.closing(Pool(1)) as pool:
            return _awaited(_submitted(pool, assignment), assignment)
    except TimeoutError:
        seconds = (assignment.time_limit or 0) + _KILLING_SECONDS
        return Run("unknown", seconds, "It was ended at the time limit.", late=True)
    except Exception as error:  # such as a crash, or a method that cannot be sent to a worker
        return failed(error, 0.0)


def _named_problems(problems: Any) -> dict[str, Any]:
    def is_path(each: object) -> bool:
        return isinstance(each, str | os.PathLike)

    if not isinstance(problems, Mapping):
        is_one = is_path(problems) or hasattr(problems, "kind") or is_model(problems)
        items = [problems] if is_one else list(problems)
        names = [
            Path(each).stem if is_path(each) else f"problem {index}"
            for index, each in enumerate(items, start=1)
        ]
        problems = dict(zip(distinct_names(names), items, strict=True))
    if not problems:
        raise ProblemError("there are no problems to compare. Give at least one.")
    return {str(name): load(each) if is_path(each) else each for name, each in problems.items()}


def _default_methods(problem: Problem) -> dict[str, Method]:
    left_out = ("milp", "search") if problem.is_series else ("milp", "search", "lagrange")
    return {each: each for each in methods_for(problem) if each not in left_out}


def _named_methods(methods: Any) -> dict[str, Method]:
    if not isinstance(methods, Mapping):
        if isinstance(methods, str):
            methods = methods.split(",")
        items = [methods] if callable(methods) else list(methods)
        items = [each.strip() if isinstance(each, str) else each for each in items]
        methods = dict(zip(distinct_names([name_of(each) for each in items]), items, strict=True))
    for method in methods.values():
        if not callable(method) and method not in METHODS:
            raise unknown("method", method, METHODS)
    return dict(methods)


def _row(job: _Job, own: Run, exact: Run) -> RunRow:
    is_proved = exact.status == "optimal"
    reference = exact.value if is_proved else exact.bound
    excess = _excess(own.value, reference)
    note = own.note
    if exact.status == "error" and own is not exact:
        note = note or f"No optimum to compare with: {exact.note}"
    against = "optimum" if is_proved else "bound"
    return RunRow(
        problem=job.problem,
        method=job.method,
        status=own.status,
        unreliability=own.unreliability,
        excess=excess,
        against=None if excess is None else against,
        seconds=own.seconds,
        note=note,
        seed=job.seed,
        evaluations=own.evaluations,
        trace=[(count, _excess(value, reference)) for count, value in own.trace],
        late=own.late,
        design=own.design,
        use=own.use,
    )


def _excess(value: float | None, reference: float | None) -> float | None:
    if value is None or reference is None:
        return None
    if value <= reference + 1e-14 * abs(reference):
        return 0.0
    return (value - reference) / abs(reference) if reference and value < math.inf else None


def _summary(rows: list[RunRow], mean_rank: float | None) -> dict[str, Any]:
    excesses = [row.excess for row in rows if row.excess is not None]
    designs = sum(row.unreliability is not None for row in rows)
    return {
        "problems": len({row.problem for row in rows}),
        "runs": len(rows),
        "designs": designs,
        "failures": len(rows) - designs,
        "share_of_optima": sum(excess <= DEFAULT_GAP for excess in excesses) / len(rows),
        "mean_rank": mean_rank,
        "best_excess": min(excesses, default=None),
        "mean_excess": statistics.fmean(excesses) if excesses else None,
        "worst_excess": max(excesses, default=None),
        "spread": statistics.stdev(excesses) if len(excesses) > 1 else None,
        "seconds": sum(row.seconds for row in rows),
        "mean_seconds": statistics.fmean(row.seconds for row in rows),
    }

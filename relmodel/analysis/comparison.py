"""Methods against the proved optimum."""

import math
import os
import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple

from relmodel.answers.comparison import Comparison, Row
from relmodel.basics.validation import amount
from relmodel.errors import ProblemError, unknown
from relmodel.files.problems import load
from relmodel.problem.doubts import warnings_about
from relmodel.problem.evaluator import DEFAULT_GAP, Score
from relmodel.problem.systems import Problem
from relmodel.solving.evaluation import require_problem
from relmodel.solving.methods import METHODS, Method, methods_for, name_of, solve


class _Run(NamedTuple):
    """What comes back from a worker. `value` and `bound` are hazards, or amounts of the minimised resource."""

    status: str
    seconds: float
    note: str = ""
    unreliability: float | None = None
    value: float | None = None
    bound: float | None = None
    interrupted: bool = False


def compare(
    problems: Any,
    methods: Iterable[Method] | Mapping[str, Method] | Method | None = None,
    *,
    time_limit: float | None = None,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each method on each problem, and measure its design against the exact method's.

    `problems` and `methods` are lists, or dictionaries that name them; a problem may be a path. By default every
    heuristic that suits a problem runs. `executor` is any `concurrent.futures` one; processes must be spawned.
    """
    named = {name: require_problem(each) for name, each in _named_problems(problems).items()}
    chosen = None if methods is None else _named_methods(methods)
    if time_limit is not None:
        amount(time_limit, "time_limit")
    plan = {name: chosen or _default_methods(problem) for name, problem in named.items()}
    # Every problem gets one exact run, under the label None, which also serves as the row of "auto".
    jobs: dict[tuple[str, str | None], Method] = {}
    for name in named:
        jobs[name, None] = "auto"
        jobs.update({(name, label): method for label, method in plan[name].items() if method != "auto"})
    futures = (
        {key: executor.submit(_run, named[key[0]], method, time_limit) for key, method in jobs.items()}
        if executor
        else {}
    )
    runs: dict[tuple[str, str | None], _Run] = {}
    try:
        for key, method in jobs.items():
            if progress:
                progress(len(runs), len(jobs))
            runs[key] = _awaited(futures[key]) if futures else _run(named[key[0]], method, time_limit)
            if runs[key].interrupted:
                raise KeyboardInterrupt
    finally:
        for future in futures.values():
            future.cancel()
    rows = [
        _row(name, label, runs.get((name, label), runs[name, None]), runs[name, None])
        for name in named
        for label in plan[name]
    ]
    labels = dict.fromkeys(row.method for row in rows)
    summary = {label: _summary([row for row in rows if row.method == label]) for label in labels}
    warnings = [f"{name}: {text}" for name, problem in named.items() for text in warnings_about(problem)]
    return Comparison(warnings=warnings, rows=rows, summary=summary, problem=list(named.values()))


def _named_problems(problems: Any) -> dict[str, Any]:
    def is_path(each: object) -> bool:
        return isinstance(each, str | os.PathLike)

    if not isinstance(problems, Mapping):
        listed = [problems] if is_path(problems) or hasattr(problems, "kind") else list(problems)
        names = [Path(each).stem if is_path(each) else f"problem {index}" for index, each in enumerate(listed, start=1)]
        problems = dict(zip(distinct_names(names), listed, strict=True))
    if not problems:
        raise ProblemError("there are no problems to compare. Give at least one.")
    return {str(name): load(each) if is_path(each) else each for name, each in problems.items()}


def _default_methods(problem: Problem) -> dict[str, Method]:
    left_out = ("milp", "search") if problem.is_series else ("milp", "search", "lagrange")
    return {each: each for each in methods_for(problem) if each not in left_out}


def _named_methods(methods: Any) -> dict[str, Method]:
    if not isinstance(methods, Mapping):
        listed = methods.split(",") if isinstance(methods, str) else [methods] if callable(methods) else list(methods)
        listed = [each.strip() if isinstance(each, str) else each for each in listed]
        methods = dict(zip(distinct_names([name_of(each) for each in listed]), listed, strict=True))
    for method in methods.values():
        if not callable(method) and method not in METHODS:
            raise unknown("method", method, METHODS)
    return dict(methods)


def distinct_names(names: list[str]) -> list[str]:
    return [name if names.count(name) == 1 else f"{name} ({index})" for index, name in enumerate(names, start=1)]


def _run(problem: Problem, method: Method, time_limit: float | None) -> _Run:
    started = time.perf_counter()
    try:
        result = solve(problem, method, time_limit=time_limit)
    except Exception as error:  # a user's method may raise anything
        return _failed(error, time.perf_counter() - started)
    note = " ".join(result.notes[len(problem.source.notes) :]) if result.status != "optimal" else ""
    if result.design is None or result.use is None:
        return _Run(result.status, result.seconds, note, interrupted=bool(result.interrupted))
    value = result.use[problem.minimize] if problem.minimize else Score(problem, result.design).hazard
    bound = None if result.gap is None or value == math.inf else value * (1 - result.gap)
    return _Run(result.status, result.seconds, note, result.unreliability, value, bound, bool(result.interrupted))


def _awaited(future: Any) -> _Run:
    try:
        return future.result()
    except Exception as error:  # such as a method that cannot be sent to a worker
        return _failed(error, 0.0)


def _failed(error: Exception, seconds: float) -> _Run:
    return _Run("error", seconds, str(error) if isinstance(error, ProblemError) else f"{type(error).__name__}: {error}")


def _row(problem: str, method: str, run: _Run, exact: _Run) -> Row:
    against, reference = ("optimum", exact.value) if exact.status == "optimal" else ("bound", exact.bound)
    excess, note = None, run.note
    if run.value is not None and reference is not None:
        excess = (
            0.0 if run.value <= reference else run.value / reference - 1 if reference and run.value < math.inf else None
        )
    if exact.status == "error" and run is not exact:
        note = note or f"No optimum to compare with: {exact.note}"
    return Row(
        problem, method, run.status, run.unreliability, excess, None if excess is None else against, run.seconds, note
    )


def _summary(rows: list[Row]) -> dict[str, float | None]:
    excesses = [row.excess for row in rows if row.excess is not None]
    return {
        "problems": len(rows),
        "designs": sum(row.unreliability is not None for row in rows),
        "share_of_optima": sum(excess <= DEFAULT_GAP for excess in excesses) / len(rows),
        "mean_excess": statistics.fmean(excesses) if excesses else None,
        "worst_excess": max(excesses, default=None),
        "seconds": sum(row.seconds for row in rows),
    }

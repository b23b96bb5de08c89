"""Methods against the proved optimum."""

import functools
import inspect
import math
import os
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor, wait
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from relmodel.answers.comparison import Comparison, RunRow
from relmodel.basics.validation import amount, whole
from relmodel.errors import ProblemError, unknown
from relmodel.files.problems import load
from relmodel.problem.base import Problem
from relmodel.problem.doubts import warnings_about
from relmodel.problem.evaluator import DEFAULT_GAP
from relmodel.problem.understanding import understood
from relmodel.proof.ragged import hazards
from relmodel.solving.evaluation import require_problem
from relmodel.solving.methods import METHODS, Method, methods_for, name_of, solve

_LAST_WORDS_SECONDS = 2.0  # for interrupted workers to hand in their best designs


class _Job(NamedTuple):
    problem: str
    method: str = ""  # none for the exact run
    seed: int | None = None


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
    repeats: int = 1,
    executor: Executor | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Run each method on each problem, and measure its design against the exact method's.

    Parameters
    ----------
    problems : problem, path, list or dict
        A dictionary names them.
    methods : method, list or dict, optional
        Names or functions, as `solve` takes them. By default every heuristic that suits a problem runs.
    time_limit : float, optional
        In seconds, for each run.
    repeats : int
        A function that takes `seed` runs so many times, with seeds from 0.
    executor : concurrent.futures.Executor, optional
        Its processes must be spawned.
    progress : function, optional
        It is called with the runs that are done, and their number.

    Returns
    -------
    Comparison
        It has a row for each run, and a `summary` by method. After Ctrl-C the finished runs are kept.

    Examples
    --------
    >>> rm.compare(rm.example("control-system"), ["lagrange"]).summary["lagrange"]["share_of_optima"]
    1.0
    """
    named = {name: require_problem(each) for name, each in _named_problems(problems).items()}
    chosen = None if methods is None else _named_methods(methods)
    if time_limit is not None:
        amount(time_limit, "time_limit")
    if whole(repeats, "repeats") < 1:
        raise ProblemError("repeats is 0. Write 1 or more.")
    plan = {
        _Job(name, label, seed): method if seed is None else functools.partial(cast(Any, method), seed=seed)
        for name, problem in named.items()
        for label, method in (chosen or _default_methods(problem)).items()
        for seed in _seeds(method, int(repeats))
    }
    # Every problem gets one exact run, which also serves as the row of "auto".
    jobs: dict[_Job, Method] = {}
    for job, method in plan.items():
        jobs |= {_Job(job.problem): "auto"} | ({} if method == "auto" else {job: method})
    runs = _run_all({job: (named[job.problem], method, time_limit) for job, method in jobs.items()}, executor, progress)
    sources = {job: _Job(job.problem) if method == "auto" else job for job, method in plan.items()}
    not_run = _Run("unknown", 0.0)
    rows = [
        _row(job, runs[source], runs.get(_Job(job.problem), not_run))
        for job, source in sources.items()
        if source in runs
    ]
    labels = dict.fromkeys(row.method for row in rows)
    warnings = [f"{name}: {text}" for name, problem in named.items() for text in warnings_about(problem)]
    if repeats > 1 and all(job.seed is None for job in plan):
        warnings.append("repeats had no effect: no method is a function that takes seed.")
    return Comparison(
        warnings=warnings,
        unused=[f"{name}: {text}" for name, problem in named.items() for text in problem.source.unused],
        understood=_understood(named),
        rows=rows,
        summary={label: _summary([row for row in rows if row.method == label]) for label in labels},
        interrupted=len(runs) < len(jobs) or any(each.interrupted for each in runs.values()) or None,
        problem=list(named.values()),
    )


def _understood(named: Mapping[str, Problem]) -> str:
    name, first = next(iter(named.items()))
    return understood(first) if len(named) == 1 else f"{len(named):,} problems. In {name}: {understood(first)}"


def _seeds(method: Method, repeats: int) -> Sequence[int | None]:
    try:
        seed = inspect.signature(method).parameters.get("seed") if callable(method) else None
    except ValueError:  # it has no signature to read
        seed = None
    return range(repeats) if seed and (repeats > 1 or seed.default is seed.empty) else [None]


def _run_all(
    jobs: dict[_Job, Any], executor: Executor | None, progress: Callable[[int, int], None] | None
) -> dict[_Job, _Run]:
    """`jobs` holds the arguments of `_run`."""
    futures = {}
    runs: dict[_Job, _Run] = {}
    try:
        for job, arguments in jobs.items() if executor else ():
            futures[job] = executor.submit(_run, *arguments)  # type: ignore[union-attr]
        for job, arguments in jobs.items():
            if progress:
                progress(len(runs), len(jobs))
            runs[job] = _awaited(futures[job]) if futures else _run(*arguments)
            if runs[job].interrupted:
                raise KeyboardInterrupt
    except KeyboardInterrupt:
        started = {job: future for job, future in futures.items() if not future.cancel()}
        if interrupt := getattr(executor, "interrupt", None):
            interrupt()
            wait(started.values(), _LAST_WORDS_SECONDS)
        runs |= {job: future.result() for job, future in started.items() if future.done() and not future.exception()}
    finally:
        for future in futures.values():
            future.cancel()
    return runs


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
    value = (
        result.use[problem.minimize]
        if problem.minimize
        else float(hazards(np.array(result.unreliability), np.array(result.reliability)))
    )
    bound = None if result.gap is None or value == math.inf else value * (1 - result.gap)
    return _Run(result.status, result.seconds, note, result.unreliability, value, bound, bool(result.interrupted))


def _awaited(future: Any) -> _Run:
    try:
        return future.result()
    except Exception as error:  # such as a method that cannot be sent to a worker
        return _failed(error, 0.0)


def _failed(error: Exception, seconds: float) -> _Run:
    return _Run("error", seconds, str(error) if isinstance(error, ProblemError) else f"{type(error).__name__}: {error}")


def _row(job: _Job, run: _Run, exact: _Run) -> RunRow:
    against, reference = ("optimum", exact.value) if exact.status == "optimal" else ("bound", exact.bound)
    excess, note = None, run.note
    if run.value is not None and reference is not None:
        excess = (
            0.0 if run.value <= reference else run.value / reference - 1 if reference and run.value < math.inf else None
        )
    if exact.status == "error" and run is not exact:
        note = note or f"No optimum to compare with: {exact.note}"
    over = None if excess is None else against
    return RunRow(job.problem, job.method, run.status, run.unreliability, excess, over, run.seconds, note, job.seed)


def _summary(rows: list[RunRow]) -> dict[str, float | None]:
    excesses = [row.excess for row in rows if row.excess is not None]
    return {
        "problems": len({row.problem for row in rows}),
        "runs": len(rows),
        "designs": sum(row.unreliability is not None for row in rows),
        "share_of_optima": sum(excess <= DEFAULT_GAP for excess in excesses) / len(rows),
        "best_excess": min(excesses, default=None),
        "mean_excess": statistics.fmean(excesses) if excesses else None,
        "worst_excess": max(excesses, default=None),
        "spread": statistics.stdev(excesses) if len(excesses) > 1 else None,
        "seconds": sum(row.seconds for row in rows),
    }

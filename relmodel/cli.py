"""The `relmodel` command. Exit status: 0 for an answer, 1 for no design, 2 for bad input."""

import contextlib
import io
import json
import os
import sys
import tomllib
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import relmodel as rm
from relmodel import examples
from relmodel.analysis.comparison import distinct_names
from relmodel.analysis.workers import cluster, processes
from relmodel.arguments import parse_arguments
from relmodel.errors import ProblemError, located
from relmodel.files.problems import load_design, load_structure
from relmodel.problem.result import Answer
from relmodel.report.document import visible
from relmodel.report.output import check_report
from relmodel.report.progress import progress_line

_Watch = Callable[..., None] | None


def main(arguments: list[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse_arguments(arguments)
        status = _example(options) if options.command == "example" else _answer(options)
        sys.stdout.flush()
    except ProblemError as error:
        print(f"relmodel: {visible(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("relmodel: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def _example(options: Namespace) -> int:
    if options.name:
        text = examples.path_of(options.name).read_text(encoding="utf-8")
        print(json.dumps(tomllib.loads(text)) if options.json else text.rstrip())
    elif options.json:
        print(json.dumps({"examples": examples.descriptions()}))
    else:
        print("\n".join(f"{name:16}{summary}" for name, summary in examples.descriptions().items()))
    return 0


def _answer(options: Namespace) -> int:
    paths = [*map(Path, options.files), *map(examples.path_of, options.example)]
    options.names = distinct_names([path.stem for path in paths])
    with progress_line(not options.json) as watch:
        problems = [_load(path, options) for path in paths]
        if options.output:
            inputs = [*paths, *([Path(options.design)] if options.command == "evaluate" else [])]
            check_report(options.output, options.command in ("front", "compare", "simulate"), problems, inputs)
        is_single = options.command in ("solve", "front", "simulate")
        with located(options.files[0]) if is_single and options.files else contextlib.nullcontext():
            answer = _COMMANDS[options.command](problems, options, watch)
    # Writing comes first, but if it fails the answer is still printed, so that the work is not lost.
    try:
        if options.output:
            answer.save(options.output)
    finally:
        print(json.dumps(answer.to_dict()) if options.json else answer)
    return 1 if getattr(answer, "design", True) is None or getattr(answer, "points", None) == [] else 0


def _load(path: Path, options: Namespace) -> Any:
    if options.command == "invariance":
        return load_structure(path, options.encoding)
    given = vars(options)
    keys = {
        key: given[key]
        for key in ("minimize", "target", "mission_time", "structure", "sheet")
        if given.get(key) is not None
    }
    if given.get("limit"):
        keys["limits"] = dict(options.limit)
    return rm.load(path, encoding=options.encoding, **keys)


def _solve(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    keys = ("formulation", "solver", "time_limit", "gap", "write_model")
    return rm.solve(problems[0], options.method, progress=watch, **{key: getattr(options, key) for key in keys})


def _evaluate(problems: list[Any], options: Namespace, _: _Watch) -> Answer:
    design = load_design(options.design)
    with located(options.design):
        return rm.evaluate(problems[0], design)


def _front(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    return rm.front(problems[0], options.resource, solver=options.solver, time_limit=options.time_limit, progress=watch)


def _compare(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    with cluster(options.scheduler) if options.scheduler else processes(options.jobs) as executor:
        named = dict(zip(options.names, problems, strict=True))
        return rm.compare(named, options.methods, time_limit=options.time_limit, executor=executor, progress=watch)


def _invariance(problems: list[Any], options: Namespace, _: _Watch) -> Answer:
    with located("--structure" if options.structure else options.names[0]):
        return rm.invariance(options.structure or problems[0])


def _simulate(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    return rm.simulate(
        problems[0], options.times, samples=options.samples, seed=options.seed, level=options.level, progress=watch
    )


_COMMANDS = {
    "solve": _solve,
    "evaluate": _evaluate,
    "front": _front,
    "compare": _compare,
    "invariance": _invariance,
    "simulate": _simulate,
}

"""The `relmodel` command. Exit status: 0 for an answer, 1 for no design, 2 for bad input."""

import contextlib
import gc
import importlib.util
import io
import json
import os
import sys
import tomllib
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from relmodel import examples
from relmodel.analysis import lazy_questions as questions
from relmodel.answers.base import Answer, sources_of
from relmodel.answers.reading import Reading
from relmodel.answers.written import Written
from relmodel.basics.advice import reading_a_file
from relmodel.basics.clock import Clock, StoppedError, deadline
from relmodel.cli.arguments import parse_arguments
from relmodel.cli.outsiders import method_named, output_aside
from relmodel.cli.progress import logging_to_terminal, progress_line
from relmodel.degradation.model import load_degradation
from relmodel.errors import (
    IncompleteModelWarning,
    ProblemError,
    SeveralFaultsError,
    distinct_names,
    located,
    unknown,
    visible,
)
from relmodel.files.problems import load_design, load_for, load_structure
from relmodel.files.saving import document_of
from relmodel.instance.tolerances import DEFAULT_GAP
from relmodel.options.grammar import FIGURES, keys_in
from relmodel.problem.base import Problem
from relmodel.problem.uncertainty import percentiles_within
from relmodel.problem.understanding import understood
from relmodel.problem.warnings import warnings_about
from relmodel.report.output import check_report, is_a_plot
from relmodel.report.plots import DRIFT_PANELS, RUN_PANELS
from relmodel.solving.asking import require_problem
from relmodel.solving.evaluation import evaluate, unread
from relmodel.solving.methods import EXACT, solve
from relmodel.solving.modelling import export
from relmodel.storage.writing import check_destination
from relmodel.structure.compiling import is_compiling

_READING_SECONDS = 1.0
_PERCENTILE_SECONDS = 1.0  # beyond the time limit
_PANELS = {"compare": RUN_PANELS, "simulate": DRIFT_PANELS}
_Watch = Callable[..., None] | None


def main(arguments: list[str] | None = None) -> int:
    """Without `arguments` it is a process of its own."""
    if arguments is not None:
        return _run(arguments)
    gc.freeze()  # the modules stay, and collecting them costs a tenth of a small solve
    status = _run(sys.argv[1:])
    if status and is_compiling():
        os._exit(status)
    return status


def _run(arguments: list[str]) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = parse_arguments(arguments)
        with reading_a_file():
            status = {"example": _example, "open": _open}.get(options.command, _answer)(options)
        sys.stdout.flush()
    except ProblemError as error:
        lines = str(error).split("\n") if isinstance(error, SeveralFaultsError) else [str(error)]
        print("relmodel: " + "\n".join(map(visible, lines)), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("relmodel: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return status


def _example(options: Namespace) -> int:
    if options.output:
        for path in options.output:
            examples.write_example(options.name, path)
        written = options.output if len(options.output) > 1 else options.output[0]
        print(
            json.dumps({"written": written})
            if options.json
            else f"Wrote {visible(', '.join(options.output))}."
        )
    elif options.name:
        path, text = examples.path_of(options.name, ".csv"), examples.text_of(options.name)
        if options.json:
            text = json.dumps(
                tomllib.loads(text)
                if path.suffix == ".toml"
                else document_of(examples.example(options.name))
            )
        print(text.rstrip())
    elif options.json:
        print(json.dumps({"examples": examples.descriptions()}))
    else:
        print("\n".join(f"{name:26}{summary}" for name, summary in examples.descriptions().items()))
    return 0


def _open(options: Namespace) -> int:
    if not importlib.util.find_spec("nicegui"):
        raise ProblemError(
            'the workbench needs the extra "web". In relmodel\'s checkout, run: '
            'pip install ".[web]"'
        )
    from relmodel.workbench.server import serve  # it is slow to import

    serve(options.file, options.example, options.port, opens_a_browser=not options.no_browser)
    return 0


def _answer(options: Namespace) -> int:
    panel = vars(options).get("panel")
    if panel and not any(map(is_a_plot, options.output)):
        raise ProblemError("--panel is for a plot. Add --output, with a .png, .svg or .pdf file.")
    if panel and panel not in _PANELS[options.command]:
        raise unknown("panel", panel, _PANELS[options.command])
    time_limit = vars(options).get("time_limit")
    clock = Clock(None if time_limit is None else time_limit + _PERCENTILE_SECONDS)
    with (
        logging_to_terminal(options.verbose),
        progress_line(not options.json and not options.verbose) as watch,
        output_aside() if options.json else contextlib.nullcontext(),
    ):
        answer = _diff(options) if options.command == "diff" else _work(options, watch)
    # Writing comes first, but if it fails the answer is still printed, so that the work is not
    # lost.
    with clock.catching_interrupt(), percentiles_within(clock):
        try:
            for path in options.output:
                answer.save(path, panel if is_a_plot(path) else None)
        finally:
            print(json.dumps(answer.to_dict()) if options.json else answer)
    is_empty = getattr(answer, "design", True) is None or getattr(answer, "points", None) == []
    return int(is_empty or not getattr(answer, "is_clean", True))


def _work(options: Namespace, watch: _Watch) -> Answer:
    paths = [*map(Path, options.files), *map(examples.path_of, options.example)]
    options.names = distinct_names([path.stem for path in paths])
    clock = Clock()
    try:
        problems = _load_in_time(paths, options)
    except StoppedError:
        options.output = []
        return unread(clock.elapsed)
    inputs = [
        *sources_of(problems),
        *paths,
        *(Path(x) for x in (options.design, vars(options).get("start")) if x),
    ]
    for path in options.output:
        if options.command == "check" and Path(path).suffix.lower() == ".toml":
            check_destination(path, [".toml"], inputs)
        else:
            check_report(path, inputs, has_tex=options.command == "compare")
    idle = list(_idle_options(options))
    if options.strict:
        whole = [each for each in problems if isinstance(each, Problem)]
        _be_strict([*idle, *(text for each in whole for text in warnings_about(each))])
    is_single = options.command not in ("check", "compare", "invariance") and not options.design
    with located(options.files[0]) if is_single and options.files else contextlib.nullcontext():
        answer = _COMMANDS[options.command](problems, options, watch)
    answer.warnings.extend(idle)
    if options.strict:
        _be_strict(answer.warnings)
    return answer


def _idle_options(options: Namespace) -> Iterator[str]:
    given = vars(options)
    for option in ("limit", "column", "default", "solver_option"):
        pairs = given.get(option) or []
        for key in dict.fromkeys(key for key, value in pairs if dict(pairs)[key] != value):
            yield (
                f"--{option.replace('_', '-')} gives {key} more than once, and only the last had "
                "an effect."
            )
    if options.command == "solve" and options.gap != DEFAULT_GAP and options.method not in EXACT:
        yield f"--gap had no effect: {options.method} proves nothing."
    changes = [key for key in ("limit", "rule", "minimize", *FIGURES) if given.get(key)]
    if given.get("suite") and changes:
        yield (
            f"--{changes[0].replace('_', '-')} had no effect on the suite: its problems are as "
            "published."
        )
    if options.command == "invariance" and options.structure and options.names:
        yield f"{options.names[0]} had no effect: --structure takes the place of its structure."


def _be_strict(texts: list[str]) -> None:
    if texts:
        raise SeveralFaultsError(
            "\n  ".join(["--strict stops at these warnings:", *map(visible, texts)])
        )


def _load_in_time(paths: list[Path], options: Namespace) -> list[Any]:
    """Reading counts against the time limit, once it takes more than a moment."""
    if (
        options.command not in ("solve", "front", "alternatives", "sensitivity")
        or options.time_limit is None
        or options.time_limit < 0
    ):
        return [_load(path, options) for path in paths]
    clock = Clock(options.time_limit + _READING_SECONDS)
    with deadline(clock.limit + _READING_SECONDS):
        problem = _load(paths[0], options)
    options.time_limit = min(options.time_limit, clock.left)
    return [problem]


def _load(path: Path, options: Namespace) -> Any:
    if options.command == "invariance":
        return load_structure(path, options.encoding)
    if options.command == "simulate":
        return load_degradation(path, options.encoding)
    resources = (options.resource or ["cost"]) if options.command == "front" else []
    return load_for(
        resources, path, options.encoding, options.sheet, keys_in(options), options.rule
    )


def _check(problems: list[Any], *_: object) -> Answer:
    return Reading.of(require_problem(problems[0]))


def _solve(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    keys = {
        key: getattr(options, key)
        for key in ("formulation", "solver", "time_limit", "gap", "write_model")
    }
    keys["solver_options"] = dict(options.solver_option or ()) or None
    keys["start"] = options.start and load_design(options.start, require_problem(problems[0]))
    if options.review:
        return _review(problems[0], options, keys, watch)
    with _python_warnings() as caught:
        result = solve(problems[0], method_named(options.method), progress=watch, **keys)
    result.notes.extend(caught)
    return result


def _review(problem: Any, options: Namespace, keys: dict[str, Any], watch: _Watch) -> Answer:
    usual = {
        "method": "auto",
        "formulation": "auto",
        "gap": DEFAULT_GAP,
        "time_limit": options.time_limit,
    }
    for key, value in (keys | {"method": options.method}).items():
        if value != usual.get(key):
            option = key.replace("_", "-").removesuffix("s")
            raise ProblemError(
                f"--review chooses its own methods, so it takes no --{option}. Remove one."
            )
    return questions.review(problem, time_limit=options.time_limit, progress=watch)


@contextlib.contextmanager
def _python_warnings() -> Iterator[list[str]]:
    """Those about a written model join the answer. Any other is passed on."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", IncompleteModelWarning)
        yield texts
    for each in caught:
        if each.category is IncompleteModelWarning:
            texts.append(str(each.message))
        else:
            warnings.showwarning(each.message, each.category, each.filename, each.lineno)


def _alternatives(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    keys = {"within": options.within, "time_limit": options.time_limit, "progress": watch}
    return questions.alternatives(problems[0], options.count, **keys)


def _sensitivity(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    return questions.sensitivity(problems[0], time_limit=options.time_limit, progress=watch)


def _diff(options: Namespace) -> Answer:
    for path in options.output:
        check_report(path, map(Path, filter(None, [*options.sides, options.problem])))
    return questions.diff(options.sides[0], options.sides[1], options.problem)


def _export(problems: list[Any], options: Namespace, _: _Watch) -> Answer:
    problem = require_problem(problems[0])
    with _python_warnings() as caught:
        export(problem, options.design)
    return Written(
        written=options.design,
        understood=understood(problem),
        warnings=[*warnings_about(problem), *caught],
        unused=list(problem.source.unused),
    )


def _evaluate(problems: list[Any], options: Namespace, _: _Watch) -> Answer:
    if not options.design:
        return evaluate(problems[0])
    design = load_design(options.design, require_problem(problems[0]))
    with located(options.design):
        return evaluate(problems[0], design)


def _front(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    return questions.front(
        problems[0],
        options.resource or "cost",
        solver=options.solver,
        time_limit=options.time_limit,
        progress=watch,
    )


def _compare(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    from relmodel.analysis.workers import cluster, processes  # multiprocessing is slow to import

    methods = None
    if options.methods is not None:
        names = [each.strip() for each in options.methods.split(",")]
        methods = dict(zip(distinct_names(names), map(method_named, names), strict=True))
    workers = processes(options.jobs)
    if options.scheduler:
        workers = cluster(options.scheduler, options.time_limit)
    with workers as executor:
        named = dict(zip(options.names, problems, strict=True))
        for name in options.suite:
            prefix = f"{name}/" if len(options.suite) > 1 or problems else ""
            named |= {prefix + label: problem for label, problem in examples.suite(name).items()}
        return questions.compare(
            named,
            methods,
            repeats=options.repeats,
            evaluations=options.evaluations,
            time_limit=options.time_limit,
            executor=executor,
            progress=watch,
        )


def _invariance(problems: list[Any], options: Namespace, _: _Watch) -> Answer:
    with located("--structure" if options.structure else options.names[0]):
        return questions.invariance(options.structure or problems[0])


def _simulate(problems: list[Any], options: Namespace, watch: _Watch) -> Answer:
    return questions.simulate(
        problems[0],
        options.times,
        samples=options.samples,
        seed=options.seed,
        level=options.level,
        progress=watch,
    )


_COMMANDS: dict[str, Callable[[list[Any], Namespace, _Watch], Answer]] = {
    "check": _check,
    "solve": _solve,
    "evaluate": _evaluate,
    "front": _front,
    "alternatives": _alternatives,
    "sensitivity": _sensitivity,
    "export": _export,
    "compare": _compare,
    "invariance": _invariance,
    "simulate": _simulate,
}

"""What leaves the workbench: reports, the study as a file, and the same in a shell or in Python."""

import os
import shlex
import subprocess
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relmodel.answers.base import Answer
from relmodel.files.saving import save
from relmodel.options.grammar import keys_in
from relmodel.problem.base import Problem
from relmodel.problem.kinds import Redundancy
from relmodel.workbench.reading import options_of, problem_of
from relmodel.workbench.study import Study

_drawing = threading.Lock()  # matplotlib's settings are for one thread at a time


def report_file(answer: Answer, suffix: str) -> bytes:
    with _drawing:
        return _written(answer.save, f"report{suffix}")


def study_file(study: Study, suffix: str) -> bytes:
    problem = problem_of(study)
    return _written(lambda path: save(problem, path), study_name(study, suffix))


def _written(write: Callable[[Path], None], name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name))
        return path.read_bytes()


def study_name(study: Study, suffix: str) -> str:
    return f"{study.path.stem.removesuffix('-study')}-study{suffix}"


def fits_a_workbook(problem: Problem) -> bool:
    is_plain = not any(part.span or part.degradation for part in problem.given_parts)
    return isinstance(problem, Redundancy) and not problem.tree and is_plain


def _file(study: Study, problem: Problem) -> str:
    """What was typed into a table is only in the study's own file."""
    if study.is_revised:
        return study_name(study, ".xlsx" if fits_a_workbook(problem) else ".toml")
    return str(study.path)


def command_for(study: Study, problem: Problem) -> str:
    words = ["relmodel", "front" if study.front else "solve"]
    is_an_example = study.example and not study.is_revised
    words += ["--example", study.example] if is_an_example else [_file(study, problem)]
    for flag, text in study.words():
        if not study.is_revised or flag == "--time-limit":
            words += [f"{flag}={text}"] if text.startswith("-") else filter(None, [flag, text])
    words += ["--resource", study.front] if study.front else ["--review"] * study.has_review
    words += ["--output", "report.html"]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def python_for(study: Study, problem: Problem) -> str:
    options = options_of(study)
    keys: dict[str, Any] = {}
    if not study.is_revised:
        keys = keys_in(options) | {"sheet": options.sheet, "encoding": options.encoding}
        keys["rules"] = list(problem.rules) if options.rule else None
    loading = f"rm.load({_file(study, problem)!r}"
    if study.example and not study.is_revised:
        loading = f"rm.example({study.example!r}"
    given = "".join(f", {key}={value!r}" for key, value in keys.items() if value is not None)
    asking = "rm.sensitivity(problem" if study.has_review else "rm.solve(problem"
    if study.front:
        asking = f"rm.front(problem, {study.front!r}"
    if options.time_limit is not None:
        asking += f", time_limit={options.time_limit!r}"
    lines = ["import relmodel as rm", "", f"problem = {loading}{given})", f"answer = {asking})"]
    return "\n".join([*lines, 'answer.save("report.html")'])

"""Two results side by side."""

import os
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, Field, NonNegativeInt, ValidationError

from relmodel.answers.base import Fields
from relmodel.answers.difference import Difference
from relmodel.answers.judged import Judged
from relmodel.basics.validation import without_format
from relmodel.errors import ProblemError, located, quoted
from relmodel.files.problems import load, load_design
from relmodel.files.reports import PAGES, figures_in_report
from relmodel.files.tables.designs import read_design
from relmodel.files.tables.options import TABLE_SUFFIXES
from relmodel.instance.design import Design, DesignDict
from relmodel.problem.inputs import differences
from relmodel.problem.measures import MeasureName
from relmodel.problem.settings import SETTINGS
from relmodel.solving.asking import problem_in
from relmodel.solving.evaluation import evaluate
from relmodel.storage.documents import read_document

_FIGURES = ("unreliability", "reliability", "downtime", "lost_production", "objective", "sil")


def diff(a: Any, b: Any, problem: Any = None) -> Difference:
    """Set two results side by side: what changes, and what that does to each figure.

    Parameters
    ----------
    a, b : Result, path or dict
        Each is a result or an evaluation, a file with one or its report, or a design.
    problem : Redundancy, Layout, model or path, optional
        On which a bare design, or a file's, is evaluated. By default it is the other one's.

    Returns
    -------
    Difference
        `changed` lists the subsystems that differ, and `figures` has each figure of both. `inputs`
        has the keys in which their problems differ, or is None where one side cannot tell.

    Examples
    --------
    >>> poor, rich = (rm.solve(rm.example("bridge", limits={"cost": x})) for x in (20, 22))
    >>> rm.diff(poor, rich).figures["cost"]
    {'a': 20, 'b': 22, 'change': 2}
    >>> rm.diff(poor, rich).inputs
    {'limits: cost': {'a': 20, 'b': 22}}
    """
    given = load(problem) if isinstance(problem, str | os.PathLike) else problem
    other = next((each.problem for each in (a, b) if isinstance(each, Judged)), None)
    first, second = (_side(x, label, given, other) for x, label in ((a, "a"), (b, "b")))
    designs = [Design.of(each["design"]) for each in (first, second)]
    blocks = list(dict.fromkeys([*designs[0], *designs[1]]))
    measures = {each["measure"] for each in (first, second) if "measure" in each}
    warnings = []
    if len(measures) > 1:
        warnings.append(f"The two have different measures: {' and '.join(sorted(measures))}.")
    if not all("unreliability" in each for each in (first, second)):
        warnings.append("A bare design has no figures. To work them out, name its problem.")
    return Difference(
        changed=[block for block in blocks if _differs(designs[0], designs[1], block)],
        a=first["design"],
        b=second["design"],
        figures=_figures(first, second),
        inputs=_inputs(first, second),
        measure=min(measures, default="reliability"),
        time_unit=getattr(given or other, "time_unit", "hours"),
        warnings=warnings,
    )


def _side(side: Any, label: str, problem: Any, other: Any) -> dict[str, Any]:
    """Its design, and the figures that are known."""
    if isinstance(side, str | os.PathLike):
        if problem is not None:
            return _side(
                evaluate(problem, load_design(side, problem_in(problem))), label, None, None
            )
        with located(side):
            return _side(_read(Path(side)), label, None, other)
    with located(label):
        if isinstance(side, Judged):
            side = vars(side) | {"inputs": side.inputs}
        if not isinstance(side, Mapping):
            raise ProblemError(f"a {type(side).__name__} is no result, path or design. Pass one.")
        if "design" in side and not side.keys().isdisjoint(("unreliability", "use")):
            if not isinstance(side["design"], Mapping):
                raise ProblemError("this result has no design. Name one that has.")
            _require_a_result(side)
            design = DesignDict(dict(side["design"]), side.get("tuned"), side.get("settings"))
            return {key: value for key, value in side.items() if value is not None} | {
                "design": design
            }
        if problem is None and other is None:
            return {"design": _as_counts(side)}
        return _side(evaluate(other if problem is None else problem, side), label, None, None)


_Share = Annotated[float, Field(ge=0, le=1)]
_Counts = dict[str, NonNegativeInt]


class _Result(BaseModel):
    """What a difference reads of a result."""

    design: dict[str, _Counts | str]
    unreliability: _Share | None = None
    reliability: _Share | None = None
    measure: MeasureName | None = None
    use: dict[str, float] | None = None
    costs: dict[str, float] | None = None
    tuned: dict[str, _Share] | None = None
    settings: dict[str, dict[str, float | str]] | None = None
    scenarios: dict[str, "_InScenario"] | None = None
    inputs: dict[str, Any] | None = None
    constraints: list[str] | None = None


class _InScenario(BaseModel):
    unreliability: _Share


def _require_a_result(keys: Mapping[str, Any]) -> None:
    try:
        _Result.model_validate(dict(keys))
    except ValidationError as error:
        key, *inner = error.errors()[0]["loc"]
        place = f" at {quoted(inner[0])}" if inner else ""
        raise ProblemError(
            f"its {key} is not as a result has it{place}. Name a result as it was saved."
        ) from None


def _are_counts(entry: Any) -> bool:
    numbers = entry.values() if isinstance(entry, Mapping) else [None]
    return all(isinstance(n, Real) and float(n).is_integer() and not n < 0 for n in numbers)


def _read(path: Path) -> Any:
    if path.suffix.lower() in (*TABLE_SUFFIXES, *PAGES):
        return figures_in_report(path) or read_design(path, None)
    document = read_document(path, None, [])
    if "subsystems" in document or "structure" in document:
        raise ProblemError(
            "it holds a problem, not a result. Solve it, and name the result's file."
        )
    return without_format(document) if "design" in document else document


def _as_counts(design: Mapping[str, Any]) -> DesignDict:
    """A bare number counts the units of a part that has its subsystem's name."""
    counts = {}
    for block, entry in design.items():
        if isinstance(entry, int):
            entry = {block: entry}
        if not isinstance(entry, str) and not _are_counts(entry):
            raise ProblemError('it is not a design. Write it as in {"pump": {"standard": 2}}.')
        counts[block] = entry
        if not isinstance(entry, str):
            counts[block] = {part: n for part, n in entry.items() if n}
    return DesignDict(counts, getattr(design, "tuned", None), getattr(design, "settings", None))


def _differs(first: Design, second: Design, block: str) -> bool:
    """A setting that only one of them states is no difference."""
    if first.get(block) != second.get(block) or first.tuned.get(block) != second.tuned.get(block):
        return True
    one, other = (each.settings.get(block, {}) for each in (first, second))
    return bool(first[block]) and any(
        _plain(key, one[key]) != _plain(key, other[key]) for key in one.keys() & other.keys()
    )


def _plain(key: str, value: Any) -> Any:
    """A report has a test interval with its unit."""
    return SETTINGS[key].key.checked(value, key) if key in SETTINGS else value


def _inputs(*sides: dict[str, Any]) -> dict[str, Fields] | None:
    """With a model's own constraints. None if one side does not know its problem."""
    if not all("inputs" in each for each in sides):
        return None
    first, second = (x["inputs"] | {"constraints": x.get("constraints") or None} for x in sides)
    return {key: Fields(a=a, b=b) for key, a, b in differences(first, second)}


def _figures(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Fields]:
    sides = []
    for each in (first, second):
        scenarios = {
            f"in {name}": own["unreliability"] for name, own in each.get("scenarios", {}).items()
        }
        costs = {f"cost of {name}": amount for name, amount in each.get("costs", {}).items()}
        sides.append(
            {key: each[key] for key in _FIGURES if key in each}
            | scenarios
            | each.get("use", {})
            | costs
        )
    figures = {}
    for name in dict.fromkeys([*sides[0], *sides[1]]):
        a, b = (side.get(name) for side in sides)
        if not all(isinstance(each, int | float | None) for each in (a, b)):
            raise ProblemError(
                f"the figure {quoted(name)} is no number. Name a result as it was saved."
            )
        figures[name] = Fields(a=a, b=b, change=None if a is None or b is None else b - a)
    return figures

"""What has to work, in plain words.

They come from the problem, and never from the table behind it.
"""

from collections.abc import Sequence
from typing import Any

from relmodel.basics.decimals import plain
from relmodel.errors import counted, listed, quoted, shorten
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.part import SAFETY, Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.votes import share_in
from relmodel.structure.forms import Structure
from relmodel.structure.gates import Gate, leaves, sizes_written_out, walk

_MOST_NAMED = 12  # blocks; a longer sentence would not be read
_MOST_CASES = 4
_NAME = 40  # characters

_Stages = list[tuple[Subsystem, int | None]]  # each with its units, if those are known


def understood(problem: Problem, score: Score | None = None) -> str:
    """With a design's `score`, it gives the numbers of units too."""
    stages: _Stages
    if score and score.fitted:
        stages = [(each.subsystem, sum(each.counts)) for each in score.fitted]
    else:
        stages = [
            (each, each.fewest if each.fewest == each.max_units else None)
            for each in problem.system.stages
        ]
    stages = stages[: len(problem.system.own_blocks)]
    remarks = {each.name: _need(each, units, problem) for each, units in stages}
    if problem.tree:
        events = len(problem.blocks)
        options = f" There are options for {_names([*remarks])}." if remarks else ""
        return (
            "The system fails with the top event of a fault tree of "
            f"{counted(events, 'basic event')}.{options}"
            + "".join(f" {each}" for each in _scenarios(problem, remarks))
        )
    sentences = []
    if problem.has_a_use_for_its_structure:
        sentences.append(structure_in_words(problem.structure, problem.blocks, remarks))
    if problem.is_layout:
        sentences.append(
            f"Each position gets one of {counted(len(problem.all_parts), 'part')} in stock."
        )
    sentences += _scenarios(problem, remarks)
    sentences += _phases(problem, stages, remarks)
    sentences += _alternatives(problem.system.stages)
    sentences += _trains(problem.all_parts)
    return " ".join(sentences)


def structure_in_words(
    structure: Structure | None, blocks: Sequence[str], remarks: dict[str, str], case: str = ""
) -> str:
    """`remarks` say by block how many of its units have to work."""
    where = f" in {shorten(case, _NAME)}" if case else ""
    return f"What has to work{where}: {_what_works(structure, blocks, remarks)}."


def _what_works(structure: Structure | None, blocks: Sequence[str], remarks: dict[str, str]) -> str:
    top = Gate("series", tuple(blocks)) if structure is None else structure.tree
    if top is None:
        assert structure
        return _network(structure, blocks, remarks)
    if sizes_written_out(top)[top] <= _MOST_NAMED:
        return _phrase(top, remarks, is_outermost=True)
    if all(each.kind == "series" for each in walk(top) if isinstance(each, Gate)):
        return f"all {len(blocks):,} subsystems, in series: {_sample(blocks, remarks)}"
    return f"{_phrase(top, remarks, is_outermost=True, depth=1)}; {len(blocks):,} subsystems in all"


def gate_in_words(gate: Gate | str) -> str:
    return _phrase(gate, {}, is_outermost=True)


def _outline(gate: Gate) -> str:
    """What a group that is too large to spell out needs, and some of its blocks."""
    members = listed((shorten(each, _NAME) for each in leaves(gate)), 3)
    paths = len(gate.children)
    needs = {
        "series": "a chain",
        "parallel": f"one of {paths:,} paths",
        "k_of_n": f"{gate.k:,} of {paths:,} paths",
    }
    name = f"{shorten(gate.label, _NAME)}: " if gate.label else ""
    return f"[{name}{needs.get(gate.kind, f'a row of {paths:,}')} through {members}]"


def _need(subsystem: Subsystem, units: int | None, problem: Problem) -> str:
    noun = "train" if all(part.devices for part in subsystem.parts) else "unit"
    if subsystem.law:
        return "by its own law"
    if units == 0:
        return "not fitted"
    if subsystem.demand:
        follows = subsystem.name in getattr(problem.system, "followers", ())
        unit = problem.resource_units.get("capacity", "")
        demand = f"a demand of {plain(subsystem.demand)} {unit}".rstrip()
        own = counted(units, noun) if units else f"its {noun}s"
        return f"{own} for {'the demand curve' if follows else demand}"
    if units is None and isinstance(subsystem.vote, tuple):
        return f"as {_joined(subsystem.vote, 'or')}"
    if problem.is_production and share_in(subsystem.vote):
        return f"as {subsystem.vote}"
    waiting = "" if subsystem.strategy == "active" else f", {subsystem.strategy} standby"
    if units is None:
        return f"{subsystem.required} of its {noun}s{waiting}"
    if units == subsystem.required == 1:
        return "1 train" if noun == "train" else ""
    return f"{subsystem.required} of {counted(units, noun)}{waiting}"


def _block(name: str, remarks: dict[str, str]) -> str:
    return shorten(name, _NAME) + (f" ({remarks[name]})" if remarks.get(name) else "")


def _phrase(
    gate: Gate | str, remarks: dict[str, str], is_outermost: bool = False, depth: int = 99
) -> str:
    if isinstance(gate, str):
        return _block(gate, remarks)
    if len(gate.children) == 1:
        return _phrase(gate.children[0], remarks, is_outermost, depth)
    if depth <= 0 and sizes_written_out(gate)[gate] > 3:
        return _outline(gate)
    items = [_phrase(each, remarks, depth=depth - 1) for each in gate.children[:_MOST_NAMED]]
    if more := len(gate.children) - len(items):
        items[5:] = [f"{more + _MOST_NAMED - 5:,} more sections"]
    if gate.kind == "series":
        text = _joined(items)
    elif gate.kind == "parallel":
        text = _joined(items, "or")
    elif gate.kind == "k_of_n":
        text = f"any {gate.k} of {_joined(items)}"
    else:
        neighbours = "neighbours in the ring" if gate.kind == "ring" else "neighbours"
        text = f"{_joined(items)}, unless {gate.k} {neighbours} fail"
    if not is_outermost:
        return f"[{text}]"
    return f"{text}, in {gate.kind}" if gate.kind in ("series", "parallel") else text


def _network(structure: Structure, blocks: Sequence[str], remarks: dict[str, str]) -> str:
    if structure.terminals:
        goal = f"a connection among {_names(structure.ends)}"
    else:
        goal = f"a path from {_joined([*map(quoted, structure.ends)], 'to')}"
    return (
        f"{goal}, through a network of {counted(len(blocks), 'block')}: {_sample(blocks, remarks)}"
    )


def _scenarios(problem: Problem, remarks: dict[str, str]) -> list[str]:
    scenarios = problem.scenarios
    if not scenarios:
        return []
    judged = "the worst counts" if problem.combine == "worst" else "their mean counts"
    if all(each.has_target for each in scenarios):
        judged = "each has its own target"
    cases = f"in {counted(len(scenarios), 'scenario')}"
    if problem.measured in SAFETY and all(each.structure for each in scenarios):
        cases = counted(len(scenarios), "safety function")
    sentences = [
        f"One design serves {cases} ({_names([x.name for x in scenarios])}), and {judged}."
    ]
    own = [each for each in scenarios if each.structure or each.top]
    for each in own[:_MOST_CASES]:
        if structure := each.structure:
            sentences.append(structure_in_words(structure, structure.blocks, remarks, each.name))
        else:
            sentences.append(f"In {shorten(each.name, _NAME)}, the top event is {each.top}.")
    return [*sentences, *_further(own)]


def _phases(problem: Problem, stages: _Stages, remarks: dict[str, str]) -> list[str]:
    phases = getattr(problem, "phases", ())
    if not phases:
        return []
    names = _names([each.name for each in phases])
    sentences = [f"The mission has to get through {counted(len(phases), 'phase')} ({names})."]
    own = [each for each in phases if each.structure or each.required]
    for phase in own[:_MOST_CASES]:
        changed = {
            x.name: _need(x.model_copy(update={"required": phase.required[x.name]}), n, problem)
            for x, n in stages
            if x.name in phase.required
        }
        if phase.structure:
            blocks = phase.structure.blocks
            sentences.append(
                structure_in_words(phase.structure, blocks, remarks | changed, phase.name)
            )
        else:
            needs = [f"{counted(n, 'unit')} of {block}" for block, n in phase.required.items()]
            sentences.append(f"In {shorten(phase.name, _NAME)}, it needs {_names(needs)}.")
    return [*sentences, *_further(own)]


def _further(cases: Sequence[Any]) -> list[str]:
    names = [each.name for each in cases[_MOST_CASES:]]
    return [f"The inputs say what has to work in {_names(names)}."] if names else []


def _alternatives(stages: Sequence[Subsystem]) -> list[str]:
    several = [each for each in stages if len(each.parts) > 1]
    if not several:
        return []
    first, *others = several
    parts = [shorten(part.name, _NAME) for part in first.parts]
    choice = f"parts: {_joined(parts, 'or')}" if len(parts) <= 6 else f"{len(parts):,} parts"
    sentences = [f"For {shorten(first.name, _NAME)} there is a choice of {choice}."]
    if others:
        sentences.append(f"There is a choice for {_names([each.name for each in others])} too.")
    return sentences


def _trains(parts: Sequence[Part]) -> list[str]:
    trains = [each for each in parts if each.devices]
    sentences = [
        f"One train of {shorten(each.name, _NAME)} is {devices_in_words(each)}, in series."
        for each in trains[:2]
    ]
    if len(trains) > 2:
        verb = "is" if len(trains) == 3 else "are"
        sentences.append(f"There {verb} {counted(len(trains) - 2, 'more kind')} of train.")
    return sentences


def devices_in_words(train: Part) -> str:
    return _names(
        [f"{each.quantity} × {each.name}".removeprefix("1 × ") for each in train.devices or ()]
    )


def _sample(blocks: Sequence[str], remarks: dict[str, str]) -> str:
    texts = [_block(each, remarks) for each in blocks]
    return _joined(texts) if len(texts) <= _MOST_NAMED else listed(texts, 4)


def _names(names: Sequence[str]) -> str:
    short = [shorten(each, _NAME) for each in names]
    return _joined(short) if len(short) <= 6 else listed(short, 5)


def _joined(items: Sequence[str], word: str = "and") -> str:
    return f"{', '.join(items[:-1])} {word} {items[-1]}" if len(items) > 1 else "".join(items)

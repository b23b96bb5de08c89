"""What has to work, in plain words.

They come from the problem, and never from the table behind it.
"""

from collections import Counter
from collections.abc import Sequence

from relmodel.basics.decimals import plain
from relmodel.errors import counted, listed, shorten
from relmodel.problem.base import Problem
from relmodel.problem.evaluator import Score
from relmodel.problem.part import Part
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.votes import share_in
from relmodel.structure.forms import Structure
from relmodel.structure.gates import Gate, sizes_written_out, walk

_MOST_NAMED = 12  # blocks; a longer sentence would not be read
_NAME = 40  # characters


def understood(problem: Problem, score: Score | None = None) -> str:
    """With a design's `score`, it gives the numbers of units too."""
    stages: list[tuple[Subsystem, int | None]]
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
    cases = (problem.scenarios, getattr(problem, "phases", ()))
    if not any(own and all(each.structure for each in own) for own in cases):
        sentences.append(structure_in_words(problem.structure, problem.blocks, remarks))
    if problem.is_layout:
        sentences.append(
            f"Each position gets one of {counted(len(problem.all_parts), 'part')} in stock."
        )
    sentences += _scenarios(problem, remarks)
    sentences += _phases(problem, remarks)
    sentences += _alternatives(problem.system.stages)
    sentences += _trains(problem.all_parts)
    return " ".join(sentences)


def structure_in_words(
    structure: Structure | None, blocks: Sequence[str], remarks: dict[str, str]
) -> str:
    """`remarks` say by block how many of its units have to work."""
    top = Gate("series", tuple(blocks)) if structure is None else structure.tree
    if top is None:
        assert structure
        return _network(structure, blocks, remarks)
    if sizes_written_out(top)[top] <= _MOST_NAMED:
        return f"What has to work: {_phrase(top, remarks, is_outermost=True)}."
    kinds = Counter(each.kind for each in walk(top) if isinstance(each, Gate))
    if kinds.keys() == {"series"}:
        return (
            f"What has to work: all {len(blocks):,} subsystems, in series: "
            f"{_sample(blocks, remarks)}."
        )
    others = kinds.total() - kinds["series"] - kinds["parallel"]
    counts = [
        f"{kinds['series']:,} in series",
        f"{kinds['parallel']:,} in parallel",
        f"{others:,} with a vote",
    ]
    outline = _phrase(top, remarks, is_outermost=True, depth=1)
    return (
        f"What has to work: {outline}. In all, {len(blocks):,} blocks stand in groups: "
        f"{_joined(counts)}."
    )


def _need(subsystem: Subsystem, units: int | None, problem: Problem) -> str:
    noun = "train" if all(part.devices for part in subsystem.parts) else "unit"
    if subsystem.law:
        return "by its own law"
    if units == 0:
        return "empty"
    if subsystem.demand:
        follows = subsystem.name in getattr(problem.system, "followers", ())
        demand = "the demand curve" if follows else plain(subsystem.demand)
        return f"{counted(units, noun) if units else 'its ' + noun + 's'} together meeting {demand}"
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
    if not depth:
        return shorten(gate.label, _NAME) or f"a group of {sizes_written_out(gate)[gate]:,}"
    items = [_phrase(each, remarks, depth=depth - 1) for each in gate.children[:_MOST_NAMED]]
    if more := len(gate.children) - len(items):
        items[5:] = [f"{more + _MOST_NAMED - 5:,} more"]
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
        goal = f"a path from {_joined([shorten(each, _NAME) for each in structure.ends], 'to')}"
    return (
        f"What has to work: {goal}, through a network of {counted(len(blocks), 'block')}: "
        f"{_sample(blocks, remarks)}."
    )


def _scenarios(problem: Problem, remarks: dict[str, str]) -> list[str]:
    scenarios = problem.scenarios
    if not scenarios:
        return []
    judged = "the worst counts" if problem.combine == "worst" else "their mean counts"
    names = _names([each.name for each in scenarios])
    sentences = [
        f"One design serves in {counted(len(scenarios), 'scenario')} ({names}), and {judged}."
    ]
    for each in [x for x in scenarios if x.structure or x.top][:3]:
        if each.structure:
            own = structure_in_words(each.structure, each.structure.blocks, remarks)
            sentences.append(f"In {shorten(each.name, _NAME)}, {own[0].lower()}{own[1:]}")
        else:
            sentences.append(f"In {shorten(each.name, _NAME)}, the top event is {each.top}.")
    return sentences


def _phases(problem: Problem, remarks: dict[str, str]) -> list[str]:
    phases = getattr(problem, "phases", ())
    if not phases:
        return []
    names = _names([each.name for each in phases])
    sentences = [f"The mission has to get through {counted(len(phases), 'phase')} ({names})."]
    for each in [x for x in phases if x.structure or x.required][:3]:
        name = shorten(each.name, _NAME)
        if each.structure:
            own = structure_in_words(each.structure, each.structure.blocks, remarks)
            sentences.append(f"In {name}, {own[0].lower()}{own[1:]}")
        if needs := [f"{counted(n, 'unit')} of {block}" for block, n in each.required.items()]:
            sentences.append(f"In {name}, it needs {_names(needs)}.")
    return sentences


def _alternatives(stages: Sequence[Subsystem]) -> list[str]:
    several = [each for each in stages if len(each.parts) > 1]
    if not several:
        return []
    first = several[0]
    others = ""
    if len(several) > 1:
        others = f" So are those of {counted(len(several) - 1, 'more subsystem')}."
    parts = _names([part.name for part in first.parts])
    return [
        f"The parts of {shorten(first.name, _NAME)} ({parts}) are alternatives: none is needed as "
        f"such.{others}"
    ]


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

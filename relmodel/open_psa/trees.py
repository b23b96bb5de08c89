"""From a top gate to a structure and its events."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import as_number
from relmodel.errors import Faults, ProblemError, TooLargeError, listed, quoted, unknown
from relmodel.language.syntax import parse, spell
from relmodel.open_psa import common_causes, logic
from relmodel.open_psa.expressions import Probabilities, only_content
from relmodel.open_psa.logic import Formula
from relmodel.open_psa.model import Definition, Model, contents

_REFERENCES = ("event", "gate", "basic-event", "house-event")
_GATES = ("and", "or", "atleast", "cardinality", "not", "nand", "nor", "xor", "iff", "imply")
_WORTH_FOLDING = 20  # events that are switched off
_FIXED_INPUTS = {"not": 1, "imply": 2}


def read_fault_tree(
    paths: Sequence[Path],
    top: str | None,
    mission: Decimal | None,
    is_named: bool = True,
    varied: Collection[str] = (),
) -> dict[str, Any]:
    """The keys of a `FaultTree`. `mission` is in hours. `varied` events are never folded."""
    model = Model(paths, is_named)
    reader, gate = _TreeReader(model, Probabilities(model, mission)), _top(model, top)
    expression = reader.event(gate, 0)
    reader.faults.raise_any()
    certain = _certain_events(reader, gate, varied)
    if certain:
        reader = _TreeReader(model, reader.probabilities, certain)
        expression = reader.event(gate, 0)
    folded = sorted(reader.events.keys() - reader.used_by(expression)) if certain else []
    if isinstance(expression, bool):
        expression = reader.constant(gate, expression)
    order = {name: index for index, name in enumerate(model.events)}
    notes = [f"The top event is {quoted(gate.name)}.", *reader.probabilities.notes]
    if idle := [quoted(name) for name in model.events if name not in reader.known]:
        notes.append(f"These do not bear on the top event, and were not read: {listed(idle)}.")
    if certain:
        notes.append(
            f"The probability of {listed(map(quoted, certain))} is 0 or 1. That was worked into "
            f"the gates, as a house event is, which leaves {len(folded):,} events without figures."
        )
    if model.passed_over:
        notes.append(f"Only the fault tree was read, and not {listed(model.passed_over)}.")
    return {
        "structure": {"expression": expression, "groups": reader.groups},
        "events": [
            {"name": x, **reader.events[x]}
            for x in sorted(reader.events, key=lambda x: order.get(x, len(order)))
        ],
        "mission_hours": as_number(mission)
        if mission is not None and reader.probabilities.uses_mission
        else None,
        **({"folded": folded} if folded else {}),
        "notes": notes,
        "warnings": list(reader.probabilities.warnings),
    }


def _certain_events(
    reader: "_TreeReader", top: Definition, varied: Collection[str]
) -> dict[str, bool]:
    """Return whether each event of probability 0 or 1 happens, if folding those is worth it.

    A folded event has no importance, so they stay unless they switch off much of the tree.
    """
    failures = {name: keys.get("failure") for name, keys in reader.events.items()}
    certain = {name: q == 1 for name, q in failures.items() if q in (0, 1) and name not in varied}
    if not certain:
        return {}
    trial = _TreeReader(reader.model, reader.probabilities, certain)
    lost = reader.events.keys() - trial.used_by(trial.event(top, 0)) - certain.keys()
    return certain if len(lost) >= _WORTH_FOLDING and lost.isdisjoint(varied) else {}


def _top(model: Model, name: str | None) -> Definition:
    gates = {each.name: each for each in model.events.values() if each.kind == "gate"}
    if not gates:
        raise ProblemError(
            "it defines no gate. Name the file that has the tree, and add this one with "
            "--fault-tree."
        )
    if name is not None:
        if name not in gates:
            raise unknown("top gate", name, gates)
        return gates[name]
    used = {
        model.find(each, gate).name
        for gate in gates.values()
        for each in gate.element.iter("event", "gate")
    }
    tops = [each for each in gates if each not in used] or [
        next(iter(gates))
    ]  # a circle has none, and is refused later
    if len(tops) > 1:
        raise ProblemError(
            f"it has several top gates: {listed(map(quoted, tops), 10)}. Choose one with --top."
        )
    return gates[tops[0]]


class _TreeReader:
    def __init__(
        self, model: Model, probabilities: Probabilities, certain: Mapping[str, bool] | None = None
    ) -> None:
        self.certain = certain or {}
        self.model, self.probabilities, self.faults = model, probabilities, Faults()
        self.groups: dict[str, str] = {}
        self.events: dict[str, dict[str, Any]] = {}
        self.known: dict[str, Formula | None] = {}  # None while it is being read
        # By common-cause group.
        self._causes: dict[str, dict[str, tuple[Sequence[str], Decimal]]] = {}

    def used_by(self, formula: Formula) -> set[str]:
        """Return the names of the events and the groups on which a formula depends."""
        used: set[str] = set()
        pending = [parse(formula)] if isinstance(formula, str) else []
        while pending:
            node = pending.pop()
            pending += node.children
            if not node.children and node.text not in used:
                used.add(node.text)
                pending += [parse(self.groups[node.text])] if node.text in self.groups else []
        return used

    def constant(self, top: Definition, happens: bool) -> str:
        """A structure needs a block, so the top gate stands for one."""
        self.groups, self.events = {}, {top.name: {"failure": int(happens)}}
        warning = (
            f"The top event {quoted(top.name)} {'always' if happens else 'never'} happens, "
            "whatever the basic events do. Check the house events."
        )
        self.probabilities.warnings[warning] = None
        return spell(top.name)

    def event(self, event: Definition, depth: int) -> Formula:
        if event.name not in self.known:
            self.known[event.name] = None
            try:
                self.known[event.name] = self._read(event, depth)
            except TooLargeError:
                raise
            except ProblemError as error:
                self.faults.add(str(error), event.element.sourceline)
                self.known[event.name] = spell(event.name)
        if (formula := self.known[event.name]) is None:
            raise ProblemError(f"{event.place()}: it is an input of itself. Break the circle.")
        return formula

    def _read(self, event: Definition, depth: int) -> Formula:
        if event.group is not None:
            return self._member(event.name, event.group)
        inner = (
            only_content(event.element, event)
            if contents(event.element) or event.kind == "gate"
            else None
        )
        if event.kind == "basic-event":
            self.events[event.name] = {} if inner is None else self.probabilities.keys(inner, event)
            return self.certain.get(event.name, spell(event.name))
        if event.kind == "house-event" and inner is not None and inner.tag != "constant":
            raise ProblemError(
                f'{event.place()}: it holds <{inner.tag}>. Write <constant value="true"/>, or '
                '"false".'
            )
        if isinstance(formula := inner is not None and self._formula(inner, event, depth), bool):
            return formula
        self.groups[event.name] = formula
        return spell(event.name)

    def _member(self, member: str, group: Definition) -> Formula:
        """It fails by itself, or by any cause that it shares."""
        if (distribution := group.element.find("distribution")) is None:
            raise ProblemError(f"{group.place()}: it has no <distribution>. Give it one.")
        if group.name not in self._causes:
            members = self.model.members[group.name]
            self._causes[group.name] = common_causes.events_of(group, members, self.probabilities)
        total = only_content(distribution, group)
        causes: list[Formula] = []
        for name, (failed, share) in self._causes[group.name].items():
            if member in failed:
                self.events[name] = self.probabilities.keys(total, group, share)
                causes.append(spell(name))
        note = (
            "A member of a common-cause group stands for its own failures alone, and each cause is "
            "a further event."
        )
        self.probabilities.notes[note] = None
        return logic.any_of(causes)

    def _formula(self, element: Any, gate: Definition, depth: int) -> Formula:
        tag, place = element.tag, gate.place(element)
        if tag in _REFERENCES:
            if depth >= ceilings.GATE_DEPTH:
                raise TooLargeError(
                    f"{place}: the gates are nested more than {ceilings.GATE_DEPTH} deep. Flatten "
                    "them."
                )
            return self.event(self.model.find(element, gate), depth + 1)
        if tag == "constant" and element.get("value") in ("true", "false", "1", "0"):
            return element.get("value") in ("true", "1")
        if tag not in _GATES:
            raise ProblemError(f"{place}: <{tag}> is no gate. Use one of: {', '.join(_GATES)}.")
        inputs = []
        for each in contents(element):
            inputs.append(self._formula(each, gate, depth + (each.tag not in _REFERENCES)))
        if not inputs or len(inputs) != _FIXED_INPUTS.get(tag, len(inputs)):
            raise ProblemError(
                f"{place}: <{tag}> has {len(inputs)} inputs. Give it "
                f"{_FIXED_INPUTS.get(tag, 'some')}."
            )
        return self._gate(element, inputs, place)

    def _gate(self, element: Any, inputs: list[Formula], place: str) -> Formula:
        def count(key: str, least: int) -> int:
            text = element.get(key, "").strip()
            if (
                text.isascii()
                and text.isdigit()
                and len(text) < 9
                and least <= int(text) <= len(inputs)
            ):
                return int(text)
            raise ProblemError(
                f"{place}: <{element.tag}> has {len(inputs)} inputs. "
                f"Set {key} to a number from {least} to {len(inputs)}."
            )

        match element.tag:
            case "and":
                return logic.all_of(inputs)
            case "or":
                return logic.any_of(inputs)
            case "atleast":
                return logic.at_least(count("min", 1), inputs)
            case "cardinality":
                least = count("min", 0)
                return logic.between(least, count("max", least), [*map(self._named, inputs)])
            case "not":
                return logic.negation(inputs[0])
            case "nand":
                return logic.negation(logic.all_of(inputs))
            case "nor":
                return logic.negation(logic.any_of(inputs))
            case "imply":
                return logic.any_of([logic.negation(inputs[0]), inputs[1]])
            case "iff" if len(inputs) % 2 == 0:  # each iff in the chain is an xor, negated
                return logic.negation(logic.parity(inputs, self._named))
            case _:
                return logic.parity(inputs, self._named)

    def _named(self, formula: Formula) -> Formula:
        if isinstance(formula, bool) or not formula.endswith(")"):
            return formula
        name = f"(input {len(self.groups) + 1})"
        self.groups[name] = formula
        return spell(name)

"""From a top gate to a structure and its events. A gate says when a system fails, and a structure when it works."""

from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodel.basics import ceilings
from relmodel.basics.decimals import as_number
from relmodel.errors import Faults, ProblemError, TooLargeError, listed, quoted, unknown
from relmodel.language.syntax import spell
from relmodel.open_psa.expressions import Probabilities, only_content
from relmodel.open_psa.model import Definition, Model, contents

_REFERENCES = ("event", "gate", "basic-event", "house-event")
_Formula = str | bool  # an expression; or whether it has happened, where house events decide that


def read_fault_tree(
    paths: Sequence[Path], top: str | None, mission: Decimal | None, is_named: bool = True
) -> dict[str, Any]:
    """The keys of a `FaultTree`. `mission` is in hours."""
    model = Model(paths, is_named)
    reader, gate = _Reader(model, Probabilities(model, mission)), _top(model, top)
    expression = reader.event(gate, 0)
    reader.faults.raise_any()
    if isinstance(expression, bool):
        raise ProblemError(f"{gate.place()}: it {'always' if expression else 'never'} happens. Check the house events.")
    order = {name: index for index, name in enumerate(model.events)}
    notes = [f"The top event is {quoted(gate.name)}.", *reader.probabilities.notes]
    if idle := [quoted(name) for name in model.events if name not in reader.known]:
        notes.append(f"These do not bear on the top event, and were not read: {listed(idle)}.")
    if model.passed_over:
        notes.append(f"Only the fault tree was read, and not {listed(model.passed_over)}.")
    return {
        "structure": {"expression": expression, "groups": reader.groups},
        "events": [
            {"name": x, **reader.events[x]} for x in sorted(reader.events, key=lambda x: order.get(x, len(order)))
        ],
        "mission_hours": as_number(mission) if mission is not None and reader.probabilities.uses_mission else None,
        "notes": notes,
        "warnings": list(reader.probabilities.warnings),
    }


def _top(model: Model, name: str | None) -> Definition:
    gates = {each.name: each for each in model.events.values() if each.kind == "gate"}
    if not gates:
        raise ProblemError("it defines no gate. Name the file that has the tree, and add this one with --fault-tree.")
    if name is not None:
        if name not in gates:
            raise unknown("top gate", name, gates)
        return gates[name]
    used = {model.find(each, gate).name for gate in gates.values() for each in gate.element.iter("event", "gate")}
    tops = [each for each in gates if each not in used] or [
        next(iter(gates))
    ]  # a circle has none, and is refused later
    if len(tops) > 1:
        raise ProblemError(f"it has several top gates: {listed(map(quoted, tops), 10)}. Choose one with --top.")
    return gates[tops[0]]


class _Reader:
    def __init__(self, model: Model, probabilities: Probabilities) -> None:
        self.model, self.probabilities, self.faults = model, probabilities, Faults()
        self.groups: dict[str, str] = {}
        self.events: dict[str, dict[str, Any]] = {}
        self.known: dict[str, _Formula | None] = {}  # None while it is being read

    def event(self, event: Definition, depth: int) -> _Formula:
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

    def _read(self, event: Definition, depth: int) -> _Formula:
        if event.group is not None:
            return self._member(event)
        inner = only_content(event.element, event) if contents(event.element) or event.kind == "gate" else None
        if event.kind == "basic-event":
            self.events[event.name] = {} if inner is None else self.probabilities.keys(inner, event)
            return spell(event.name)
        if event.kind == "house-event" and inner is not None and inner.tag != "constant":
            raise ProblemError(f'{event.place()}: it holds <{inner.tag}>. Write <constant value="true"/>, or "false".')
        if isinstance(formula := inner is not None and self._formula(inner, event, depth), bool):
            return formula
        self.groups[event.name] = formula
        return spell(event.name)

    def _member(self, event: Definition) -> str:
        """It fails by itself, or with its whole group."""
        group, name = event.group, event.group.get("name")
        owner = event._replace(kind="common-cause-group", name=name, element=group)
        factors, distribution = list(group.iter("factor")), group.find("distribution")
        if group.get("model") != "beta-factor":
            raise ProblemError(
                f"{owner.place()}: the model {quoted(group.get('model'))} is not supported. "
                "Use beta-factor, or write its events out."
            )
        if len(factors) != 1 or distribution is None:
            raise ProblemError(f"{owner.place()}: it needs a <distribution> and one <factor>. Give it those.")
        beta, total = (
            self.probabilities.share(only_content(factors[0], owner), owner),
            only_content(distribution, owner),
        )
        self.events[event.name] = self.probabilities.keys(total, owner, 1 - beta)
        self.events[common := f"{name} (common cause)"] = self.probabilities.keys(total, owner, beta)
        note = "A member of a common-cause group stands for its own failures alone, and the cause is a further event."
        self.probabilities.notes[note] = None
        return f"series({spell(event.name)}, {spell(common)})"

    def _formula(self, element: Any, gate: Definition, depth: int) -> _Formula:
        tag, place = element.tag, gate.place(element)
        if tag in _REFERENCES:
            if depth >= ceilings.GATE_DEPTH:
                raise TooLargeError(
                    f"{place}: the gates are nested more than {ceilings.GATE_DEPTH} deep. Flatten them."
                )
            return self.event(self.model.find(element, gate), depth + 1)
        if tag == "constant" and element.get("value") in ("true", "false", "1", "0"):
            return element.get("value") in ("true", "1")
        inputs = []
        for each in contents(element) if tag in ("and", "or", "atleast", "not") else ():
            inputs.append(self._formula(each, gate, depth + (each.tag not in _REFERENCES)))
        if tag == "not" and len(inputs) == 1 and isinstance(inputs[0], bool):
            return not inputs[0]
        if tag not in ("and", "or", "atleast"):
            raise ProblemError(
                f"{place}: <{tag}> is not supported: in the trees that are read, a failure never helps. "
                "Use and, or and atleast."
            )
        least = {"and": str(len(inputs)), "or": "1"}.get(tag) or element.get("min", "").strip()
        if not (least.isascii() and least.isdigit() and len(least) < 9 and 1 <= int(least) <= len(inputs)):
            remedy = f"Set min to a number from 1 to {len(inputs)}." if inputs else "Give it some."
            raise ProblemError(f"{place}: <{tag}> has {len(inputs)} inputs. {remedy}")
        return _vote(int(least) - inputs.count(True), [each for each in inputs if isinstance(each, str)])


def _vote(failures: int, inputs: list[str]) -> _Formula:
    """It fails once so many of the inputs have."""
    if not 0 < failures <= len(inputs):
        return failures <= 0
    gate = {len(inputs): "parallel(", 1: "series("}.get(failures, f"k_of_n({len(inputs) - failures + 1}, ")
    return f"{gate}{', '.join(inputs)})"

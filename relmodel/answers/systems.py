"""What solving and evaluating return for a model of several systems."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR

from relmodel.answers import design, facts
from relmodel.answers.drawing import drawings_of
from relmodel.answers.frames import Records, columns_for
from relmodel.answers.judged import Judged
from relmodel.answers.result import (
    Evaluation,
    Result,
    SystemFigures,
    broken_table,
    conflict_table,
)
from relmodel.errors import counted, listed
from relmodel.problem.part import SAFETY
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, amount, number
from relmodel.report.drawing import Drawing

_SHORT = 40  # rows


class _OfSystems(Judged):
    def records(self) -> Records:
        systems = self.systems or {}
        figures = ["open", "reliability", "unreliability"]
        resources = (x for each in systems.values() for x in design.shown_resources(each))
        uses = columns_for(resources, ["system", *figures])
        rows = []
        for name, each in systems.items():
            used = {column: each.use.get(x, 0) for x, column in uses.items()}
            rows.append({"system": name, **{x: each[x] for x in figures}, **used})
        return Records(["system", *figures, *uses.values()], rows)

    def named_plots(self) -> dict[str, plots.Plot]:
        bars = [(name, each.unreliability or 0) for name, each in _open(self).items()]
        return {"systems": plots.Bars("Unreliability", bars)} if bars else {}


@dataclass(frozen=True, kw_only=True)
class JointResult(_OfSystems, Result):
    """Its `design` goes by system, with None for a closed one. The figures are in `systems`."""

    def describe(self) -> Document:
        head: facts.Facts = [("Status", f"{self.status} ({self.meaning()})")]
        if self.objective is not None:
            head.append(("Objective", amount(self.objective)))
        if self.bound is not None and self.gap != 0:
            is_a_maximum = self.objective is not None and self.bound > self.objective
            rounding = ROUND_CEILING if is_a_maximum else ROUND_FLOOR
            head.append(("Bound on the objective", amount(self.bound, "", rounding)))
        if self.gap:
            head.append(("Gap", number(self.gap, ".2g")))
        tables = [*_tables(self), *self.model_tables(), *conflict_table(self.conflict)]
        return Document(
            "Reliability design",
            head,
            tables,
            _notes(self),
            digest=self._digest(),
            drawings=lambda: _drawings(self),
            headline=self._headline(None),
            has_failed=self.design is None,
            footer=(("Method", self.method), ("Seconds", number(self.seconds, ",.3f"))),
        )

    def _digest(self) -> tuple[Table, ...]:
        """A large model's variables and constraints would fill many screens."""
        variables = self.variables or {}
        if not self.systems or len(variables) + len(self.constraints or ()) <= _SHORT:
            return ()
        rows: list[list[Cell]] = [[name, amount(x)] for name, x in variables.items() if x]
        remark = "These are not 0. A saved file has every variable and constraint."
        return (*_tables(self), Table("Your variables", ["Variable", "Value"], rows, remark))

    def _headline(self, minimize: str | None) -> str:
        if self.objective is None:
            return super()._headline(minimize)
        unproved = "" if self.status == "optimal" else " that was found"
        return f"The best objective{unproved} is {amount(self.objective).text}, {_how_many(self)}."


@dataclass(frozen=True, kw_only=True)
class JointEvaluation(_OfSystems, Evaluation):
    """Its `design` goes by system, with None for a closed one. The figures are in `systems`."""

    def describe(self) -> Document:
        status = f"not feasible (it breaks {listed(self.broken)})"
        headline = f"The design fails: it breaks {listed(self.broken)}."
        if self.feasible:
            status = "feasible (it meets every condition)"
            headline = f"The design meets every condition, {_how_many(self)}."
        head: facts.Facts = [("Status", status)]
        if self.objective is not None:
            head.append(("Objective", amount(self.objective)))
        tables = [*_tables(self), *broken_table(self.broken)]
        notes = _notes(self)
        return Document(
            "Design evaluation",
            head,
            tables,
            notes,
            headline=headline,
            has_failed=not self.feasible,
            drawings=lambda: _drawings(self),
        )


def _open(answer: Judged) -> dict[str, SystemFigures]:
    return {name: each for name, each in (answer.systems or {}).items() if each.open}


def _drawings(answer: Judged) -> list[Drawing]:
    return [
        each._replace(title=": ".join(filter(None, [name, each.title])))
        for name, system in _open(answer).items()
        if system.score
        for each in drawings_of(system.score)
    ]


def _how_many(answer: Judged) -> str:
    systems = counted(len(answer.systems or ()), "system")
    if len(_open(answer)) == len(answer.systems or ()):
        return f"for {systems}"
    return f"with {len(_open(answer))} of {systems} open"


def _tables(answer: Judged) -> Iterator[Table]:
    if answer.systems:
        yield _overview(answer.systems)
    remarks = set()
    for name, system in _open(answer).items():
        for table in (*design.design_table(system), *design.cost_table(system)):
            remark = "" if table.remark in remarks else table.remark
            remarks.add(table.remark)
            first, *headers = table.headers  # a terminal shows no titles
            yield Table(
                f"{table.title} of {name}", [f"{first} of {name}", *headers], table.rows, remark
            )


def _overview(systems: dict[str, SystemFigures]) -> Table:
    """Each measure has columns of its own."""
    cells: dict[str, dict[str, Cell]] = {name: {} for name in systems}
    for name, each in systems.items():
        if not each.open:
            continue
        words = each.problem.words
        if each.measure not in SAFETY:
            cells[name][words.working] = facts.working(each)
        cells[name][words.failing] = facts.failing(each)
        for resource in design.shown_resources(each):
            cells[name][facts.name_of(each.problem, resource)] = facts.used(each, resource)
    headers = list(dict.fromkeys(header for own in cells.values() for header in own))
    rows: list[list[Cell]] = [
        [name, "open" if systems[name].open else "closed", *(own.get(x, "") for x in headers)]
        for name, own in cells.items()
    ]
    return Table("Systems", ["System", "State", *headers], rows)


def _notes(answer: Judged) -> list[str]:
    return [*answer.notes, *answer.assumptions]

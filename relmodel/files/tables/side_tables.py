"""The tables that may stand beside that of the parts: scenarios, phases, causes and spares."""

from typing import Any

from relmodel.files.tables.cells import Value
from relmodel.files.tables.columns import choices_in
from relmodel.files.tables.records import KeyPath, RecordTable
from relmodel.files.tables.references import loosely
from relmodel.files.tables.vocabulary import NESTED, header_keys, known, spelling, words_of
from relmodel.problem.causes import CAUSE_KEYS
from relmodel.problem.part import Part
from relmodel.problem.phases import Phase
from relmodel.problem.scenarios import CHANGEABLE, Scenario
from relmodel.problem.spares import Spare


class ScenarioTable(RecordTable):
    record = Scenario
    noun = "scenario"
    example = "Scenario, Weight, Factor"
    columns_in_words = (
        "a scenario's key, a subsystem's name for its factor, or a change such as \"pump: mttr\""
    )

    def path_of(self, header: str) -> KeyPath:
        words = words_of(header)
        weight = ("weight",) if words and spelling(words) in known("scenario_weights") else ()
        return super().path_of(header) or weight or self.factor_path(header) or self._change(header)

    def _change(self, header: str) -> KeyPath:
        """From "pump: premium: mttr". A subsystem's only part needs no name."""
        owner, _, last = header.rpartition(":")
        keys = {spelling(words_of(key)): key for key in CHANGEABLE}
        key = keys.get(spelling(words_of(last)))
        if not key:
            return ()
        for block, parts in self.blocks.items():
            if len(parts) == 1 and loosely(owner) == loosely(block):
                return "changes", block, parts[0], key
            for part in parts:
                if loosely(owner) == loosely(f"{block}:{part}"):
                    return "changes", block, part, key
        return ()


class PhaseTable(RecordTable):
    record = Phase
    noun = "phase"
    example = "Phase, Duration (h), Factor"
    columns_in_words = (
        "a phase's key, a subsystem's name for its factor, or a need such as \"wheel: required\""
    )

    def path_of(self, header: str) -> KeyPath:
        owner, _, last = header.rpartition(":")
        if loosely(last) == "required" and loosely(owner) in self.by_spelling:
            return "required", self.by_spelling[loosely(owner)]
        duration = ("duration",) if spelling(words_of(header)) in known("phase_durations") else ()
        return super().path_of(header) or self.factor_path(header) or duration


class CauseTable(RecordTable):
    record = Part
    noun = "cause"
    example = "Cause, MTBF (years), MTTR (h)"
    columns_in_words = "a part's failure data, such as mtbf, failure_rate, failure or mttr"

    def path_of(self, header: str) -> KeyPath:
        spelt = spelling(words_of(header))
        if header.strip().lower() == "probability":
            return ("failure",)
        if spelt in known("cause_rates"):
            return ("failure_rate",)
        key, _ = header_keys().get(spelt, ("", 0))
        life, _, parameter = key.partition("_")
        if life in NESTED:
            return life, parameter
        return (key,) if key in CAUSE_KEYS else ()


class SpareTable(RecordTable):
    record = Spare
    noun = "spare"
    example = "Spare, Stock, Lead time (weeks), Cost"
    columns_in_words = 'its stock, its lead time, its cost, or a resource such as "use: weight"'

    def path_of(self, header: str) -> KeyPath:
        word, colon, resource = header.partition(":")
        if colon and loosely(word) == "use":
            return "use", resource.strip()
        key, _ = header_keys().get(spelling(words_of(header)), ("", 0))
        if key == "spare_cost" or loosely(header) in ("cost", "price"):
            return "use", "cost"
        return (key,) if key in ("stock", "lead_time") else ()

    def value_of(self, cell: Value, path: KeyPath, unit: str) -> Any:
        listed = choices_in(str(cell)) if path == ("stock",) else []
        if len(listed) > 1:
            return [RecordTable.value_of(self, each, path, unit) for each in dict.fromkeys(listed)]
        return super().value_of(cell, path, unit)


# By the problem's key.
SIDE_TABLES: dict[str, type[RecordTable]] = {
    "scenarios": ScenarioTable,
    "phases": PhaseTable,
    "causes": CauseTable,
    "spares": SpareTable,
}

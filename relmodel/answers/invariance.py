"""The verdict on whether a structure's best layout is invariant."""

from dataclasses import dataclass
from typing import Any, Literal

from relmodel.answers.base import Answer
from relmodel.report import plots
from relmodel.report.document import Cell, Document, Table, number


@dataclass(frozen=True, kw_only=True)
class Invariance(Answer):
    """Rank 1 is the most reliable part.

    Each witness has its parts' `failures` by rank, and its best `ranks`.
    """

    verdict: Literal["invariant", "depends", "undecided"]
    reason: str
    ranks: dict[str, int] | None
    witnesses: list[dict[str, Any]]
    best_positions: list[str]
    worst_positions: list[str]
    understood: str = ""

    def main_plot(self) -> plots.Bars | None:
        ranks = self.ranks or next((each["ranks"] for each in self.witnesses), None)
        whose = "the best layout" if self.ranks else "the first witness"
        return plots.Bars(f"Rank of the part in {whose}", [*ranks.items()]) if ranks else None

    def describe(self) -> Document:
        facts: list[tuple[str, Cell]] = [
            ("Verdict", self.verdict),
            ("Why", self.reason),
            ("Best part (short theorem)", ", ".join(self.best_positions)),
            ("Worst part (open theorem)", ", ".join(self.worst_positions)),
        ]
        tables = []
        if self.ranks:
            ranks: list[list[Cell]] = [[name, number(rank)] for name, rank in self.ranks.items()]
            tables.append(Table("Layout", ["Position", "Rank"], ranks))
        for index, witness in enumerate(self.witnesses, start=1):
            rows: list[list[Cell]] = [
                [name, number(rank), number(witness["failures"][rank - 1])]
                for name, rank in witness["ranks"].items()
            ]
            tables.append(
                Table(f"Witness {index}", ["Position", "Rank", f"Failure in set {index}"], rows)
            )
        hints = []
        if self.verdict != "invariant":
            hints.append("The two theorems are only hints where a structure is not invariant.")
        return Document(
            "Invariance of the best layout",
            facts,
            tables,
            ["Rank 1 is the most reliable part.", *hints],
        )

"""That a file was written."""

from dataclasses import dataclass

from relmodel.answers.base import Answer
from relmodel.report.document import Document


@dataclass(frozen=True, kw_only=True)
class Written(Answer):
    written: str
    understood: str

    def describe(self) -> Document:
        return Document("A complete model", [("Written", self.written)], [], [])

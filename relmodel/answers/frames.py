"""Answers as records of a few plain columns, and those as a pandas frame."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from relmodel.errors import ProblemError


class Records(NamedTuple):
    """A row may lack some of the columns."""

    columns: Sequence[str]
    rows: Iterable[Mapping[str, Any]]

    def to_frame(self) -> Any:
        try:
            import pandas
        except ImportError:
            raise ProblemError(
                "A frame needs pandas. Install it with: pip install pandas"
            ) from None
        return pandas.DataFrame([dict(row) for row in self.rows], columns=list(self.columns))


def columns_for(resources: Iterable[str], others: Sequence[str]) -> dict[str, str]:
    """By resource, its column, whose name is none of the others'."""
    return {x: f"{x} (use)" if x in others else x for x in resources if x != "units"}

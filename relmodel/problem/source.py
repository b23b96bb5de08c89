"""Where a problem came from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


class Role(NamedTuple):
    """What a table's column was taken for."""

    column: str
    header: str
    role: str
    unit: str


class Published(NamedTuple):
    """Where a suite's problem comes from, and the best `value` that is given for it there.

    That is a reliability, or an amount of the minimised resource. One that `is_recalled` was not
    compared with the paper.
    """

    source: str
    value: float
    is_recalled: bool


@dataclass
class Source:
    """The files that a problem was read from, and what the reader made of them."""

    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)  # what held figures, and played no part
    # The columns among those that were read.
    unused_resources: set[str] = field(default_factory=set)
    roles: list[Role] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # by row, why
    # By subsystem and part, its row.
    hidden: dict[tuple[str, str], str] = field(default_factory=dict)
    # By subsystem, part and resource, its cell.
    empty: dict[tuple[str, str, str], str] = field(default_factory=dict)
    published: Published | None = None
    is_pool: bool = False  # each row of its table is a unit, and all share one demand

"""Where a problem came from."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Source:
    """The files that a problem was read from, and what the reader made of them."""

    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hidden: dict[tuple[str, str], str] = field(default_factory=dict)  # by subsystem and part, its row
    empty: dict[tuple[str, str, str], str] = field(default_factory=dict)  # by subsystem, part and resource, its cell

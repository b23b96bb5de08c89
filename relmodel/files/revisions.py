"""What a user changes in a file without writing to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Revisions:
    """`cells` go by row and column, as a `Sheet` counts those. Those of the header rename it.

    `dropped` are the file's own keys that no longer hold, each with the name of one entry or "".
    """

    cells: Mapping[tuple[int, int], str] = field(default_factory=dict)
    left_out: frozenset[int] = frozenset()
    dropped: frozenset[tuple[str, str]] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.cells or self.left_out or self.dropped)

    def kept(self, document: dict[str, Any]) -> dict[str, Any]:
        kept = {key: value for key, value in document.items() if (key, "") not in self.dropped}
        for key, name in self.dropped:
            if isinstance(kept.get(key), dict):
                kept[key] = {own: value for own, value in kept[key].items() if own != name}
        return kept

"""A design: one frozen record of all that is decided."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

# Per subsystem, the number of units by part; or per position, a part's name.
CountsByName = dict[str, Any]
# A subsystem's keys that are decisions, such as its "vote", with their chosen values.
Setting = dict[str, Any]


class DesignDict(dict[str, Any]):
    """A design as users see and give it: its counts as a dictionary, which carries the rest."""

    def __init__(self, counts: CountsByName, tuned: Any = None, settings: Any = None) -> None:
        super().__init__(counts)
        self.tuned: dict[str, float] = {} if tuned is None else tuned
        self.settings: dict[str, Setting] = {} if settings is None else settings
        self.stocks: dict[str, int] = {}  # by shared spare, where no setting gives it


@dataclass(frozen=True)
class Design(Mapping[str, Any]):
    """It reads as a mapping of its `counts`.

    `tuned` reliabilities and `settings` go by subsystem.
    """

    counts: CountsByName
    tuned: dict[str, float] = field(default_factory=dict)
    settings: dict[str, Setting] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Mapping[str, Any]) -> "Design":
        """From the form that users see. Nothing is checked."""
        if isinstance(design, Design):
            return design
        return cls(dict(design), getattr(design, "tuned", {}), getattr(design, "settings", {}))

    def __getitem__(self, block: str) -> Any:
        return self.counts[block]

    def __iter__(self) -> Iterator[str]:
        return iter(self.counts)

    def __len__(self) -> int:
        return len(self.counts)

    def as_dict(self) -> CountsByName:
        if self.tuned or self.settings:
            return DesignDict(self.counts, self.tuned, self.settings)
        return self.counts

    def decision(self, block: str) -> tuple[Any, ...]:
        """All that is decided about one block, in a form that can be compared and hashed."""
        entry = self.counts[block]
        if isinstance(entry, str):
            return (entry,)
        if not entry:  # an empty subsystem has no setting that matters
            return ()
        return (*entry.items(), *self.settings.get(block, {}).values(), self.tuned.get(block))

"""A design: per subsystem, the number of units by part; or per position, a part's name."""

from typing import Any

Design = dict[str, Any]
Setting = dict[str, Any]  # a subsystem's "vote" and "test_interval", as far as they are decisions


class DetailedDesign(dict[str, Any]):
    """A design with its further decisions, by subsystem: the `tuned` reliabilities, and the `settings`."""

    def __init__(self, counts: Design, tuned: Any = None, settings: Any = None) -> None:
        super().__init__(counts)
        self.tuned: dict[str, float] = {} if tuned is None else tuned
        self.settings: dict[str, Setting] = {} if settings is None else settings


def tuned_in(design: Any) -> dict[str, float]:
    return getattr(design, "tuned", {})


def settings_in(design: Any) -> dict[str, Setting]:
    return getattr(design, "settings", {})

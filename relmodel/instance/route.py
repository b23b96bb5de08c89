"""The steps that led to a result, and the log that tells of them."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

log = logging.getLogger("relmodel")


@dataclass(frozen=True)
class Step:
    """One step of the route to a result."""

    name: str
    seconds: float

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


class Route:
    """A step may hold others. Their seconds are not counted in its own."""

    def __init__(self) -> None:
        self._names: list[str] = []
        self._seconds: list[float] = []
        self._running: list[int] = []  # from the outermost step in

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        log.info("%s: started", name)
        # Cases and budgets call one search many times, which shows as one step.
        if self._names[-1:] != [name] or "milp" in name or len(self._names) - 1 in self._running:
            self._names.append(name)
            self._seconds.append(0.0)
        self._running.append(len(self._names) - 1)
        started = time.perf_counter()
        try:
            yield
        finally:
            seconds = time.perf_counter() - started
            self._seconds[self._running.pop()] += seconds
            if self._running:
                self._seconds[self._running[-1]] -= seconds
            log.info("%s: ended after %.3f s", name, seconds)

    @property
    def totals(self) -> list[Step]:
        """Each name once, with all its seconds."""
        seconds = dict.fromkeys(self._names, 0.0)
        for each in self.steps:
            seconds[each.name] += each.seconds
        return [Step(*each) for each in seconds.items()]

    @property
    def steps(self) -> list[Step]:
        pairs = zip(self._names, self._seconds, strict=True)
        return [Step(name, max(seconds, 0.0)) for name, seconds in pairs]

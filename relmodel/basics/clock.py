"""The time limit and Ctrl-C, as one question that long loops ask."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 1.0


class StoppedError(Exception):
    """Time ran out, or the user pressed Ctrl-C."""


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self._grace: Clock | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed)

    def with_grace(self) -> "Clock":
        """This clock while it runs. Afterwards one further second in all, to save what was found."""
        if self.left:
            return self
        self._grace = self._grace or Clock(_GRACE_SECONDS)
        return self._grace

    def check(self) -> None:
        if not self.left:
            raise StoppedError

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock, so that the best design survives. A second one is Python's."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        first = math.inf

        def interrupt(*_: object) -> None:
            nonlocal first
            # A terminal tells a worker at the same moment as its parent does, which is no second press.
            if self.interrupted and self.elapsed > first + 0.2:
                raise KeyboardInterrupt
            self.interrupted, first = True, min(first, self.elapsed)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise StoppedError in work that asks no clock, such as reading a file."""
    if seconds > threading.TIMEOUT_MAX or threading.current_thread() is not threading.main_thread():
        yield
        return
    started, alarm = time.perf_counter(), threading.Timer(seconds, _thread.interrupt_main)
    alarm.start()
    try:
        yield
    except KeyboardInterrupt:
        if time.perf_counter() - started < seconds:
            raise
        raise StoppedError from None
    finally:
        alarm.cancel()

"""The time limit and Ctrl-C, as one question that long loops ask."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class StoppedError(Exception):
    """Time ran out, or the user pressed Ctrl-C."""


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.interrupted = False

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed)

    def check(self) -> None:
        if not self.left:
            raise StoppedError

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock, so that the best design survives. A second one is Python's."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def interrupt(*_: object) -> None:
            if self.interrupted:
                raise KeyboardInterrupt
            self.interrupted = True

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

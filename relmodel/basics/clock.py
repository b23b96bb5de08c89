"""The time limit and Ctrl-C, as one question that long loops ask."""

import _thread
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_GRACE_SECONDS = 1.0
_ALARM = getattr(signal, "SIGALRM", signal.SIGTERM)  # Windows has no SIGALRM


class StoppedError(Exception):
    """Time ran out, or the user pressed Ctrl-C."""


class Clock:
    def __init__(self, time_limit: float | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if time_limit is None else time_limit
        self.interrupted = False
        self._grace: Clock | None = None
        self._whole: Clock | None = None

    @property
    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    @property
    def left(self) -> float:
        if self.interrupted or (self._whole and not self._whole.left):
            return 0.0
        return max(0.0, self.limit - self.elapsed)

    def portion(self, seconds: float) -> "Clock":
        """A clock for one step, which also stops when this one does."""
        clock = Clock(seconds)
        clock._whole = self
        return clock

    def with_grace(self) -> "Clock":
        """This clock while it runs.

        Afterwards one further second in all, to save what was found.
        """
        if self.left:
            return self
        self._grace = self._grace or Clock(_GRACE_SECONDS)
        return self._grace

    def check(self) -> None:
        if not self.left:
            raise StoppedError

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C stops the clock, so that the best design survives.

        A second one is Python's.
        """
        if button := _button.get():
            button.stops(self)
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        first = math.inf

        def interrupt(*_: object) -> None:
            nonlocal first
            # A terminal tells a worker at the same moment as its parent does, which is no second
            # press.
            if self.interrupted and self.elapsed > first + 0.2:
                raise KeyboardInterrupt
            self.interrupted, first = True, min(first, self.elapsed)

        previous = signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.SIG_DFL if previous is None else previous)


class StopButton:
    """What Ctrl-C is to the main thread. Any thread may press it."""

    def __init__(self) -> None:
        self.is_pressed = False
        self._clocks: list[Clock] = []

    def stops(self, clock: Clock) -> None:
        self._clocks.append(clock)
        if self.is_pressed:
            clock.interrupted = True

    def press(self) -> None:
        self.is_pressed = True
        for clock in self._clocks:
            clock.interrupted = True

    @contextmanager
    def connected(self) -> Iterator[None]:
        token = _button.set(self)
        try:
            yield
        finally:
            _button.reset(token)


_button: ContextVar[StopButton | None] = ContextVar("button", default=None)


class _Overdue(BaseException):
    """No Exception, so that it passes through readers that catch all of those."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise StoppedError in work that asks no clock, such as reading a file.

    It has a signal of its own, because a job in the background ignores SIGINT.
    """
    if seconds > threading.TIMEOUT_MAX or threading.current_thread() is not threading.main_thread():
        yield
        return
    is_running = True

    def ring(*_: object) -> None:
        if is_running:
            raise _Overdue

    previous = signal.signal(_ALARM, ring)
    timer = threading.Timer(seconds, _thread.interrupt_main, [_ALARM])
    try:
        timer.start()
        yield
        is_running = False
    except _Overdue:
        raise StoppedError from None
    finally:
        is_running = False
        timer.cancel()
        timer.join()
        signal.signal(_ALARM, signal.SIG_DFL if previous is None else previous)

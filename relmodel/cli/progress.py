"""A line of progress on a terminal, for work that takes more than a moment."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from relmodel.errors import visible
from relmodel.instance.route import log
from relmodel.solving.proof import Progress, progress_in_words

_QUIET_SECONDS = 1.0


@contextmanager
def progress_line(wanted: bool) -> Iterator[Callable[..., None] | None]:
    """Yield a function of a `Progress`, or of the work done and its total; None if unseen."""
    if not (wanted and sys.stdout.isatty() and sys.stderr.isatty()):
        yield None
        return
    started, finished, latest = time.perf_counter(), threading.Event(), ["working"]

    def update(state: Progress | int, total: int | None = None) -> None:
        latest[0] = visible(progress_in_words(state, total))

    def draw(descriptor: int) -> None:
        with open(descriptor, "w", encoding=sys.stderr.encoding, errors="replace") as terminal:
            if finished.wait(_QUIET_SECONDS):
                return
            from rich.console import Console
            from rich.live import Live
            from rich.text import Text

            console = Console(file=terminal)
            with Live(
                console=console,
                transient=True,
                auto_refresh=False,
                redirect_stdout=False,
                redirect_stderr=False,
            ) as live:
                while not finished.is_set():
                    live.update(
                        Text(f"{latest[0]}  {time.perf_counter() - started:.0f} s"), refresh=True
                    )
                    finished.wait(0.25)

    # Pyomo redirects the standard descriptors while a solver runs, so the line gets one of its own.
    thread = threading.Thread(target=draw, args=(os.dup(sys.stderr.fileno()),), daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()


class _PlainText(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return "\n".join(map(visible, super().format(record).split("\n")))


@contextmanager
def logging_to_terminal(verbosity: int) -> Iterator[None]:
    if not verbosity:
        yield
        return
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_PlainText("relmodel: %(message)s"))
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO if verbosity == 1 else logging.DEBUG)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)

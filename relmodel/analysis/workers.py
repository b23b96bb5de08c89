"""The executors behind `compare --jobs` and `compare --scheduler`."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from relmodel.errors import ProblemError, quoted

_WORKER_SECONDS = 30


class Pool(Executor):
    """A run that crashes its worker, or that has to be killed, loses only itself.

    The workers hear Ctrl-C only while they solve, and do not outlive the pool.
    """

    def __init__(self, jobs: int) -> None:
        from pebble import ProcessPool

        self._others = set(multiprocessing.active_children())
        # A forked process can deadlock on the threads of the solver's output capture.
        context = multiprocessing.get_context("spawn")
        self._pool = ProcessPool(jobs, initializer=_get_ready, context=context)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keys: Any) -> Future[Any]:
        return self._pool.schedule(function, list(arguments), keys)

    def submit_within(
        self, seconds: float, function: Callable[..., Any], *arguments: Any
    ) -> Future[Any]:
        """After that its worker is killed, and the future has a TimeoutError."""
        return self._pool.schedule(function, list(arguments), timeout=seconds)

    def interrupt(self) -> None:
        """Ask the solves under way for their best designs. On Windows the console has done so."""
        for worker in self._workers() if os.name == "posix" else ():
            os.kill(worker.pid, signal.SIGINT)

    def close(self) -> None:
        self._pool.stop()
        for worker in self._workers():
            worker.kill()
        self._pool.join()

    def _workers(self) -> set[Any]:
        return set(multiprocessing.active_children()) - self._others


def _get_ready() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def processes(jobs: int) -> Iterator[Executor | None]:
    if jobs < 1:
        raise ProblemError(f"--jobs is {jobs}. Write 1 or more.")
    if jobs == 1:
        yield None
        return
    pool = Pool(jobs)
    try:
        yield pool
    finally:
        pool.close()


@contextmanager
def cluster(address: str, time_limit: float | None) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ProblemError(
            '--scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError):
        raise ProblemError(
            f"no Dask scheduler answers at {quoted(address)}. Check the address and its port."
        ) from None
    with client:
        if not client.nthreads():
            patience = _WORKER_SECONDS if time_limit is None else max(time_limit, 1)
            print(
                f"relmodel: the scheduler has no workers. Waiting up to {patience:g} s for one.",
                file=sys.stderr,
            )
            try:
                client.wait_for_workers(1, timeout=patience)
            except TimeoutError:
                raise ProblemError(
                    f"the scheduler at {quoted(address)} has no workers. Start one with: dask "
                    "worker"
                ) from None
        yield client.get_executor(pure=False)

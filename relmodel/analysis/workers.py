"""The executors behind `compare --jobs` and `compare --scheduler`."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from relmodel.errors import ProblemError, quoted

_WORKER_SECONDS = 30


class _Pool(ProcessPoolExecutor):
    """Its workers hear Ctrl-C only while they solve, and do not outlive it."""

    def __init__(self, jobs: int) -> None:
        self._others = set(multiprocessing.active_children())
        # A forked process can deadlock on the threads of the solver's output capture.
        super().__init__(jobs, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))

    def interrupt(self) -> None:
        """Ask the solves under way for their best designs. On Windows the console has done so."""
        for worker in self._workers() if os.name == "posix" else ():
            os.kill(worker.pid, signal.SIGINT)

    def close(self) -> None:
        workers = self._workers()
        self.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.kill()

    def _workers(self) -> set[Any]:
        return set(multiprocessing.active_children()) - self._others


@contextmanager
def processes(jobs: int) -> Iterator[Executor | None]:
    if jobs < 1:
        raise ProblemError(f"--jobs is {jobs}. Write 1 or more.")
    if jobs == 1:
        yield None
        return
    pool = _Pool(jobs)
    try:
        yield pool
    finally:
        pool.close()


@contextmanager
def cluster(address: str, time_limit: float | None) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ProblemError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError):
        raise ProblemError(f"no Dask scheduler answers at {quoted(address)}. Check the address and its port.") from None
    with client:
        if not client.nthreads():
            patience = _WORKER_SECONDS if time_limit is None else max(time_limit, 1)
            print(f"relmodel: the scheduler has no workers. Waiting up to {patience:g} s for one.", file=sys.stderr)
            try:
                client.wait_for_workers(1, timeout=patience)
            except TimeoutError:
                raise ProblemError(
                    f"the scheduler at {quoted(address)} has no workers. Start one with: dask worker"
                ) from None
        yield client.get_executor(pure=False)

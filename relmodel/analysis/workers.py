"""The executors behind `compare --jobs` and `compare --scheduler`."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from relmodel.errors import ProblemError, quoted


@contextmanager
def processes(jobs: int) -> Iterator[Executor | None]:
    if jobs < 1:
        raise ProblemError(f"--jobs is {jobs}. Write 1 or more.")
    if jobs == 1:
        yield None
        return
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # A forked process can deadlock on the threads of the solver's output capture.
    with ProcessPoolExecutor(jobs, mp_context=multiprocessing.get_context("spawn")) as pool:
        yield pool


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ProblemError('--scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError):
        raise ProblemError(f"no Dask scheduler answers at {quoted(address)}. Check the address and its port.") from None
    with client:
        yield client.get_executor(pure=False)

"""Timing in a fresh process, and Markdown tables."""

import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any


def alone(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The function's value, and the peak megabytes of a process that ran nothing else."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_memory, function, arguments).result()


def _with_memory(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    value = function(*arguments)
    if sys.platform == "linux":  # where getrusage would report the parent's peak
        return value, int(
            re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        ) / 1e3
    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        return "" if value is None else str(value)

    return "\n".join(
        f"| {' | '.join(map(cell, row))} |" for row in [headers, ["---"] * len(headers), *rows]
    )


def percent(share: float | None) -> str:
    if share is None:
        return ""
    if share < 1.1e-6:  # within the default gap
        return "0%"
    return f"{100 * share:,.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def summary(results: Sequence[Any]) -> list[Any]:
    """How many are proved, the seconds in all and of the slowest, and the largest gap."""
    proved = sum(each.status in ("optimal", "infeasible") for each in results)
    seconds = [each.seconds for each in results]
    gaps = [1 if x.gap is None else x.gap for x in results if x.status != "infeasible"]
    return [
        f"{proved} of {len(results)}",
        sum(seconds),
        max(seconds, default=0.0),
        percent(max(gaps, default=0)),
    ]


def timed(function: Callable[..., Any], *arguments: Any, **keys: Any) -> tuple[Any, float]:
    """The function's value, and its seconds."""
    started = time.perf_counter()
    value = function(*arguments, **keys)
    return value, time.perf_counter() - started

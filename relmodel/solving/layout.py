"""The strategies for layouts."""

import math

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.layout import exchange
from relmodel.proof.ledger import Proof
from relmodel.proof.ranking import Ranking
from relmodel.proof.stock import RankedStock
from relmodel.search import lazy_structured as searches
from relmodel.solving import lazy_milp as milp
from relmodel.solving.job import Job

_TRIAL_CELLS = 3e9  # some seconds of the search, before a MILP takes over
# Groups this large can be balanced almost perfectly, which only their own formulation sees.
_MANY_POSITIONS = 16
_LARGE_GROUP = 3


def has_a_theorem(job: Job) -> bool:
    return job.settings.method == "auto" and job.stock.is_plain and bool(job.stock.diagram.strings)


def search_effort(job: Job) -> float:
    """In array cells. With conditions the search is usually far faster, but not always."""
    task = job.task
    if task.variables or job.settings.method == "milp":
        return 0
    if job.settings.method == "search":
        return math.inf
    if task.any_design or task.ignores_reliability or _has_large_groups(job.stock):
        return 0
    return math.inf if job.stock.is_plain else _TRIAL_CELLS


def by_theorem(job: Job) -> None:
    job.proof.method = "theorem"
    job.proof.offer(job.stock.design(strings_in_parallel(job.stock.diagram.strings or [])))
    job.proof.raise_bound(math.inf)


def by_search(job: Job) -> None:
    _start(job)
    searches.search_layout(job.stock, job.proof, search_effort(job))


def is_a_plain_list(job: Job) -> bool:
    """Of layouts in one situation, from different parts that may each be in any position."""
    task = job.task
    if task.needs_a_table or task.variables or task.ignores_reliability or job.rows.failure_price:
        return False
    is_a_list = isinstance(job.proof, Ranking) and not job.proof.has_equal_parts
    return is_a_list and job.stock.is_symmetric


def by_listing(job: Job) -> None:
    assert isinstance(job.proof, Ranking)
    searches.list_layouts(job.stock, job.proof)


def by_milp(job: Job) -> None:
    if not job.proof.best:
        _start(job)
    if not (job.task.any_design and job.proof.done):
        milp.solve_layout(job.stock, job.proof, job.settings.solver)


def bound_layout(proof: Proof, clock: Clock) -> None:
    """For a run that was stopped before it had a bound."""
    if not proof.rows.failure_price:
        searches.bound_at_root(RankedStock(proof.rows), proof, clock)


def strings_in_parallel(strings: list[list[int]]) -> np.ndarray:
    """Tan, Zhao and He's second theorem: the best parts go to the shortest string, and so on."""
    return np.argsort([position for string in sorted(strings, key=len) for position in string])


def _start(job: Job) -> None:
    if job.settings.warm_start:
        with job.proof.route.step("warm start"):
            job.proof.offer(exchange(job.stock, job.proof.clock).design)


def _has_large_groups(stock: RankedStock) -> bool:
    sizes = [len(group) for group in stock.diagram.groups or ()]
    return stock.is_symmetric and sum(sizes) > _MANY_POSITIONS and max(sizes) > _LARGE_GROUP

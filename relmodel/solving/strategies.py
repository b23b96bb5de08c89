"""The dispatcher. STRATEGIES says which method takes which task, in the order of their turns.

A strategy that cannot finish leaves the proof open, with the designs and the bound that it has
found. The next one that takes the task goes on from there.
"""

from collections.abc import Callable
from typing import NamedTuple

from relmodel.proof.ledger import Proof
from relmodel.proof.route import log
from relmodel.solving import cases, descent, hopeless, layout, redundancy, tables
from relmodel.solving.job import Job
from relmodel.solving.settings import Settings


class Requirement(NamedTuple):
    is_met: Callable[[Job], object]
    otherwise: str


class Strategy(NamedTuple):
    name: str
    run: Callable[[Job], None]
    requirements: tuple[Requirement, ...]

    def obstacle(self, job: Job) -> str | None:
        """Why it does not take the job; None if it does."""
        return next((each.otherwise for each in self.requirements if not each.is_met(job)), None)


_LAYOUT = Requirement(lambda job: job.rows.is_layout, "it is no layout")
_UNITS = Requirement(lambda job: not job.rows.is_layout, "it is a layout")
_TUNED = Requirement(lambda job: job.problem.is_tuned, "no reliability is to be chosen")
_GIVEN = Requirement(lambda job: not job.problem.is_tuned, "reliabilities are to be chosen")
_NETWORK = Requirement(lambda job: job.task.network, "it is a series system")
_SERIES = Requirement(lambda job: not job.task.network, "it is no series system")
_SEARCH = Requirement(lambda job: job.searches, "a MILP is asked for, or suits it better")
_MILP = Requirement(lambda job: not job.searches, "a search is asked for, or suits it better")
_ANY_METHOD = Requirement(lambda job: job.settings.method != "milp", "a MILP is asked for")
_PRICED = Requirement(lambda job: job.rows.failure_price, "failures have no price")
_UNPRICED = Requirement(lambda job: not job.rows.failure_price, "failures have a price")
_HOPELESS = Requirement(hopeless.is_hopeless, "no floor rules the target out")
_CASES = Requirement(cases.has_cases, "it has no variables of a user's, all whole and bounded")
_THEOREM = Requirement(layout.has_a_theorem, "it is not plain strings in parallel")
_LAYOUT_SEARCH = Requirement(layout.search_effort, "a MILP is asked for, or suits it better")
_PLAIN_LIST = Requirement(layout.is_a_plain_list, "it is no list of layouts of different parts")
_SMALL_MODULES = Requirement(redundancy.has_small_modules, "it has no small modules in series")
_TREE = Requirement(redundancy.is_mostly_a_tree, "it is not mostly a tree of modules")
_NO_PLACE = Requirement(redundancy.needs_budgets, "another method takes the price itself")
_COUNTS = Requirement(lambda job: job.may_drop_menus, "it needs menus")

_TABLE = Requirement(tables.needs_a_table, "it has one scenario, and a plain goal")
_SUITS_TABLE = Requirement(tables.suits_a_table, _TABLE.otherwise)
_NO_TABLE = Requirement(
    lambda job: not tables.needs_a_table(job), "it has scenarios, or a goal of a user's own"
)
_NO_VARIABLES = Requirement(lambda job: not job.task.variables, "it has variables of a user's")
_ONE_STRUCTURE = Requirement(tables.has_one_structure, "its scenarios have several structures")
_ONE_SITUATION = Requirement(tables.has_one_situation, "it has scenarios or a demand curve")
_PLAIN_GOAL = Requirement(tables.has_a_plain_goal, "it has several targets, or a user's own goal")
_LONG_SERIES = Requirement(tables.is_a_long_series, _SMALL_MODULES.otherwise)
_MODULES = Requirement(redundancy.is_made_of_modules, _TREE.otherwise)

_TABLE_NETWORK = (_TABLE, _UNITS, _GIVEN, _NETWORK, _SEARCH, _ONE_STRUCTURE)
_TABLE_TREE = (*_TABLE_NETWORK, _PLAIN_GOAL, _ONE_SITUATION, _UNPRICED, _MODULES)
_PLAIN = (_NO_TABLE, _UNITS, _GIVEN)
_PLAIN_LAYOUT = (_NO_TABLE, _LAYOUT)

STRATEGIES = [
    Strategy("floors", hopeless.rule_out_all, (_HOPELESS,)),
    Strategy("layout list", layout.by_listing, (_LAYOUT, _PLAIN_LIST)),
    Strategy("table nested search", tables.by_nested_search, _TABLE_TREE),
    Strategy("table module search", tables.by_module_search, (*_TABLE_NETWORK, _LONG_SERIES)),
    Strategy("table network search", tables.by_network_search, (*_TABLE_NETWORK, _PLAIN_GOAL)),
    Strategy("table search", tables.by_search, (_SUITS_TABLE, _NO_VARIABLES, _ANY_METHOD)),
    Strategy("table milp", tables.by_milp, (_TABLE,)),
    Strategy("cases", cases.prove_by_cases, (*_PLAIN, _ANY_METHOD, _CASES)),
    Strategy("tuned milp", redundancy.tuned, (_TUNED,)),
    Strategy("module search", redundancy.modules, (*_PLAIN, _NETWORK, _SEARCH, _SMALL_MODULES)),
    Strategy("budgets", descent.prove_by_budgets, (_NO_TABLE, _PRICED, _NO_PLACE)),
    Strategy("theorem", layout.by_theorem, (*_PLAIN_LAYOUT, _THEOREM)),
    Strategy("layout search", layout.by_search, (*_PLAIN_LAYOUT, _LAYOUT_SEARCH)),
    Strategy("layout milp", layout.by_milp, _PLAIN_LAYOUT),
    Strategy("nested search", redundancy.nested, (*_PLAIN, _NETWORK, _SEARCH, _UNPRICED, _TREE)),
    Strategy("network search", redundancy.network_search, (*_PLAIN, _NETWORK, _SEARCH)),
    Strategy("network milp", redundancy.network_milp, (*_PLAIN, _NETWORK, _MILP)),
    Strategy("series search", redundancy.series, (*_PLAIN, _SERIES, _SEARCH)),
    Strategy("series milp", redundancy.series, (*_PLAIN, _SERIES, _MILP)),
    Strategy("counts milp", redundancy.counts, (*_PLAIN, _SERIES, _COUNTS)),
]


def dispatch(proof: Proof, settings: Settings) -> None:
    """If the last strategy that takes the task finds it too large, that error is the user's."""
    job = Job(proof, settings, dispatch)
    job.require_formulation()
    for strategy in STRATEGIES:
        if obstacle := strategy.obstacle(job):
            log.info("%s: passed over, since %s", strategy.name, obstacle)
            continue
        job.too_large = None
        proof.method = "milp" if "milp" in strategy.name else "search"
        with proof.route.step(strategy.name):
            strategy.run(job)
        if proof.done:
            return
        log.info("%s: left the proof open. %s", strategy.name, job.too_large or "")
    if job.too_large:
        raise job.too_large

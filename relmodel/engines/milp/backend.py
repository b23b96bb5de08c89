"""The only module that talks to Pyomo's solver interfaces, which Pyomo still calls a preview."""

import logging
import math
import re
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.solvers.highs import Highs
from pyomo.opt import SolverStatus

from relmodel.basics.clock import Clock
from relmodel.errors import ProblemError, quoted, unknown
from relmodel.instance.knapsack import new_highs
from relmodel.instance.route import log

_ONE_AT_A_TIME = threading.Lock()  # solves in two threads hang in Pyomo's capture of their output
_INFEASIBLE = (TerminationCondition.provenInfeasible, TerminationCondition.infeasibleOrUnbounded)
_ALIASES = {"scip": "scip_direct", "gurobi": "gurobi_persistent", "xpress": "xpress_persistent"}
_REMEDIES = {
    "scip": "Install it with: pip install pyscipopt",
    "gurobi": "Install it with: pip install gurobipy",
    "xpress": "Install it with: pip install xpress",
    "cplex": "Install it with: pip install cplex",
    "cbc": "Install the cbc program (Debian's coinor-cbc) and put it on the PATH.",
    "glpk": "Install the glpsol program (Debian's glpk-utils) and put it on the PATH.",
}
_OLDER_GAP_OPTIONS = {
    "cbc": lambda gap: {"ratioGap": 0, "allowableGap": gap},
    "highs": lambda gap: {"mip_rel_gap": 0, "mip_abs_gap": gap, "mip_feasibility_tolerance": 1e-8},
    "scip": lambda gap: {"limits/gap": 0, "limits/absgap": gap, **_SCIP_OPTIONS},
    "gurobi": lambda gap: {"MIPGap": 0, "MIPGapAbs": gap},
    "glpk": lambda gap: {"mipgap": 0},
    "cplex": lambda gap: {"mip_tolerances_mipgap": 0, "mip_tolerances_absmipgap": gap},
}
_SCIP_OPTIONS: dict[str, Any] = {
    "numerics/feastol": 1e-8,  # at its default, the bound stops just short of the gap
    "display/verblevel": 0,  # SCIP holds the GIL, so a long log fills Pyomo's pipe and hangs
}
_OPTIONS = {"scip": _SCIP_OPTIONS, "gurobi": {"OutputFlag": 0}}
_CPLEX_ABORTED = (113, 114)  # with and without a solution; Pyomo takes both for errors
# Each model comes with a good start and is solved several times, so these cost more than they give.
_HIGHS_OPTIONS = {
    "output_flag": False,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
    "mip_improving_solution_save": True,
    "mip_feasibility_tolerance": 1e-8,
}


class Outcome(NamedTuple):
    """`bound` is infinite where the model is infeasible.

    Each of `solutions` loads one, the best last.
    """

    bound: float
    solutions: list[Callable[[], object]]


class Solver:
    def __init__(self, solver: Any, clock: Clock, options: Mapping[str, Any] | None = None) -> None:
        """`solver` is a name, or one of Pyomo's solver objects."""
        self.clock = clock
        if isinstance(solver, str):
            self.name = solver
            self.engine = Highs() if solver == "highs" else _find(solver)
        else:
            self.name = _name_of(solver)
            self.engine = solver
        self.family = self.name.split("_")[0]
        # A wrapper gives a current interface the older one's call.
        self.is_current = hasattr(self.engine, "CONFIG") and not hasattr(self.engine, "_map_config")
        self.is_highs = self.is_current and isinstance(self.engine, Highs)
        self.options = dict(options or {})
        _check_options(self.family, self.options)
        self.on_bound: Callable[[float], None] | None = None
        self._model = None

    def solve(self, model: Any, gap: float = 0.0, *, relaxed: bool = False) -> Outcome:
        """Minimise to an absolute `gap`, from the integer variables' values.

        Only HiGHS can relax.
        """
        with _ONE_AT_A_TIME, quiet():
            if self.is_highs:
                return self._solve_highs(model, gap, relaxed)
            self.clock.check()  # to some solvers, a limit of 0 is none
            try:
                if self.family == "xpress" and self.is_current:
                    return self._solve_xpress(model, gap)
                if self.is_current:
                    return self._solve_current(model, gap, _OPTIONS.get(self.family, {}))
                return self._solve_older(model, gap)
            except Exception as error:  # each interface has its own
                self.clock.check()  # Ctrl-C, or the time limit, has ended the solver's process
                cause = " ".join(str(error).split()).rstrip(".")
                raise ProblemError(
                    f"solver {quoted(self.name)} failed: {cause}. Use highs, which has no size "
                    "limit."
                ) from None

    def _solve_highs(self, model: Any, gap: float, relaxed: bool) -> Outcome:
        if model is not self._model:
            self._model = model
            self.engine.set_instance(model)
            self.engine._solver_model.cbMipInterrupt += self._during_search
        if "threads" in self._users_options():  # an earlier run has fixed their number
            self.engine._solver_model.resetGlobalScheduler(True)
        options = _HIGHS_OPTIONS | {"solve_relaxation": relaxed, "presolve": "choose"}
        options["output_flag"] = log.isEnabledFor(logging.DEBUG)
        outcome = self._solve_current(model, gap, options)
        if outcome.bound == math.inf and not relaxed:  # presolve has been wrong about this
            outcome = self._solve_current(model, gap, options | {"presolve": "off"})
        earlier = []
        if outcome.solutions and not relaxed:
            earlier = self.engine._solver_model.getSavedMipSolutions()[:-1]
        return outcome._replace(
            solutions=[
                *(self._loader(model, each.col_value) for each in earlier),
                *outcome.solutions,
            ]
        )

    def _solve_xpress(self, model: Any, gap: float) -> Outcome:
        """While it runs, Xpress leaves Ctrl-C to the system, which would end the process.

        So we keep taking it back.
        """
        is_main = threading.current_thread() is threading.main_thread()
        with ThreadPoolExecutor(1) as pool:
            solving = pool.submit(self._solve_current, model, gap, {})
            while not wait([solving], 0.002).done:
                if is_main and (handler := signal.getsignal(signal.SIGINT)):
                    signal.signal(signal.SIGINT, handler)
                if self.clock.interrupted and (problem := getattr(self.engine, "_xp_prob", None)):
                    problem.interrupt()
        return solving.result()

    def _during_search(self, event: Any) -> None:
        # Python runs its signal handlers here, so this is also how Ctrl-C gets through.
        event.interrupt(not self.clock.left)
        if self.on_bound and math.isfinite(event.data_out.mip_dual_bound):
            self.on_bound(event.data_out.mip_dual_bound)

    def _loader(self, model: Any, values: list[float]) -> Callable[[], None]:
        def load() -> None:
            for variable in model.component_data_objects(pyo.Var):
                column = columns.get(id(variable))
                if column is not None:
                    variable.set_value(values[column], skip_validation=True)

        columns = dict(self.engine._pyomo_var_to_solver_var_map)
        return load

    def _solve_current(self, model: Any, gap: float, options: dict[str, Any]) -> Outcome:
        # HiGHS completes a partial start; SCIP's interface fails on one.
        has_start = isinstance(self.engine, Highs) or all(
            each.value is not None
            for each in model.component_data_objects(pyo.Var)
            if each.is_integer()
        )
        warm = has_start and not options.get("solve_relaxation")
        keywords = {"rel_gap": 0.0, "abs_gap": gap, "warmstart_discrete_vars": warm}
        results = self.engine.solve(
            model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            time_limit=min(self.clock.left + _spent(self.engine, options), 1e9),
            solver_options=options | self._users_options(),
            **{key: value for key, value in keywords.items() if key in self.engine.config},
        )
        if text := getattr(results, "solver_log", None):
            log.debug("%s", text.strip())
        if results.termination_condition == TerminationCondition.interrupted and self.clock.left:
            self.clock.interrupted = True  # SCIP and Gurobi catch Ctrl-C themselves
        if results.termination_condition in _INFEASIBLE:
            return Outcome(math.inf, [])
        bound = results.objective_bound
        if bound in (None, math.inf):
            bound = -math.inf
        if results.solution_status not in (SolutionStatus.optimal, SolutionStatus.feasible):
            return Outcome(bound, [])
        values = results.solution_loader.get_vars()

        def load() -> None:
            for variable, value in values.items():
                variable.set_value(value, skip_validation=True)

        return Outcome(bound, [load])

    def _users_options(self) -> dict[str, Any]:
        """Those that a solver object came with, and those given beside it."""
        own = self.engine.config.solver_options.value() if self.is_current else {}
        return own | self.options

    def _solve_older(self, model: Any, gap: float) -> Outcome:
        options = _OLDER_GAP_OPTIONS.get(self.family)
        seconds = min(self.clock.left, 1e9)
        chosen = options(gap) if options else {}
        is_library = hasattr(self.engine, "_solver_model")
        if hasattr(self.engine, "set_instance"):
            self.engine.set_instance(model)
        if is_library and self.family == "cplex":
            chosen["timelimit"] = seconds
        limit = {"timelimit": math.ceil(seconds)} if seconds < 1e9 and not is_library else {}
        results = self.engine.solve(
            model, load_solutions=False, options=chosen | self.options, **limit
        )
        if (
            is_library
            and self.family == "cplex"
            and self.engine._solver_model.solution.get_status() in _CPLEX_ABORTED
        ):
            self.clock.interrupted = True
            results.solver.status = SolverStatus.aborted
        ending = str(results.solver.termination_condition)
        # Pyomo does not recognise what GLPK's presolve says.
        if ending in ("infeasible", "infeasibleOrUnbounded") or (
            self.name == "glpk"
            and re.search("HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION", self.engine._log)
        ):
            return Outcome(math.inf, [])
        if not len(results.solution) or ending == "intermediateNonInteger":
            return Outcome(-math.inf, [])
        model.solutions.load_from(results)
        # These interfaces report too few digits of the bound, so only a finished solve gives one.
        value = pyo.value(model.objective)
        slack = gap if options else 1e-4 * abs(value)
        wider = (float(x) for key, x in self.options.items() if "gap" in key.lower())
        slack += max(wider, default=0) * (1 + abs(value))
        return Outcome(value - slack if ending == "optimal" else -math.inf, [lambda: None])


def _spent(engine: Any, options: dict[str, Any]) -> float:
    """HiGHS counts the time limit of a linear program from its first run."""
    return engine._solver_model.getRunTime() if options.get("solve_relaxation") else 0.0


def _name_of(solver: Any) -> str:
    if not callable(getattr(solver, "solve", None)):
        raise ProblemError(
            f"solver is a {type(solver).__name__}. Pass a name, or an object from SolverFactory."
        )
    words = " ".join(
        [str(getattr(solver, "name", "")), *(x.__name__ for x in type(solver).__mro__)]
    )
    name = next((each for each in ("highs", *_REMEDIES, "ipopt") if each in words.lower()), None)
    with quiet():
        try:
            is_available = name != "ipopt" and bool(solver.available())
        except Exception:  # each interface has its own
            is_available = False
    if not is_available:
        raise ProblemError(
            f"solver {quoted(name or type(solver).__name__)} is no MILP solver that is installed. "
            "Use highs."
        )
    return name or type(solver).__name__


def _check_options(family: str, options: Mapping[str, Any]) -> None:
    """HiGHS would pass over an unknown one. Other solvers refuse theirs when they are called."""
    for key, value in options.items():
        is_known = True
        if family == "highs":
            is_known = isinstance(key, str) and _is_a_highs_option(key, value)
        elif family == "scip":
            is_known = _is_a_scip_option(key, value)
        if not is_known:
            raise ProblemError(
                f"solver_options: {family} has no option {quoted(key)} that takes {quoted(value)}. "
                "Check its manual."
            )


def _is_a_highs_option(key: str, value: Any) -> bool:
    try:
        return new_highs().setOptionValue(key, value).name == "kOk"
    except TypeError:
        return False


def _is_a_scip_option(key: str, value: Any) -> bool:
    import pyscipopt

    try:
        model = pyscipopt.Model()
        if key not in model.getParams():
            return False
        model.setParam(key, value)
    except (LookupError, ValueError, TypeError):
        return False
    return True


def _find(name: str) -> Any:
    import pyomo.environ as environ  # registers every interface
    from pyomo.contrib.solver.common.factory import SolverFactory

    current = _ALIASES.get(name, name)
    if current not in SolverFactory and name not in environ.SolverFactory:
        raise unknown("solver", name, ["highs", *_REMEDIES])
    if name.startswith(("ipopt", "knitro")):
        raise ProblemError(
            f"solver {quoted(name)} is not a MILP solver. Use one such as highs or scip."
        )
    with quiet():
        if current in SolverFactory and (engine := SolverFactory(current)).available():
            return engine
        # Without CPLEX's program there may be its Python package.
        for each in filter(environ.SolverFactory.__contains__, (name, f"{name}_direct")):
            if (engine := environ.SolverFactory(each)).available(exception_flag=False):
                return engine
    remedy = _REMEDIES.get(name.split("_")[0], "Install it as its maker describes, or use highs.")
    raise ProblemError(f"solver {quoted(name)} is not installed. {remedy}")


@contextmanager
def quiet() -> Iterator[None]:
    """Pyomo logs its warnings to standard output, where they would break --json."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Using the Community license")
            yield
    finally:
        logger.setLevel(level)

"""Compile a task to an instance."""

import functools
import math
from collections.abc import Hashable, Iterable
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import hazard_of, precisely
from relmodel.compiling.amounts import Amounts, common_step, formula_totals, power_of_ten
from relmodel.compiling.events import events_of
from relmodel.compiling.layout_keys import LayoutKeys
from relmodel.errors import TooLargeError, located, quoted
from relmodel.instance.design import Design
from relmodel.instance.events import Events
from relmodel.instance.instance import BlockFigure, Instance, ReliabilityRange
from relmodel.instance.rows import SystemFigure
from relmodel.instance.tolerances import COARSE_ROUNDING, ROUNDING
from relmodel.language.rules import Condition, Linear, Term, is_figure
from relmodel.problem.evaluator import Score
from relmodel.problem.scenario_systems import modules_in
from relmodel.problem.task import Task
from relmodel.structure.trees import Tree

_MOST_STEPS = 1e11  # in one amount; floats could not add up more of them exactly
_VAST = 1e100  # a formula's total is cut to this, so that sums stay finite


class CompiledTask(Instance):
    """The instance of a task, which also keeps the task, for those who report on it.

    Where all of a row's amounts are multiples of one step, it counts steps, so floats add them
    exactly. Any other row counts in a power of ten near its typical amount. So no engine sees the
    units that the user chose.

    Parameters
    ----------
    counted
        Resources, or sums, that get a further shared row without a bound, as a front needs.
    scenarios
        Those to keep although they have no weight, and no condition names them.
    whole
        Keep every scenario, and each condition as a row, for those who will ask for any figure.
    in_steps
        Without it no row counts steps, for those who will change the amounts.
    """

    def __init__(
        self,
        task: Task,
        counted: Iterable[str | Linear] = (),
        *,
        scenarios: Iterable[str] = (),
        whole: bool = False,
        in_steps: bool = True,
    ) -> None:
        self.task = task
        self._in_steps = in_steps
        self.problem = task.problem
        self._known: dict[Any, Any] = {}  # the designs that are scored differ in few subsystems
        self._compile_columns()
        self._compile_structure(scenarios, whole)
        self._compile_rows(counted, whole)
        objective = task.objective
        self.has_total = objective.is_total
        self.has_steps = objective.is_total and bool(self.step)
        self.is_continuous = objective.is_continuous
        self.may_be_negative = objective.may_be_negative
        self.failure_price = float(Fraction(objective.failure_price) / self.unit)
        self.has_targets = bool(task.target or self._targets)
        self.ignores_reliability = task.ignores_reliability
        self.any_design = task.any_design

    def _compile_columns(self) -> None:
        problem = self.problem
        sizes = np.array([len(columns) for columns in problem.system.columns])
        self.names = problem.blocks
        self.blocks = len(sizes)
        self.ends = np.cumsum(sizes)
        self.starts = self.ends - sizes
        self.block = np.repeat(np.arange(len(sizes)), sizes)
        self.columns = [each for block in problem.system.distinct_columns for each in block]
        self.parts = [each.part for each in self.columns]
        self.part_names = [each.name for each in self.parts]
        self.settings = [each.setting for each in self.columns]
        self.amounts = Amounts(problem, self.columns)
        self._index = {name: index for index, name in enumerate(problem.blocks)}
        self.is_layout = problem.is_layout
        if self.is_layout:
            self.quantity = np.array([each.quantity for each in self.parts])
            allowed = [self.names if x.positions is None else x.positions for x in self.parts]
            self.has_mirror_images = not (problem.system.has_cases or self.task.has_figures)
            self.fits = np.array([[name in own for own in allowed] for name in self.names])
        stages = problem.system.stages
        self.fewest = np.array([each.fewest for each in stages])
        self.most_units = np.array([np.inf if x.max_units is None else x.max_units for x in stages])
        self.most_units = self.most_units.astype(float)
        self.current = np.array([each.current or 0 for each in self.parts])
        self.is_retrofit = getattr(problem, "retrofit", False)
        installed = [each.installed for each in stages]
        self.installed = np.repeat(installed, sizes) if any(installed) else None  # by column
        self.tuned_resources = {
            x: float(self.amounts.typical(x)) for x in problem.system.tuned_resources
        }
        self.ranges = {}
        for column, (part, stage, _) in enumerate(self.columns if problem.system.is_tuned else ()):
            if part.span and stage:
                formulas = {x: own for x in part.use if (own := part.tuned_formula(x))}
                ends = part.span.min, part.span.max
                self.ranges[column] = ReliabilityRange(
                    *ends, formulas, stages[self.block[column]].installed
                )

    def _compile_structure(self, scenarios: Iterable[str], whole: bool) -> None:
        problem = self.problem
        task = self.task
        sums = [task.objective.terms, *(each.terms for each in task.conditions)]
        named = {term[1] for terms in sums for term in terms if term[0] == "failure"} - {""}
        named.update(scenarios)
        if whole:
            named = {each.name for each in problem.scenarios}
        self.events, self.group_of, only = events_of(problem, named)
        self.laws = only.laws if only else problem.system.laws
        if self.is_layout and len(set(map(id, self.laws))) > 1:  # a part differs by its position
            self.laws = problem.system.laws
        self.is_coupled = problem.system.is_coupled
        if task.ignores_reliability and not whole:
            self.events = Events.single(self.laws, None)
            self.is_coupled = False
        self.has_pools = self.is_coupled and problem.system.has_pools
        self._structure = only.structure if only else problem.system.wiring
        self.diagram = only.diagram if only else problem.system.diagram
        self.is_series = problem.is_series
        self.is_coherent = problem.system.is_coherent
        self.idle_blocks = problem.system.idle_blocks
        if only and self.diagram and only.diagram is not problem.system.diagram:
            self.idle_blocks = sorted(set(range(self.blocks)) - set(self.diagram.order))
            self.is_series = only.is_series and not self.idle_blocks

    @cached_property
    def modules(self) -> Tree:  # type: ignore[override]
        if self._structure is self.problem.system.wiring:
            return self.problem.system.modules
        return modules_in(self._structure, self.names)

    def _compile_rows(self, counted: Iterable[str | Linear], whole: bool) -> None:
        task = self.task
        self.target_hazard = hazard_allowed_by(task.target)
        self._targets = [each for each in task.conditions if _is_a_target(each)]
        shared, local = self._split(whole)
        for each in counted:
            terms = {("use", each): Fraction(1)} if isinstance(each, str) else each
            shared.append((task.written_out(terms), None))
        self.shared = len(shared)
        height = self.shared + max(map(len, local.values()), default=0)
        if height * len(self.block) > ceilings.ARRAY_CELLS:
            raise TooLargeError(
                f"{height:,} conditions on {len(self.block):,} parts are more than can be held. "
                "Use fewer rules that join several subsystems."
            )
        self.slope = np.zeros((height, len(self.block)))
        self.fixed = np.zeros_like(self.slope)
        self.bound = np.full(self.shared, np.inf)
        self.local_bound = np.full((height - self.shared, self.blocks), np.inf)
        self.variables = task.variables
        self.variable_slope = np.zeros((self.shared, len(task.variables)))
        self.use_factors: dict[str, np.ndarray] = {}
        self.system_figures: list[SystemFigure] = []
        self.block_figures: list[BlockFigure] = []
        self.step: Fraction | None = None  # of the last shared row
        self.unit = Fraction(1)  # in which that row counts
        self.units = np.ones(self.shared)  # of each shared row
        for row, (terms, bound) in enumerate(shared):
            self.bound[row], self.step, self.unit = self._fill(row, slice(None), terms, bound)
            self.units[row] = self.unit
        for block, own in local.items():
            for row, (terms, bound) in enumerate(own):
                filled = self._fill(self.shared + row, self.span(block), terms, bound)
                self.local_bound[row, block] = filled[0]

    def score(self, design: Design) -> Score:
        return Score(self.problem, design, self._known)

    def misses_a_target(self, design: Design) -> bool:
        score = self.score(design)
        return score.misses(self.task.target) or not all(map(score.meets, self._targets))

    def rank(self, design: Design) -> Any:
        score = self.score(design)
        variables = dict.fromkeys(self.variables, 0)
        return bool(score.broken(self.task)), self.task.objective.rank(score, variables)

    def key_of(self, design: Design) -> Hashable:
        """Designs with the same key count once in a list."""
        if not self.is_layout:
            return tuple(map(design.decision, self.names))
        return self._layout_keys.of(design)

    @cached_property
    def _layout_keys(self) -> "LayoutKeys":
        return LayoutKeys(self.task, self)

    @cached_property
    def has_unlike_parts(self) -> bool:  # type: ignore[override]
        return self._layout_keys.are_all_unlike

    def require_valid(self, part: int, units: int) -> None:
        block = self.block[part]
        with located(f"subsystem {quoted(self.names[block])}"):
            for resource in self.parts[part].use:
                self.parts[part].total(
                    resource, units - self.problem.system.stages[block].installed
                )

    def cost_of(self, column: int, units: np.ndarray) -> np.ndarray:
        """Return what so many units cost, with their spares, where that is no formula."""
        bought = units if self.installed is None else units - self.installed[column]
        price = self.amounts.per_unit("cost")[0][column]
        return np.where(units > 0, price * bought + self.shelf_costs[column], 0)

    def tabulated(self, term: Term, counts: np.ndarray) -> np.ndarray:
        """Return a user's function at each of these counts, (the block's columns, n)."""
        _, block, function = term
        columns = self.problem.system.columns[self._index[block]]
        values = []
        for own in counts.T.tolist():
            named = dict.fromkeys(self.problem.catalogue[block], 0)
            named |= {column.part.name: n for column, n in zip(columns, own, strict=True) if n}
            values.append(float(function(named)))
        return np.array(values)

    @cached_property
    def curved(self) -> list[int]:  # type: ignore[override]
        curved = set()
        for resource in (x for x in self.use_factors if self.amounts.per_unit(x)[1] is None):
            for index, part in enumerate(self.parts):
                has_formula = isinstance(part.use.get(resource), str)
                if has_formula or self.amounts.derived(index, resource).curve:
                    curved.add(index)
        return sorted(curved)

    @cached_property
    def piecewise_obstacle(self) -> str | None:  # type: ignore[override]
        if self.is_tuned:
            return "a range of reliability"
        if not self.has_plain_rows or self.block_figures or len(self.events.laws) > 1:
            return "scenarios, or figures in your own expressions"
        if self.failure_price:
            return "the cost of failures"
        if self.curved:
            return f"the formula of part {quoted(self.parts[self.curved[0]].name)}"
        if self.installed is not None or self.fixed.any():
            return "units that are installed already, or fixed charges"
        if self.network:
            return "a structure other than a series"
        for name, law in zip(self.names, self.laws, strict=True):
            needs_menus = law.restricts_counts or law.required > ceilings.REQUIRED
            if needs_menus or not (law.is_log_linear or self.ignores_reliability):
                return f"subsystem {quoted(name)} ({law.feature})"
        return None

    def curve(self, part: int, most: int, *, tuned: bool = True) -> np.ndarray:
        table = np.zeros((len(self.slope), most + 1))
        installed = 0 if self.installed is None else self.installed[part]
        bought = np.arange(1.0, most + 1 - installed)
        with_bought = table[:, 1 + installed :]
        for resource, factors in self.use_factors.items():
            by_row = factors[:, None]
            text = self.parts[part].use.get(resource)
            if self.parts[part].tuned_formula(resource):
                if tuned:
                    least, greatest = self._range_of(part, resource, bought)
                    with_bought += by_row * np.where(by_row > 0, least, greatest)
            elif isinstance(text, str):
                totals = formula_totals(text, bought, self.parts[part].best_reliability)
                is_negative = totals < -COARSE_ROUNDING * float(self.amounts.typical(resource))
                with_bought += by_row * np.where(is_negative, np.nan, np.minimum(totals, _VAST))
            elif (derived := self.amounts.derived(part, resource)).curve:
                table += by_row * np.minimum(derived.table(most), _VAST)
        return table

    def _range_of(self, part: int, resource: str, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By count, bounds on a formula over the whole range of reliability."""
        span = self.parts[part].span
        formula = self.parts[part].tuned_formula(resource)
        assert span
        assert formula
        r = np.linspace(span.min, span.max, 17)[:, None]
        low, high = formula.between(n=(n, n), r=(np.nextafter(r[:-1], 0), np.nextafter(r[1:], 1)))
        least = np.clip(low + 0 * n, 0, _VAST).min(axis=0)
        return least, np.clip(high + 0 * n, 0, _VAST).max(axis=0)

    def _split(
        self, whole: bool
    ) -> tuple[list[tuple[Linear, Fraction | None]], dict[int, list[tuple[Linear, Fraction]]]]:
        shared: list[tuple[Linear, Fraction | None]] = []
        local: dict[int, list[tuple[Linear, Fraction]]] = {}
        for condition in self.task.conditions:
            blocks = {self._block_of(term) for term in condition.terms}
            is_local = len(blocks) == 1 and -1 not in blocks and not self.is_layout
            own = local.setdefault(blocks.pop(), []) if is_local else shared
            sides = [(self.task.written_out(row.terms), row.bound) for row in condition.rows()]
            own.extend(sides if whole else filter(None, map(self._presolved, sides)))
        if self.task.objective.is_total:
            shared.append((self.task.objective.terms, None))
        return shared, local

    def _presolved(self, side: tuple[Linear, Fraction]) -> tuple[Linear, Fraction] | None:
        """A bound on the system's own Q or hazard becomes the target, and is no row."""
        terms, bound = side
        if len(terms) != 1:
            return side
        (((kind, name, *_), factor),) = terms.items()
        if kind not in ("failure", "hazard") or not 0 <= bound / factor < 0.999:
            return side
        if name and (kind == "hazard" or self.events.deciding != [self.group_of[name]]):
            return side
        most = float(bound / factor)
        hazard = most if kind == "hazard" else -math.log1p(-most)
        self.target_hazard = min(self.target_hazard, hazard * (1 + ROUNDING))
        return None

    def _block_of(self, term: Term) -> int:
        """-1 for a term that needs a shared row."""
        return -1 if term[0] in ("use", "variable") or is_figure(term) else self._index[term[1]]

    def _fill(
        self, row: int, columns: slice, terms: Linear, bound: Fraction | None
    ) -> tuple[float, Fraction | None, Fraction]:
        """Write one row's coefficients.

        Return its bound, its step, and the unit in which it counts.
        """
        on_units = (self._largest(x, k) for x, k in terms.items() if not is_figure(x))
        size = max(on_units, default=0)
        refund = size * (0 if self.installed is None else float(self.installed.sum()))
        steps = [self.step_of(term, factor) for term, factor in terms.items()]
        is_priced = bound is None and self.task.objective.failure_price  # so it has no steps
        step = None if None in steps or is_priced else common_step(filter(None, steps))
        if step and (max(size, refund / 1e4) / step > _MOST_STEPS or not self._in_steps):
            step = None
        typical = (self._typical(x, k) for x, k in terms.items() if x[0] != "variable")
        unit = step or power_of_ten(max(typical, default=size))
        for term, factor in terms.items():
            self._add(row, term, float(factor / unit), bool(step))
        if step:
            self.slope[row, columns] = np.rint(self.slope[row, columns])
            self.fixed[row, columns] = np.rint(self.fixed[row, columns])
        if bound is None:
            return math.inf, step, unit
        if step:
            return float(bound // unit), step, unit
        rounding = ROUNDING * max(abs(float(bound)), size, refund / 1e3)
        return float(bound / unit) + rounding / unit, step, unit

    def _largest(self, term: Term, factor: Fraction) -> float:
        return abs(float(factor)) * (self.amounts.largest(term[1]) if term[0] == "use" else 1)

    def _typical(self, term: Term, factor: Fraction) -> Fraction:
        return abs(factor) * (self.amounts.typical(term[1]) if term[0] == "use" else 1)

    def _add(self, row: int, term: Term, factor: float, is_whole: bool) -> None:
        if term[0] == "use":
            amounts = factor * np.resize(self.amounts.per_unit(term[1])[0], len(self.block))
            self.slope[row] += amounts
            if self.installed is not None and term[1] in self.problem.system.bought_resources:
                self.fixed[row] -= (np.rint(amounts) if is_whole else amounts) * self.installed
            if term[1] == "cost":
                self.fixed[row] += factor * self.shelf_costs
            self.use_factors.setdefault(term[1], np.zeros(len(self.slope)))[row] = factor
        elif is_figure(term):
            self._add_figure(row, term, factor)
        elif term[0] == "variable":
            self.variable_slope[row, self._variable_column[term[1]]] = factor
        elif term[0] == "units":
            self.slope[row, self.span(self._index[term[1]])] += factor
        else:
            entries = self.fixed if term[0] == "stocked" else self.slope
            entries[row, self._columns_of(term)] += factor

    def _add_figure(self, row: int, term: Term, factor: float) -> None:
        kind, name, *_ = term
        if kind == "failure" or not name:
            group = self.group_of[name] if name else None
            self.system_figures.append(SystemFigure(row, group, factor, kind == "hazard"))
            return
        table = functools.partial(self.tabulated, term) if kind == "table" else None
        self.block_figures.append(BlockFigure(row, self._index[name], factor, table))

    def _columns_of(self, term: Term) -> list[int]:
        """Those of one part in a block, or of one value of a setting."""
        kind, name, wanted = term
        block = self._index[name]
        columns = enumerate(self.problem.system.columns[block], start=self.starts[block])
        if kind == "setting":
            return [index for index, column in columns if column.has(wanted)]
        return [index for index, column in columns if column.part.name == wanted]

    @cached_property
    def shelf_costs(self) -> np.ndarray:
        """By column, what its stock of spares costs."""
        costs = np.zeros(len(self.block))
        with precisely():
            for index, (part, subsystem, _) in enumerate(self.columns):
                if subsystem and subsystem.stock:
                    costs[index] = subsystem.shelf_cost(part)
        return costs

    @cached_property
    def _variable_column(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.task.variables)}

    def step_of(self, term: Term, factor: Fraction) -> Fraction | None:
        """That of which each value of the term, times the factor, is a multiple."""
        if is_figure(term):
            return None
        if term[0] == "variable":
            return factor if self.task.variables[term[1]].integer else None
        step = self.amounts.per_unit(term[1])[1] if term[0] == "use" else Fraction(1)
        return None if step is None else step * factor


def _is_a_target(condition: Condition) -> bool:
    return all(term[0] == "failure" or term == ("hazard", "") for term in condition.terms)


def hazard_allowed_by(target: Decimal | None) -> float:
    with precisely():
        return float(hazard_of(target, 1 - target)) * (1 + ROUNDING) if target else math.inf

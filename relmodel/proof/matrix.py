"""A task's parts and conditions as arrays."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import hazard_of, precisely
from relmodel.errors import TooLargeError, quoted
from relmodel.language.rules import Linear, Term, is_figure
from relmodel.laws.base import Batch, Law, Modes
from relmodel.problem.systems import Layout, Redundancy
from relmodel.problem.task import Task
from relmodel.proof.amounts import Amounts, common_step, formula_totals, power_of_ten
from relmodel.proof.tolerances import COARSE_ROUNDING, ROUNDING

_MOST_STEPS = 1e11  # in one amount; floats could not add up more of them exactly
_VAST = 1e100  # a formula's total is cut to this, so that sums stay finite


class ConstraintMatrix:
    """Conditions as rows `activity <= bound`, with a column per block and part.

    The shared rows come first. If the objective is a total, the last of them is that, without a
    bound. A front's resources are `counted` in further such rows. Conditions on a single subsystem
    follow, packed so that one row holds one of each subsystem's. Where all of a row's amounts are
    multiples of one step, it counts steps, so floats add them exactly. Any other row counts in a
    power of ten near its typical amount. So no method sees the units that the user chose.
    """

    def __init__(self, task: Task, counted: Iterable[str] = ()) -> None:
        self.task = task
        self.problem = task.problem
        self.is_layout = isinstance(self.problem, Layout)
        self.has_total = task.objective.is_total
        sizes = np.array([len(columns) for columns in self.problem.columns])
        self.blocks = len(sizes)
        self.ends = np.cumsum(sizes)  # by block, of its columns
        self.starts = self.ends - sizes
        self.block = np.repeat(np.arange(len(sizes)), sizes)  # by column
        self.columns = [each for block in self.problem.distinct_columns for each in block]
        # In a layout, every position's columns repeat them.
        self.parts = [each.part for each in self.columns]
        self._index = {name: index for index, name in enumerate(self.problem.blocks)}
        self.amounts = Amounts(self.problem, self.columns)

        shared, local = self._split()
        shared += [({("use", resource): Fraction(1)}, None) for resource in counted]
        self.shared = len(shared)
        height = self.shared + max(map(len, local.values()), default=0)
        if height * len(self.block) > ceilings.ARRAY_CELLS:
            raise TooLargeError(
                f"{height:,} conditions on {len(self.block):,} parts are more than can be held. "
                "Use fewer rules that join several subsystems."
            )
        self.slope = np.zeros((height, len(self.block)))  # (rows, columns): what each unit adds
        self.fixed = np.zeros_like(self.slope)  # what a part adds once, if it is used at all
        installed = [each.installed for each in self.problem.stages]
        self.installed = np.repeat(installed, sizes) if any(installed) else None  # by part
        self.bound = np.full(self.shared, np.inf)
        self.local_bound = np.full((height - self.shared, self.blocks), np.inf)
        self.variable_slope = np.zeros((self.shared, len(task.variables)))
        self.use_factors: dict[str, np.ndarray] = {}  # per resource, its coefficient in each row
        # By shared row, the terms that are no sums over the units, and so are not in the arrays.
        self.figures: list[dict[Term, float]] = [{} for _ in shared]
        self.step: Fraction | None = None  # of the last shared row
        self.unit = Fraction(1)  # in which that row counts
        for row, (terms, bound) in enumerate(shared):
            self.bound[row], self.step, self.unit = self._fill(row, slice(None), terms, bound)
        for block, rows in local.items():
            for row, (terms, bound) in enumerate(rows):
                filled = self._fill(self.shared + row, self.span(block), terms, bound)
                self.local_bound[row, block] = filled[0]
        # A Q or a hazard only ever adds to its row. A user's table may take away from it.
        self.has_table = np.array([any(x[0] == "table" for x in own) for own in self.figures], bool)
        self.whole_bound = self.bound.copy()
        self.bound[self.has_table] = np.inf

    @property
    def failure_price(self) -> float:
        """What a system that is sure to fail adds to the minimised total, in the units of the last
        row.
        """
        return float(Fraction(self.task.objective.failure_price) / self.unit)

    @property
    def is_only_priced(self) -> bool:
        """Whether a total with the price of failures is all that counts."""
        return bool(self.task.objective.failure_price) and self.shared == 1 and not self.task.target

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.ends[block])

    @cached_property
    def modes(self) -> Modes:
        """Float arrays, by part."""
        if self.is_layout:
            return Modes(
                *np.array([*next(iter(self.problem.modes.values())).values()], dtype=float).T.copy()
            )
        return Modes(*np.array([each for law in self.laws for each in law.rough_modes]).T.copy())

    @cached_property
    def laws(self) -> list[Law]:
        assert isinstance(self.problem, Redundancy)
        return self.problem.laws

    @cached_property
    def batches(self) -> list[tuple[np.ndarray, Batch, np.ndarray]]:
        """The subsystems that share each batch, the batch, and by subsystem what to take from a
        part's number in it.
        """
        grouped: dict[object, list[int]] = {}
        for block, law in enumerate(self.laws):
            grouped.setdefault(law.batch_key, []).append(block)
        batches = []
        for blocks in (np.array(each) for key, each in grouped.items() if key is not None):
            laws = [self.laws[block] for block in blocks.tolist()]
            offset = np.zeros(self.blocks, dtype=int)
            offset[blocks] = self.ends[blocks] - np.cumsum((self.ends - self.starts)[blocks])
            batches.append((blocks, laws[0].batch(laws), offset))
        return batches

    @cached_property
    def tabulated(self) -> list[int]:
        """The subsystems without a batch, unless they are fleets."""
        return [
            block
            for block, law in enumerate(self.laws)
            if law.batch_key is None and not law.is_fleet
        ]

    @cached_property
    def fleets(self) -> list[int]:
        return [block for block, law in enumerate(self.laws) if law.is_fleet]

    @cached_property
    def shares(self) -> np.ndarray:
        """Those of the levels of demand that the methods have to tell apart.

        Where only one subsystem varies, the system's mean is the product of the subsystems' means.
        """
        levels = () if self.task.ignores_reliability else self.problem.levels
        if levels and sum(law.varies for law in self.laws) < 2:
            levels = ()
        return np.array([float(share) for _, share in levels])

    @cached_property
    def traits(self) -> np.ndarray:
        """The laws' traits, with a column by part.

        NaN, which compares with nothing, stands where a law has none.
        """
        by_part: list[tuple[float, ...]] = []
        for law in self.laws:
            by_part += law.traits() or [(math.nan,)] * len(law.units)
        width = max(map(len, by_part))
        return np.array([each + (0,) * (width - len(each)) for each in by_part]).T

    @cached_property
    def target_hazard(self) -> float:
        if not self.task.target:
            return math.inf
        with precisely():
            return float(hazard_of(self.task.target, 1 - self.task.target)) * (1 + ROUNDING)

    @cached_property
    def design_bound(self) -> np.ndarray:
        """The shared rows' bounds, with the user's variables at their most helpful."""
        columns, slopes = self.variable_entries
        return self.bound - lowest(slopes, *self.variable_bounds[:, columns]).sum(axis=1)

    @cached_property
    def variable_entries(self) -> tuple[np.ndarray, np.ndarray]:
        """By row, the variables in it and their slopes, filled up with slopes of 0.

        Most rows have few.
        """
        rows, columns = np.nonzero(self.variable_slope)
        place = np.arange(len(rows)) - np.searchsorted(rows, rows)
        shape = (self.shared, place.max(initial=-1) + 1)
        variables = np.zeros(shape, dtype=int)
        slopes = np.zeros(shape)
        variables[rows, place] = columns
        slopes[rows, place] = self.variable_slope[rows, columns]
        return variables, slopes

    @cached_property
    def variable_bounds(self) -> np.ndarray:
        """The lower, then the upper bounds of the user's variables."""
        return (
            np.array([each[:2] for each in self.task.variables.values()], dtype=float)
            .reshape(-1, 2)
            .T
        )

    @cached_property
    def curved(self) -> list[int]:
        """The parts that enter some row through a formula or a tally's curve, which `slope` leaves
        out.
        """
        resources = [
            resource for resource in self.use_factors if self.amounts.per_unit(resource)[1] is None
        ]
        curved = set()
        for resource in resources:
            for index, part in enumerate(self.parts):
                has_formula = isinstance(part.use.get(resource), str)
                if has_formula or self.amounts.tally(index, resource).curve:
                    curved.add(index)
        return sorted(curved)

    @cached_property
    def piecewise_obstacle(self) -> str | None:
        """What keeps the piecewise formulation from modelling this task, if anything."""
        if self.problem.is_tuned:
            return "a range of reliability"
        if self.task.needs_a_table:
            return "scenarios, or figures in your own expressions"
        if self.task.objective.failure_price:
            return "the cost of failures"
        if self.curved:
            return f"the formula of part {quoted(self.parts[self.curved[0]].name)}"
        if self.installed is not None or self.fixed.any():
            return "units that are installed already, or fixed charges"
        if not self.problem.is_series and not self.task.ignores_reliability:
            return "a structure other than a series"
        for name, law in zip(self.problem.blocks, self.laws, strict=True):
            needs_menus = law.restricts_counts or law.required > ceilings.REQUIRED
            if needs_menus or not (law.is_log_linear or self.task.ignores_reliability):
                return f"subsystem {quoted(name)} ({law.feature})"
        return None

    def activity_of(self, part: int, units: np.ndarray, *, tuned: bool = True) -> np.ndarray:
        """By row, the activity of each of these numbers of one part's units."""
        activity = self.slope[:, part, None] * units + self.fixed[:, part, None] * (units > 0)
        if part in self._curved_set:
            activity += self.curve(part, int(units.max()), tuned=tuned)[:, units]
        return activity

    @cached_property
    def _curved_set(self) -> set[int]:
        return set(self.curved)

    def curve(self, part: int, most: int, *, tuned: bool = True) -> np.ndarray:
        """What a part's formulas add to each row for 0 to `most` units; NaN where they are invalid.

        A formula in a reliability that is a decision adds the least that it can, or nothing unless
        `tuned`.
        """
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
            elif (tally := self.amounts.tally(part, resource)).curve:
                table += by_row * np.minimum(tally.table(most), _VAST)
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
        self,
    ) -> tuple[list[tuple[Linear, Fraction | None]], dict[int, list[tuple[Linear, Fraction]]]]:
        shared: list[tuple[Linear, Fraction | None]] = []
        local: dict[int, list[tuple[Linear, Fraction]]] = {}
        for condition in self.task.conditions:
            blocks = {self._block_of(term) for term in condition.terms}
            is_local = len(blocks) == 1 and -1 not in blocks and not self.is_layout
            rows = local.setdefault(blocks.pop(), []) if is_local else shared
            rows += [(row.terms, row.bound) for row in condition.rows()]
        if self.has_total:
            shared.append((self.task.objective.terms, None))
        return shared, local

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
        steps = [self._step(term, factor) for term, factor in terms.items()]
        is_priced = bound is None and self.task.objective.failure_price  # so it has no steps
        step = None if None in steps or is_priced else common_step(filter(None, steps))
        if step and max(size, refund / 1e4) / step > _MOST_STEPS:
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
            if self.installed is not None and term[1] in self.problem.bought_resources:
                self.fixed[row] -= (np.rint(amounts) if is_whole else amounts) * self.installed
            if term[1] == "cost":
                self.fixed[row] += factor * self.shelf_costs
            self.use_factors.setdefault(term[1], np.zeros(len(self.slope)))[row] = factor
        elif is_figure(term):
            self.figures[row][term] = factor
        elif term[0] == "variable":
            self.variable_slope[row, self._variable_column[term[1]]] = factor
        elif term[0] == "units":
            self.slope[row, self.span(self._index[term[1]])] += factor
        else:
            entries = self.fixed if term[0] == "stocked" else self.slope
            entries[row, self._columns_of(term)] += factor

    def _columns_of(self, term: Term) -> list[int]:
        """Those of one part in a block, or of one value of a setting."""
        kind, name, wanted = term
        block = self._index[name]
        columns = enumerate(self.problem.columns[block], start=self.starts[block])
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

    def _step(self, term: Term, factor: Fraction) -> Fraction | None:
        if is_figure(term):
            return None
        if term[0] == "variable":
            return factor if self.task.variables[term[1]].integer else None
        step = self.amounts.per_unit(term[1])[1] if term[0] == "use" else Fraction(1)
        return None if step is None else step * factor


def lowest(slope: np.ndarray, lower: np.ndarray | float, upper: np.ndarray) -> np.ndarray:
    """The least of slope * x for x between two bounds, which may be infinite."""
    return slope * np.where(slope > 0, lower, np.where(slope < 0, upper, 0))

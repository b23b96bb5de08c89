"""Rows of decisions as whole populations of designs, and their figures in floats."""

import math
from functools import cached_property

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.heuristics.greedy import greedy
from relmodel.laws.choice import SettingChoice
from relmodel.problem.design import Design
from relmodel.problem.systems import Redundancy
from relmodel.proof.ledger import Proof
from relmodel.proof.matrix import ConstraintMatrix
from relmodel.proof.ragged import hazards
from relmodel.proof.situations import Situations
from relmodel.proof.stock import RankedStock
from relmodel.proof.table import tabulated
from relmodel.proof.tolerances import LOST
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving.asking import bounded_matrix

_FEW_COLUMNS = 300  # up to which a product of matrices is the fastest sum by block
_SPARES = 50  # the most, where nothing in the problem gives a number


class CountPopulation:
    """`least` and `most` are what can be evaluated at all; `lower` and `upper` hold every design
    worth trying.
    """

    def __init__(self, rows: ConstraintMatrix) -> None:
        assert isinstance(rows.problem, Redundancy)
        self.rows = rows
        self.problem = rows.problem
        self._number_the_columns()
        self.tuned = [
            block
            for block in range(rows.blocks)
            if any(x.span for x in rows.parts[rows.span(block)])
        ]
        spans = [[x.span for x in rows.parts[rows.span(block)] if x.span] for block in self.tuned]
        low = [min(x.min for x in each) for each in spans]
        high = [max(x.max for x in each) for each in spans]
        self.fewest = np.array([each.fewest for each in self.problem.stages])
        self.most_units = np.array(
            [math.inf if x.max_units is None else x.max_units for x in self.problem.stages]
        )
        last = [len(each) - 1 for each in self.problem.offers.values()]
        sizes = np.array([len(each.parts) for each in self.problem.stages])
        upper, most = np.zeros((2, sizes.sum()))
        np.maximum.at(upper, self.decision, self._most_counts())
        np.maximum.at(most, self.decision, [rows.laws[x].most_units for x in rows.block])
        self.lower = np.concatenate(
            [np.repeat(self.fewest * (sizes == 1), sizes), low, np.zeros(len(last))]
        )
        self.upper = np.maximum(np.concatenate([upper, high, last]), self.lower)
        self.least = np.concatenate([0 * most, low, np.zeros(len(last))])
        self.most = np.concatenate([most, high, last])
        self.integer = np.repeat([True, False, True], [len(most), len(low), len(last)])
        self.plain = [
            x for x, law in enumerate(rows.laws) if law.is_log_linear and x not in self.tuned
        ]
        self.unmixed = [
            x for x, law in enumerate(rows.laws) if not law.mixes and len(law.units) > 1
        ]

    def _number_the_columns(self) -> None:
        """By column: the `decision` that counts its units, and if it has a setting, which decision
        picks that.
        """
        problem = self.problem
        rows = self.rows
        pairs = [(name, part) for name, parts in problem.catalogue.items() for part in parts]
        number = {pair: index for index, pair in enumerate(pairs)}
        self.parts = len(pairs)
        names = [problem.blocks[block] for block in rows.block]
        self.decision = np.array(
            [number[name, part.name] for name, part in zip(names, rows.parts, strict=True)]
        )
        self.picks = [
            (rows.span(block), np.array(law.setting))
            for block, law in enumerate(rows.laws)
            if isinstance(law, SettingChoice)
        ]

    def _counts(self, x: np.ndarray) -> np.ndarray:
        """By column and design."""
        counts = x.T[self.decision]
        for (columns, setting), chosen in zip(
            self.picks, x.T[self.parts + len(self.tuned) :], strict=True
        ):
            counts[columns] *= setting[:, None] == chosen
        return counts

    def _most_counts(self) -> np.ndarray:
        """With `minimize`, no design that is dearer than the greedy one is worth trying."""
        rows = self.rows
        proof = Proof(self.rows, Clock(1), 0)
        bounded_matrix(rows.task)
        bounds = UnitBounds(rows)
        if (
            rows.has_total
            and not self.tuned
            and not rows.task.variables
            and np.isinf(bounds.most).any()
        ):
            proof.offer(greedy(bounds, proof.clock).design)
            bounds = UnitBounds(rows, proof.value)
        most = np.minimum(bounds.most, bounds.most_units[rows.block])
        return np.where(np.isinf(most), self.fewest[rows.block] + _SPARES, most)

    def figures(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The blocks' q and p, the rows' activity, and the violation of the subsystems' own keys
        and rules.
        """
        rows = self.rows
        counts = self._counts(x)
        units = self._by_block(counts)
        activity = rows.slope[: rows.shared] @ counts
        too_few = self.fewest[:, None] - units
        too_many = units - self.most_units[:, None]
        # Under the chosen settings.
        not_offered = x[:, : self.parts].sum(axis=1) - units.sum(axis=0)
        violation = (np.maximum(too_few, 0) + np.maximum(too_many, 0)).sum(axis=0) + not_offered
        for block in self.unmixed:
            violation += units[block] - counts[rows.span(block)].max(axis=0)
        for row, bound in enumerate(rows.local_bound, start=rows.shared):
            local = self._by_block(rows.slope[row, :, None] * counts)
            violation += np.maximum(local - bound[:, None], 0).sum(axis=0)
        activity += rows.fixed[: rows.shared] @ (counts > 0) if rows.fixed.any() else 0
        for part in rows.curved:
            curve = rows.curve(part, int(counts[part].max(initial=0)), tuned=False)
            activity += curve[: rows.shared, counts[part].astype(int)]
        q, p = self._side_by_side(counts)
        for block in sorted(set(range(rows.blocks)).difference(self.plain)):
            q[block], p[block], is_allowed = self._by_law(
                block, counts[rows.span(block)].astype(int)
            )
            violation += ~is_allowed
        for block, r in zip(self.tuned, x[:, self.parts :].T, strict=False):
            violation += self._tune(block, counts.astype(int), r, q[block], p[block], activity)
        return q, p, np.nan_to_num(activity, nan=1e100), violation

    def counts_by_block(self, x: np.ndarray) -> list[np.ndarray]:
        return np.split(self._counts(x).astype(int), self.rows.starts[1:])

    def design(self, x: np.ndarray) -> Design:
        problem = self.problem
        values = iter(x.tolist())
        counts = {}
        for name, parts in problem.catalogue.items():
            units = {part: int(next(values)) for part in parts}
            counts[name] = {part: n for part, n in units.items() if n}
        tuned = {problem.blocks[block]: next(values) for block in self.tuned}
        settings = {
            name: dict(own[int(next(values))].setting) for name, own in problem.offers.items()
        }
        return Design(counts, tuned, settings)

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        if len(values) > _FEW_COLUMNS:
            return np.add.reduceat(values, self.rows.starts)
        return self._membership @ values

    @cached_property
    def _membership(self) -> np.ndarray:
        return 1.0 * (np.arange(self.rows.blocks)[:, None] == self.rows.block)

    def _side_by_side(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-linear law: R = prod(1 - short) - prod(open)."""
        works, opens, shorts = self.rows.modes
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log1p(-shorts), np.where(works > 0, -np.log1p(works / opens), 0)
        sound, all_open = (
            self._by_block(np.maximum(each, -800)[:, None] * counts) for each in logs
        )
        return np.exp(sound + all_open) - np.expm1(sound), -np.exp(sound) * np.expm1(all_open)

    def _by_law(self, block: int, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        law = self.rows.laws[block]
        distinct, which = np.unique(counts, axis=1, return_inverse=True)
        answers = [
            (*law.rough_odds(each), law.allows(each)) for each in map(tuple, distinct.T.tolist())
        ]
        q, p, is_allowed = np.reshape(answers, (-1, 3)).T[:, which.ravel()]
        return q, p, is_allowed > 0

    def _tune(
        self,
        block: int,
        counts: np.ndarray,
        r: np.ndarray,
        q: np.ndarray,
        p: np.ndarray,
        activity: np.ndarray,
    ) -> np.ndarray:
        """Put each design's r into its q, p and activity, and return how far r is outside its
        part's range.
        """
        rows = self.rows
        outside = np.zeros(len(r))
        for index in (
            each for each in range(rows.starts[block], rows.ends[block]) if rows.parts[each].span
        ):
            part = rows.parts[index]
            bought = counts[index] - self.problem.stages[block].installed
            for n in np.unique(counts[index][counts[index] > 0]).tolist():
                own = counts[index] == n
                q[own], p[own] = rows.laws[block].over(index - rows.starts[block], n, r[own])
            outside += (counts[index] > 0) * np.abs(r - np.clip(r, part.span.min, part.span.max))  # type: ignore[union-attr]
            for resource, factors in rows.use_factors.items():
                if formula := part.tuned_formula(resource):
                    total = np.where(
                        bought > 0, formula.over({"n": bought.astype(float), "r": r}), 0
                    )
                    activity += factors[: rows.shared, None] * np.where(
                        total >= 0, np.minimum(total, 1e100), np.nan
                    )
        return outside


class LayoutPopulation:
    def __init__(self, rows: ConstraintMatrix) -> None:
        self.rows = rows
        self.stock = RankedStock(rows)
        self.lower = self.least = np.zeros(rows.blocks)
        self.upper = self.most = np.full(rows.blocks, len(rows.parts) - 1.0)
        self.integer = np.ones(rows.blocks, dtype=bool)

    def figures(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        rows = self.rows
        stock = self.stock
        part = x.T.astype(int)
        position, design = np.indices(part.shape)
        taken = np.bincount((part * len(x) + design).ravel(), minlength=len(rows.parts) * len(x))
        taken = taken.reshape(len(rows.parts), len(x))
        misfits = (~stock.fits[position, part]).sum(axis=0)
        violation = np.maximum(taken - stock.quantity[:, None], 0).sum(axis=0) + misfits
        activity = stock.slope[:, position, part].sum(axis=1)
        for each in rows.curved:
            activity += np.nan_to_num(rows.curve(each, rows.blocks), nan=1e100)[:, taken[each]]
        works, opens, shorts = rows.modes
        return (opens + shorts)[part], works[part], activity, violation.astype(float)

    def counts_by_block(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.arange(len(self.rows.parts))[:, None]
        return [1 * (parts == position) for position in x.T]

    def design(self, x: np.ndarray) -> Design:
        return self.stock.design_of_parts(x.astype(int))


def with_figures(
    situations: Situations,
    counts: list[np.ndarray],
    q: np.ndarray,
    p: np.ndarray,
    activity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The designs' Q and hazard over all situations. It adds the rows' figures to `activity`.

    `q` and `p` (blocks, designs) are those at the parts' own data.
    """
    matrix = situations.matrix
    distinct = [np.unique(each, axis=1, return_inverse=True) for each in counts]
    if matrix.problem.is_tuned:  # there are no scenarios then, and no tuned subsystem varies
        odds = _tuned_odds(situations, counts, q, p)
        choices = np.arange(q.size).reshape(q.shape)
    else:
        odds = situations.odds([own for own, _ in distinct], Clock())
        starts = np.cumsum([0, *(own.shape[1] for own, _ in distinct)])
        choices = np.array(
            [start + which.ravel() for start, (_, which) in zip(starts, distinct, strict=False)]
        )
    block = np.zeros(odds.shape[2], dtype=int)
    block[choices] = np.arange(len(choices))[:, None]
    own_hazard = np.minimum(hazards(*odds), LOST) * situations.members[:, block]
    failures, group_hazards = situations.figures(odds[0], odds[1], own_hazard, choices)
    failure, hazard = (
        each[situations.groups_of_all].max(axis=0) for each in (failures, group_hazards)
    )
    for row, figures in enumerate(matrix.figures):
        for term, factor in figures.items():
            kind, name = term[:2]
            if kind == "failure":
                activity[row] += factor * (failures[situations.group_of[name]] if name else failure)
            elif not name:
                activity[row] += factor * hazard
            elif kind == "hazard":
                mean = situations.shares @ odds[:, :, choices[matrix.problem.blocks.index(name)]]
                activity[row] += factor * np.minimum(hazards(*mean), LOST)
            else:
                own, which = distinct[matrix.problem.blocks.index(name)]
                activity[row] += factor * tabulated(matrix, term, own)[which.ravel()]
    return failure, hazard


def _tuned_odds(
    situations: Situations, counts: list[np.ndarray], q: np.ndarray, p: np.ndarray
) -> np.ndarray:
    odds = situations.odds(counts, Clock())
    is_tuned = np.repeat([each.is_tuned for each in situations.matrix.problem.stages], q.shape[1])
    return np.where(is_tuned, np.array([q.ravel(), p.ravel()])[:, None], odds)

"""Rows of decisions as whole populations of designs, and their figures in floats."""

from functools import cached_property

import numpy as np

from relmodel.basics.clock import Clock
from relmodel.compiling.task import CompiledTask
from relmodel.engines.settings import Settings
from relmodel.heuristics.greedy import greedy
from relmodel.instance.design import Design
from relmodel.instance.ragged import hazards
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import LOST
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.choice import SettingChoice
from relmodel.laws.protocols import at_reliabilities
from relmodel.problem.kinds import Redundancy
from relmodel.solving.asking import bounded_instance
from relmodel.solving.proof import Proof

_FEW_COLUMNS = 300  # up to which a product of matrices is the fastest sum by block
_SPARES = 50  # the most, where nothing in the problem gives a number


class CountPopulation:
    """`least` and `most` can be evaluated; `lower` and `upper` hold all that is worth trying."""

    def __init__(self, instance: CompiledTask) -> None:
        assert isinstance(instance.problem, Redundancy)
        self.instance = instance
        self.problem = instance.problem
        self._number_the_columns()
        self.tuned = [
            block
            for block in range(instance.blocks)
            if any(x.span for x in instance.parts[instance.span(block)])
        ]
        spans = [
            [x.span for x in instance.parts[instance.span(block)] if x.span] for block in self.tuned
        ]
        low = [min(x.min for x in each) for each in spans]
        high = [max(x.max for x in each) for each in spans]
        self.fewest = instance.fewest
        self.most_units = instance.most_units
        last = [len(each) - 1 for each in self.problem.system.variants.values()]
        sizes = np.array([len(each.parts) for each in self.problem.system.stages])
        upper, most = np.zeros((2, sizes.sum()))
        np.maximum.at(upper, self.decision, self._most_counts())
        np.maximum.at(most, self.decision, [instance.laws[x].most_units for x in instance.block])
        self.lower = np.concatenate(
            [np.repeat(self.fewest * (sizes == 1), sizes), low, np.zeros(len(last))]
        )
        self.upper = np.maximum(np.concatenate([upper, high, last]), self.lower)
        self.least = np.concatenate([0 * most, low, np.zeros(len(last))])
        self.most = np.concatenate([most, high, last])
        self.integer = np.repeat([True, False, True], [len(most), len(low), len(last)])
        self.plain = [
            x for x, law in enumerate(instance.laws) if law.is_log_linear and x not in self.tuned
        ]
        self.unmixed = [
            x for x, law in enumerate(instance.laws) if not law.mixes and len(law.units) > 1
        ]

    def _number_the_columns(self) -> None:
        """Find, by column, the `decision` that counts its units, and any that picks its setting."""
        problem = self.problem
        instance = self.instance
        pairs = [(name, part) for name, parts in problem.catalogue.items() for part in parts]
        number = {pair: index for index, pair in enumerate(pairs)}
        self.parts = len(pairs)
        names = [problem.blocks[block] for block in instance.block]
        self.decision = np.array(
            [number[name, part.name] for name, part in zip(names, instance.parts, strict=True)]
        )
        self.picks = [
            (instance.span(block), np.array(law.setting))
            for block, law in enumerate(instance.laws)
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
        instance = self.instance
        proof = Proof(instance, Settings(clock=Clock(1)))
        bounded_instance(instance.task)
        bounds = UnitBounds(instance)
        if (
            instance.has_total
            and not self.tuned
            and not instance.task.variables
            and np.isinf(bounds.most).any()
        ):
            proof.submit(greedy(bounds, proof.clock).design)
            bounds = UnitBounds(instance, proof.value)
        most = np.minimum(bounds.most, bounds.most_units[instance.block])
        return np.where(np.isinf(most), self.fewest[instance.block] + _SPARES, most)

    def figures(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Return the blocks' q and p, the rows' activity, and the subsystems' own violations."""
        instance = self.instance
        counts = self._counts(x)
        units = self._by_block(counts)
        activity = instance.slope[: instance.shared] @ counts
        too_few = self.fewest[:, None] - units
        too_many = units - self.most_units[:, None]
        # Under the chosen settings.
        not_offered = x[:, : self.parts].sum(axis=1) - units.sum(axis=0)
        violation = (np.maximum(too_few, 0) + np.maximum(too_many, 0)).sum(axis=0) + not_offered
        for block in self.unmixed:
            violation += units[block] - counts[instance.span(block)].max(axis=0)
        for row, bound in enumerate(instance.local_bound, start=instance.shared):
            local = self._by_block(instance.slope[row, :, None] * counts)
            violation += np.maximum(local - bound[:, None], 0).sum(axis=0)
        activity += instance.fixed[: instance.shared] @ (counts > 0) if instance.fixed.any() else 0
        for part in instance.curved:
            curve = instance.curve(part, int(counts[part].max(initial=0)), tuned=False)
            activity += curve[: instance.shared, counts[part].astype(int)]
        q, p = self._side_by_side(counts)
        for block in sorted(set(range(instance.blocks)).difference(self.plain)):
            q[block], p[block], is_allowed = self._by_law(
                block, counts[instance.span(block)].astype(int)
            )
            violation += ~is_allowed
        for block, r in zip(self.tuned, x[:, self.parts :].T, strict=False):
            violation += self._tune(block, counts.astype(int), r, q[block], p[block], activity)
        return q, p, np.nan_to_num(activity, nan=1e100), violation

    def counts_by_block(self, x: np.ndarray) -> list[np.ndarray]:
        return np.split(self._counts(x).astype(int), self.instance.starts[1:])

    def design(self, x: np.ndarray) -> Design:
        problem = self.problem
        values = iter(x.tolist())
        counts = {}
        for name, parts in problem.catalogue.items():
            units = {part: int(next(values)) for part in parts}
            counts[name] = {part: n for part, n in units.items() if n}
        tuned = {problem.blocks[block]: next(values) for block in self.tuned}
        settings = {
            name: dict(own[int(next(values))].setting)
            for name, own in problem.system.variants.items()
        }
        return Design(counts, tuned, settings)

    def _by_block(self, values: np.ndarray) -> np.ndarray:
        if len(values) > _FEW_COLUMNS:
            return np.add.reduceat(values, self.instance.starts)
        return self._membership @ values

    @cached_property
    def _membership(self) -> np.ndarray:
        return 1.0 * (np.arange(self.instance.blocks)[:, None] == self.instance.block)

    def _side_by_side(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log-linear law: R = prod(1 - short) - prod(open)."""
        works, opens, shorts = self.instance.modes
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = np.log1p(-shorts), np.where(works > 0, -np.log1p(works / opens), 0)
        sound, all_open = (
            self._by_block(np.maximum(each, -800)[:, None] * counts) for each in logs
        )
        return np.exp(sound + all_open) - np.expm1(sound), -np.exp(sound) * np.expm1(all_open)

    def _by_law(self, block: int, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        law = self.instance.laws[block]
        distinct, which = np.unique(counts, axis=1, return_inverse=True)
        answers = [
            (*law.in_floats(each), law.allows(each)) for each in map(tuple, distinct.T.tolist())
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
        """Put each design's r into q, p and the activity. Return how far r is out of range."""
        instance = self.instance
        outside = np.zeros(len(r))
        for index in (
            each
            for each in range(instance.starts[block], instance.ends[block])
            if instance.parts[each].span
        ):
            part = instance.parts[index]
            bought = counts[index] - self.problem.system.stages[block].installed
            for n in np.unique(counts[index][counts[index] > 0]).tolist():
                own = counts[index] == n
                q[own], p[own] = at_reliabilities(
                    instance.laws[block], index - instance.starts[block], n, r[own]
                )
            outside += (counts[index] > 0) * np.abs(r - np.clip(r, part.span.min, part.span.max))  # type: ignore[union-attr]
            for resource, factors in instance.use_factors.items():
                if formula := part.tuned_formula(resource):
                    total = np.where(
                        bought > 0, formula.over({"n": bought.astype(float), "r": r}), 0
                    )
                    activity += factors[: instance.shared, None] * np.where(
                        total >= 0, np.minimum(total, 1e100), np.nan
                    )
        return outside


class LayoutPopulation:
    def __init__(self, instance: CompiledTask) -> None:
        self.instance = instance
        self.stock = RankedStock(instance)
        self.lower = self.least = np.zeros(instance.blocks)
        self.upper = self.most = np.full(instance.blocks, len(instance.parts) - 1.0)
        self.integer = np.ones(instance.blocks, dtype=bool)

    def figures(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        instance = self.instance
        stock = self.stock
        part = x.T.astype(int)
        position, design = np.indices(part.shape)
        taken = np.bincount(
            (part * len(x) + design).ravel(), minlength=len(instance.parts) * len(x)
        )
        taken = taken.reshape(len(instance.parts), len(x))
        misfits = (~stock.fits[position, part]).sum(axis=0)
        violation = np.maximum(taken - stock.quantity[:, None], 0).sum(axis=0) + misfits
        activity = stock.slope[:, position, part].sum(axis=1)
        for each in instance.curved:
            activity += np.nan_to_num(instance.curve(each, instance.blocks), nan=1e100)[
                :, taken[each]
            ]
        works, opens, shorts = instance.modes
        return (opens + shorts)[part], works[part], activity, violation.astype(float)

    def counts_by_block(self, x: np.ndarray) -> list[np.ndarray]:
        parts = np.arange(len(self.instance.parts))[:, None]
        return [1 * (parts == position) for position in x.T]

    def design(self, x: np.ndarray) -> Design:
        return self.stock.design_of_parts(x.astype(int))


def with_figures(
    instance: CompiledTask,
    counts: list[np.ndarray],
    q: np.ndarray,
    p: np.ndarray,
    activity: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the designs' Q and hazard over all events, and add the rows' figures to `activity`.

    `q` and `p` (blocks, designs) are those at the parts' own data.
    """
    events = instance.events
    distinct = [np.unique(each, axis=1, return_inverse=True) for each in counts]
    starts = np.cumsum([0, *(own.shape[1] for own, _ in distinct)])
    listed = np.array(
        [first + own[1].ravel() for first, own in zip(starts, distinct, strict=False)]
    )
    probabilities = events.probabilities([own for own, _ in distinct], Clock())
    choices = listed
    if instance.is_tuned:  # there are no scenarios then, and no tuned subsystem varies
        choices = np.arange(q.size).reshape(q.shape)
        probabilities = probabilities[:, :, listed.ravel()]
        for block in instance.block[list(instance.ranges)]:
            probabilities[:, :, choices[block]] = np.array([q[block], p[block]])[:, None]
    owner = np.zeros(probabilities.shape[2], dtype=int)
    owner[choices] = np.arange(len(choices))[:, None]
    own_hazard = np.minimum(events.hazards_of(probabilities[0], probabilities[1], owner), LOST)
    by_group = np.array(events.figures(probabilities[0], probabilities[1], own_hazard, choices))
    overall = by_group[:, events.deciding].max(axis=1)
    for row, group, factor, is_hazard in instance.system_figures:
        activity[row] += factor * (overall if group is None else by_group[:, group])[int(is_hazard)]
    for row, block, factor, table in instance.block_figures:
        if table:
            activity[row] += factor * table(distinct[block][0])[listed[block] - starts[block]]
        else:
            mean = events.shares @ probabilities[:, :, choices[block]]
            activity[row] += factor * np.minimum(hazards(*mean), LOST)
    return overall[0], overall[1]

"""Ranges from one whole menu, of which a part's rate or price moves only its own block's options.

Nothing is compiled or listed again, and rivals are compared in floats, whose error lies far below
the margin by which a rival has to be better.
"""

import math
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relmodel.analysis.ranges import BETTER, PRECISION, WhatIf
from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.decimals import precisely
from relmodel.compiling.task import CompiledTask
from relmodel.engines.choice import run_engines
from relmodel.engines.job import SEARCHED_ROWS
from relmodel.engines.settings import Settings
from relmodel.errors import TooLargeError
from relmodel.instance.design import Design
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.listing.menus import in_every_event
from relmodel.instance.options import Options
from relmodel.instance.pool import Pool
from relmodel.instance.ragged import summed
from relmodel.instance.tolerances import TINY
from relmodel.instance.unit_bounds import UnitBounds
from relmodel.laws.base import Law, Probabilities, Unit, by_the_smaller
from relmodel.laws.stress import stressed
from relmodel.problem.base import Problem
from relmodel.problem.factors import with_price
from relmodel.problem.part import Part
from relmodel.problem.task import Task

_MOST_MET = 400  # choices that are recombined
_VAST = 1e6  # a lead beyond this says no more
_MOST_CELLS = 400_000  # of the whole menu


class WholeMenu:
    """Every configuration of every block, whatever the limits, which a lower price may loosen."""

    def __init__(self, task: Task, clock: Clock) -> None:
        instance = self.instance = CompiledTask(task, in_steps=False)
        bounds = UnitBounds(instance, limited=False)
        listed = list_menu(bounds, Depth(0, 10**9), clock, complete=True, cells=_MOST_CELLS)
        self.menu = in_every_event(listed, clock)
        self.is_contender = np.isin(self.menu.number, self.menu.undominated().number)
        self.met: list[np.ndarray] = []  # the choices that proofs have come upon
        self._choices: dict[int, tuple[Design, np.ndarray]] = {}
        self._numbers: dict[Any, int] = {}  # by block and decision
        for block, span in enumerate(self.menu.spans()):
            clock.check()
            name = instance.names[block]
            for option, counts in enumerate(self.menu.counts_in(block).T.tolist(), span.start):
                used = [(x, n) for x, n in enumerate(counts, instance.starts[block]) if n]
                entry = {instance.part_names[column]: n for column, n in used}
                setting = instance.settings[used[0][0]] if used else None
                decided = Design({name: entry}, settings={name: setting or {}})
                self._numbers[name, decided.decision(name)] = option

    @classmethod
    def of(cls, instance: CompiledTask, clock: Clock) -> "WholeMenu | None":
        """Return None unless the options are few, and an engine needs only their figures."""
        task = instance.task
        is_listed = not instance.is_layout and np.isfinite(instance.most_units).all()
        has_more = task.variables or task.has_figures or task.objective.may_be_negative
        has_ties = task.objective.has_ties
        if (
            not is_listed
            or has_more
            or has_ties
            or instance.shared > SEARCHED_ROWS
            or instance.is_tuned
            or instance.curved
            or instance.is_coupled
        ):
            return None
        try:
            return cls(task, clock)
        except TooLargeError:
            return None

    def contenders_beside(self, block: int) -> np.ndarray:
        """Return all of this block's options, and those of the others that none beats."""
        return np.flatnonzero(self.is_contender | (self.menu.block == block))

    def choice_of(self, design: Design) -> np.ndarray:
        if id(design) not in self._choices:  # it keeps the design, so no other takes its id
            numbers = [self._numbers[x, design.decision(x)] for x in self.instance.names]
            self._choices[id(design)] = design, np.array(numbers)
        return self._choices[id(design)][1]


class ListedWhatIf(WhatIf):
    def __init__(self, whole: WholeMenu, *asked: Any) -> None:
        super().__init__(*asked)
        self.whole = whole
        instance = self.instance = whole.instance
        self.index = instance.names.index(str(self.block))
        self.span = whole.menu.spans()[self.index]
        self.counts = whole.menu.counts_in(self.index)
        self.columns = [
            column
            for column in range(instance.starts[self.index], instance.ends[self.index])
            if instance.part_names[column] == self.part.name
        ]

    @staticmethod
    def suits(problem: Problem, block: str | None, part: Part) -> bool:
        """Whether a factor on its unit is the same as one on the part's data, and moves no row."""
        is_changed = any(block in each.changes for each in problem.scenarios)
        is_a_mean = part.devices or (part.wears and problem.measured == "availability")
        return not (is_changed or is_a_mean or problem.system.derived_resources)

    def _changed(self, options: np.ndarray, factor: Decimal) -> Options:
        """Return these options of the whole menu, as they are at the factor."""
        menu = self.whole.menu.only(options)
        own = np.flatnonzero(menu.block == self.index)
        counts = self.counts[:, options[own] - self.span.start]
        instance = self.instance
        start = instance.starts[self.index]
        if self.change is with_price:
            spent = sum(instance.cost_of(x, counts[x - start]) for x in self.columns)
            added = float(factor - 1) * spent
            menu.activity[:, own] += np.outer(
                instance.use_factors["cost"][: instance.shared], added
            )
            return menu
        is_moved = counts[np.array(self.columns) - start].any(axis=0)
        if is_moved.any():
            laws = {laws[self.index] for laws in menu.events.laws}
            changed = {law: law.with_units(partial(self._stressed, law, factor)) for law in laws}
            events = replace(menu.events, laws=[[changed[x[self.index]]] for x in menu.events.laws])
            own = own[is_moved]
            q, p = events.probabilities([counts[:, is_moved]], self.settings.clock)
            menu.q[:, own] = q
            menu.p[:, own] = p
            menu.hazard[:, own] = menu.events.hazards_of(q, p, menu.block[own])
        return menu

    def _stressed(self, law: Law, factor: Decimal, name: str, unit: Unit) -> Unit:
        with precisely():
            return (
                stressed(unit, factor, law.arrangement.measure) if name == self.part.name else unit
            )

    def ranks(self, designs: list[Design], factor: Decimal) -> list[tuple[Any, ...] | None]:
        values, excess = self._judged(designs, factor)
        return [(x, 0) if over <= 0 else None for x, over in zip(values, excess, strict=True)]

    def _judged(self, designs: list[Design], factor: Decimal) -> tuple[np.ndarray, np.ndarray]:
        choices = np.transpose([*map(self.whole.choice_of, designs)])
        options, places = np.unique(choices, return_inverse=True)
        return _judged(self._changed(options, factor), places.reshape(choices.shape))

    def last_holding(self, beyond: Decimal) -> Decimal:
        """By the Illinois method, on how far the design is from being overtaken."""

        def leads(factor: Decimal) -> np.ndarray:
            """(2, designs). A rival has to lead in both; the design only has to break a row."""
            values, excess = self._judged([self.best.design, *self.rivals], factor)
            gains = (values[0] - values) / max(abs(values[0]), TINY) - BETTER
            room = TINY - excess
            gains[0] = room[0] = excess[0]
            return np.clip([gains, room], -_VAST, _VAST)

        ends = [Decimal(1), beyond]
        first, last = map(leads, ends)
        # In units of their change, all leads are about as steep, so none flattens the margin.
        change = np.maximum(np.abs(last - first), TINY)

        def margin(own: np.ndarray) -> float:
            return float((own / change).min(axis=0).max().clip(-1, 1))

        margins = [min(margin(first), 0), max(margin(last), TINY)]
        last_moved = None
        while max(ends[0] / ends[1], ends[1] / ends[0]) > PRECISION:
            middle = _between(
                float(ends[0]), float(ends[1]), margins[0] / (margins[0] - margins[1])
            )
            found = margin(leads(middle))
            moved = int(found > 0)
            ends[moved] = middle
            margins[moved] = found
            if moved == last_moved:
                margins[1 - moved] /= 4
            last_moved = moved
        return ends[0]

    def rival_at(self, factor: Decimal) -> Design | None:
        whole = self.whole
        own = whole.choice_of(self.best.design)
        met = np.transpose([own, *whole.met[-_MOST_MET:]])
        menu = self._changed(np.union1d(whole.contenders_beside(self.index), met), factor)
        pool = _FloatPool(menu, whole, self.settings)
        pool.submit(self.best.design)
        to_beat = (pool.value, 0)
        pool.submit(menu.design(_recombined(menu, np.searchsorted(menu.number, met), self.index)))
        if not self.beats((pool.value, 0), to_beat):
            run_engines(pool, self.settings, menu)
            whole.met += [whole.choice_of(x) for x in pool.designs if x != self.best.design]
        if pool.best and self.beats((pool.value, 0), to_beat):
            return pool.best.design
        if not pool.done:
            raise StoppedError
        return None


def _between(holding: float, beyond: float, share: float) -> Decimal:
    """Return the factor at that share of the way, but a step of the precision from either end."""
    low, high = sorted((holding, beyond))
    step = min(float(PRECISION) ** 0.9, math.sqrt(high / low))
    return Decimal(f"{np.clip(holding + share * (beyond - holding), low * step, high / step):.4g}")


def _recombined(menu: Options, choices: np.ndarray, block: int) -> np.ndarray:
    """Return the best of these choices, (blocks, n), if each may take any option of the block.

    It is only a guess at a rival, but it usually saves a proof. Q is linear in the block's q.
    """
    instance = menu.instance
    span = menu.spans()[block]
    others = np.delete(choices, block, axis=0)
    rest = summed(menu.finite_hazard, others)
    working, failed = -np.expm1(-rest), np.ones(rest.shape)
    for event, diagram in enumerate(menu.events.diagrams):
        for end, q_of_block in ((working, 0), (failed, 1)) if diagram else ():
            q, p = menu.q[event, choices], menu.p[event, choices]
            q[block], p[block] = q_of_block, 1 - q_of_block
            end[event] = diagram.failure(q, p)
    means = menu.events.means
    slopes = (means[:, :, None] * (failed - working)).transpose(0, 2, 1)
    failure = ((means @ working)[:, :, None] + slopes @ menu.q[:, span]).max(axis=0)
    activity = summed(menu.activity, others)[:, :, None] + menu.activity[:, None, span]
    fits = (activity <= instance.capacity[:, None, None]).all(axis=0)
    fits &= failure <= -math.expm1(-instance.target_hazard)
    value = activity[-1] + instance.failure_price * failure if instance.has_total else failure
    which, option = np.unravel_index(np.where(fits, value, np.inf).argmin(), value.shape)
    choice = choices[:, which].copy()
    choice[block] = span.start + option
    return choice


def _judged(menu: Options, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (blocks, n) to their objectives, and the greatest share by which they break a row."""
    is_objective = menu.general_rows.is_objective
    bounds = menu.general_bounds[:, None]
    totals = menu.totals(choices)
    excess = (totals - bounds) / np.maximum(np.abs(bounds), 1e-200)
    return totals[is_objective].max(axis=0), excess[~is_objective].max(axis=0, initial=-1)


class _Found(NamedTuple):
    design: Design
    hazard: float


class _FloatPool(Pool):
    def __init__(self, menu: Options, whole: WholeMenu, settings: Settings) -> None:
        super().__init__(menu.instance, settings.clock, BETTER / 2, settings.route)
        self.may_be_infeasible = False  # it starts from a design
        self.menu = menu
        self.whole = whole

    def _choice_of(self, design: Design) -> np.ndarray:
        return np.searchsorted(self.menu.number, self.whole.choice_of(design))[:, None]

    def submit(self, design: Design) -> None:
        (value,), (excess,) = _judged(self.menu, self._choice_of(design))
        if excess <= 0 and value < self.value:
            self.best = _Found(design, value)  # type: ignore[assignment]
            self.value = value
            self.raise_bound(self.bound)

    @property
    def designs(self) -> list[Design]:
        return [self.best.design] if self.best else []

    def level_probabilities(self, design: Design) -> list[Probabilities]:
        hazards = self.menu.finite_hazard[:, self._choice_of(design)[:, 0]].sum(axis=1)
        with precisely():
            return [
                by_the_smaller(Decimal(-math.expm1(-x)), Decimal(math.exp(-x))) for x in hazards
            ]

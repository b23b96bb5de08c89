"""A system's own menus as its candidates, or the Pareto front that they give."""

from collections.abc import Iterator, Mapping

import numpy as np

from relmodel.basics import ceilings
from relmodel.compiling.joint import Exposure
from relmodel.engines.choice import run_engines
from relmodel.engines.general.linearizing import figures_at, rows_at
from relmodel.engines.job import Job
from relmodel.engines.settings import Settings
from relmodel.engines.tree.fronts import whole_front
from relmodel.instance.design import Design
from relmodel.instance.listing.configurations import Depth
from relmodel.instance.listing.menus import menu_of_stock
from relmodel.instance.pool import MenuTooShortError
from relmodel.instance.ragged import greatest, summed
from relmodel.instance.tolerances import LOST
from relmodel.language.rules import Term
from relmodel.problem.task import Task
from relmodel.solving.joint.candidates import Candidates, Cut, Listing
from relmodel.solving.proof import Proof

_FIRST_DEPTH = Depth(1e-12, 8)
_BROKEN = 1e-7  # the share by which a cut has to be broken, to be worth a round
_PATIENCE = 0.01  # of a sweep with several sums, since another way is then soon faster


class _Listed(Candidates):
    """It lists the configurations of each block, and further where a truncated one is chosen."""

    def __init__(self, exposure: Exposure, task: Task, settings: Settings) -> None:
        super().__init__(exposure, task, settings)
        self.depth: Depth | None = None
        # Each exposed figure that is no sum over the options, with each of its groups of events.
        self.curved: list[tuple[int, Term, int]] = []
        self._list()

    def _list(self) -> None:
        clock = self.settings.clock
        instance = self.exposure.compiled(self.task)
        self.job = job = Job(Proof(instance, self.settings), self.settings, run_engines)
        if instance.is_layout:
            self.menu = menu_of_stock(job.stock, clock)
        else:
            self.depth = self.depth or self._first_depth()
            self.menu = job.menu(self.depth, clock, ceilings.ARRAY_CELLS)
        self.generation += 1
        rows = range(instance.shared - len(self.exposure.sums), instance.shared)
        self.sums = [self.menu.activity[row] * instance.units[row] for row in rows]
        self.groups = [
            [instance.group_of[name]] if name else instance.events.deciding
            for _, name in self.exposure.figures
        ]
        self._listing = self._make() if self.menu.sizes.all() else Listing.of_nothing(self.exposure)

    def _first_depth(self) -> Depth:
        """Where a row rewards more units, a truncated option would look the best of all."""
        depth = self.job.starting_depth(_FIRST_DEPTH)
        return depth._replace(failure=np.where(self.job.unit_bounds.rewarded, 0, depth.failure))

    def _make(self) -> Listing:
        raise NotImplementedError

    def listing(self) -> Listing:
        return self._listing

    def _deepen(self, options: np.ndarray) -> bool:
        if not (subsystems := self.menu.cut_short(options)):
            return False
        assert self.depth
        edge = MenuTooShortError(self.menu.design(options), subsystems)
        self.depth = self.job.deeper(self.depth, edge, everywhere=self.generation % 3 == 0)
        self._list()
        return True


class Front(_Listed):
    """One block, of the designs that no other beats in the hazard and in each exposed sum."""

    name = "front"

    def _make(self) -> Listing:
        menu = self.menu
        patience = 1 if len(self.sums) == 1 and menu.instance.is_series else _PATIENCE
        found = whole_front(menu, len(self.sums), self.settings.clock.check, patience)
        self.choices = choices = np.sort(found, axis=1).T  # (blocks, designs)
        failure, hazard = menu.events.figures(menu.q, menu.p, menu.finite_hazard, choices)
        values = [*summed(np.array(self.sums), choices)]
        for (kind, _), groups in zip(self.exposure.figures, self.groups, strict=True):
            values.append((failure if kind == "failure" else hazard)[groups].max(axis=0))
        number = np.arange(len(found))
        is_design = ~menu.truncated[choices].any(axis=0)
        return Listing(number, 0 * number, dict(enumerate(values)), is_design)

    def design(self, choice: list[int]) -> Design:
        return self.menu.design(self.choices[:, choice[0]])

    def refine(self, choice: list[int]) -> bool:
        return self._deepen(self.choices[:, choice[0]])


class Menus(_Listed):
    """The system's own blocks and rows. What is no sum over the blocks lies above tangents."""

    name = "menus"

    def _make(self) -> Listing:
        menu = self.menu
        values = dict(enumerate(self.sums))
        self.curved = []
        figures = zip(self.exposure.figures, self.groups, strict=True)
        for exposed, (term, groups) in enumerate(figures, start=len(values)):
            if term[0] == "hazard" and len(groups) == 1 and menu.events.is_a_sum[groups[0]]:
                (event,) = menu.events.groups[groups[0]].numbers
                values[exposed] = self._capped(menu.finite_hazard[event])
            else:
                self.curved += [(exposed, term, group) for group in groups]

        general = menu.general_rows
        self.curved_rows = np.flatnonzero(menu.is_curved & ~general.is_objective)
        entries = rows_at(menu, 1 / menu.sizes[menu.block], np.inf)
        linear = np.flatnonzero(~menu.is_curved & ~general.is_objective)
        self.cuts = [Cut(entries[row], general.bound[row]) for row in linear]
        self._touched: set[tuple[int, ...]] = set()
        return Listing(np.arange(len(menu.block)), menu.block, values, ~menu.truncated, self.cuts)

    def listing(self) -> Listing:
        return self._listing._replace(cuts=[*self._listing.cuts, *self._secants()])

    def _secants(self) -> Iterator[Cut]:
        """Q is concave in a series' hazard, so up to the most hazard it lies above their secant."""
        menu = self.menu
        for exposed, (kind, scenario), group in self.curved if menu.sizes.all() else ():
            if kind == "failure" and menu.events.is_a_sum[group]:
                (event,) = menu.events.groups[group].numbers
                hazard = menu.finite_hazard[event]
                most = greatest(hazard, menu.starts).sum()
                if not scenario:
                    most = min(most, self.exposure.compiled(self.task).target_hazard)
                if most:
                    yield Cut(hazard * -np.expm1(-most) / most, 0.0, exposed)

    def _capped(self, hazard: np.ndarray) -> np.ndarray:
        """The evaluator gives a system no more than LOST, however many blocks cannot work."""
        if greatest(hazard, self.menu.starts).sum() <= LOST:
            return hazard
        return np.minimum(hazard, LOST / self.menu.blocks)

    def design(self, choice: list[int]) -> Design:
        return self.menu.design(np.array(choice))

    def cut(self, weights: Mapping[int, float], exposed: np.ndarray) -> bool:
        menu = self.menu
        point = np.bincount([*weights], [*weights.values()], len(menu.block))
        totals = np.add.reduceat(point, menu.starts)
        if not totals.all():
            return False
        before = len(self.cuts)
        for cut in self._tangents(point / totals[menu.block]):
            most = cut.bound * totals[0] if cut.exposed is None else exposed[cut.exposed]
            if cut.entries @ point > most + _BROKEN * abs(most):
                self.cuts.append(cut)
        return len(self.cuts) > before

    def refine(self, choice: list[int]) -> bool:
        if self._deepen(np.array(choice)):
            return True
        if tuple(choice) in self._touched:
            return False
        self._touched.add(tuple(choice))
        tangents = self._tangents(np.bincount(choice, minlength=len(self.menu.block)))
        self.cuts += tangents
        return bool(tangents)

    def _tangents(self, point: np.ndarray) -> list[Cut]:
        menu = self.menu
        cuts = []
        for exposed, (kind, _), group in self.curved:
            failure, hazard = figures_at(menu, group, point)
            cuts.append(Cut(failure if kind == "failure" else self._capped(hazard), 0.0, exposed))
        if len(self.curved_rows):
            entries = rows_at(menu, point, np.inf)
            cuts += [Cut(entries[row], menu.general_rows.bound[row]) for row in self.curved_rows]
        return cuts

"""One proof under way. It lists ever longer menus, until no truncated option matters."""

import contextlib
import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.clock import Clock
from relmodel.engines.settings import Settings
from relmodel.errors import TooLargeError
from relmodel.heuristics.draft import Draft
from relmodel.heuristics.greedy import fill
from relmodel.instance.listing.configurations import Depth, list_menu
from relmodel.instance.listing.menus import in_every_event, menu_of_stock
from relmodel.instance.options import Options
from relmodel.instance.pool import MenuTooShortError, Pool
from relmodel.instance.stock import RankedStock
from relmodel.instance.tolerances import FLOOR_SHARE
from relmodel.instance.unit_bounds import UnitBounds

SHORT_MENUS = 24_000_000  # past these array cells, a method without menus is faster
# The first depths, as shares of a block's hazard. A truncated option looks perfect, which blunts a
# network's tangents.
SHALLOW = Depth(1e-4, 12)
DEEP = Depth(FLOOR_SHARE, 200)
_CELLS_A_BLOCK = 2000  # so that a system of very many subsystems has room for short menus
_FIRST_OPTIONS = 3000  # about so many of a block, where all are listed
_FEW_SPARES = 4
SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row


class Job:
    """`run` gives a further pool to the engines, for those that split theirs into simpler ones."""

    def __init__(
        self, pool: Pool, settings: Settings, run: Callable[[Pool, Settings], None]
    ) -> None:
        self.pool = pool
        self.instance = pool.instance
        self.settings = settings
        self.run = run
        self.given: Options | None = None  # a whole menu, in place of any that would be listed
        self.too_large: TooLargeError | None = None  # why the last menu could not be listed

    @cached_property
    def unit_bounds(self) -> UnitBounds:
        return UnitBounds(self.instance, self.pool.value)

    @cached_property
    def stock(self) -> RankedStock:
        return RankedStock(self.instance)

    @property
    def is_plain(self) -> bool:
        """Whether it asks for the one best design of a plain instance."""
        return self.instance.is_plain and self.pool.wanted == 1

    @property
    def searches(self) -> bool:
        """Whether a search suits it better than a MILP."""
        if self.instance.variables:
            return False
        if self.settings.method == "auto":
            return self.instance.shared <= SEARCHED_ROWS
        return self.settings.method == "search"

    @property
    def has_few_spares(self) -> bool:
        """Whether all units can be listed, whatever the best design is."""
        return bool((self.unit_bounds.most_units - self.instance.fewest).max() <= _FEW_SPARES)

    @property
    def may_drop_menus(self) -> bool:
        if self.instance.piecewise_obstacle or self.pool.excluded or self.given:
            return False
        return self.settings.formulation != "menu" and self.settings.method != "search"

    def with_menus(
        self, solve: Callable[[Options], None], first: Depth, cells: int = ceilings.ARRAY_CELLS
    ) -> None:
        """Call `solve` on ever longer menus. One that outgrows its `cells` leaves the pool open."""
        instance = self.instance
        if self.given:
            self._solve_given(solve, self.given)
            return
        if instance.is_layout:
            menu = menu_of_stock(self.stock, self.pool.clock, instance.has_mirror_images)
            self._solve(solve, menu)
            return
        try:
            if self._needs_all_options and instance in self.settings.menus:
                with contextlib.suppress(MenuTooShortError):
                    self._solve(solve, self.settings.menus[instance])
                    return
            self._deepen(solve, first, max(cells, _CELLS_A_BLOCK * instance.blocks))
        except TooLargeError as error:
            self.too_large = error.with_traceback(None)

    def _solve_given(self, solve: Callable[[Options], None], menu: Options) -> None:
        try:
            self._solve(solve, menu)
        except TooLargeError as error:
            self.too_large = error.with_traceback(None)

    @property
    def _needs_all_options(self) -> bool:
        """A runner-up, or a second scenario, can tell apart options that are otherwise beaten."""
        instance = self.instance
        return self.pool.wanted > 1 or (instance.events.count > 1 and not instance.is_plain)

    def _deepen(self, solve: Callable[[Options], None], first: Depth, cells: int) -> None:
        pool = self.pool
        depth = self.starting_depth(first)
        if self._needs_all_options:
            cells = ceilings.ARRAY_CELLS
        for round_number in itertools.count(1):
            if self.settings.is_satisfied_by(pool):
                return
            try:
                self._solve(solve, self.menu(depth, pool.clock, cells))
                return
            except MenuTooShortError as error:
                depth = self.deeper(depth, error, everywhere=round_number % 3 == 0)
                if pool.best and self.instance.network:  # whose rounds take long, so skip some
                    failure = np.minimum(depth.failure, self.first_depth(first).failure)
                    depth = depth._replace(failure=failure)
                if round_number > 1 and self.is_plain:
                    self._fill_up(error)

    def menu(self, depth: Depth, clock: Clock, cells: int) -> Options:
        instance = self.instance
        if instance.has_total or instance.fleets:  # a better design leaves less slack
            self.unit_bounds = UnitBounds(instance, self.pool.value)
        complete = np.full(instance.blocks, self._needs_all_options)
        if self.pool.excluded:
            complete[self.pool.excluded[1]] = True
        listed = list_menu(
            self.unit_bounds,
            depth,
            clock,
            complete=complete,
            by_level=instance.is_plain,
            cells=cells,
        )
        menu = in_every_event(listed, clock)
        if self._needs_all_options and not (instance.has_total or instance.fleets):
            self.settings.menus.clear()
            self.settings.menus[instance] = menu
        return menu

    def _solve(self, solve: Callable[[Options], None], menu: Options) -> None:
        if self.pool.excluded and menu.sizes.all():
            design, block = self.pool.excluded
            is_excluded = menu.matches(design) & (menu.block == block) & ~menu.truncated
            menu = menu.only(np.flatnonzero(~is_excluded))
        if menu.sizes.all():
            solve(menu)
        else:
            self.pool.raise_bound(math.inf)

    def starting_depth(self, shares: Depth) -> Depth:
        if self._needs_all_options:
            return Depth(0.0, np.array([*map(self._first_spares, range(self.instance.blocks))]))
        return self.first_depth(shares)

    def first_depth(self, shares: Depth) -> Depth:
        best = self.pool.best
        hazard = min(best.hazard if best else 1, self.instance.target_hazard, 1)
        failure = max(shares.failure * hazard / self.instance.blocks, 1e-300)
        # Where a user's rows reward more units, a truncated option would look the best of all.
        has_own_terms = self.instance.variables or self.instance.may_be_negative
        has_tangents = self.is_plain and self.instance.network  # which bound it all the same
        is_rewarded = has_own_terms and not has_tangents and self.unit_bounds.rewarded.any()
        return shares._replace(failure=0.0 if is_rewarded else failure)

    def _first_spares(self, block: int) -> int:
        law = self.instance.laws[block]
        kinds = law.mixing_end(0)
        fewest = int(self.instance.fewest[block])
        needed = max(map(law.first_useful, range(len(law.units)))) if law.is_fleet else 0
        spares = max(needed - fewest, 0) + 2
        most = _FEW_SPARES if self.instance.has_pools else 12  # their combinations are listed
        while spares < most and math.comb(fewest + spares + 1 + kinds, kinds) <= _FIRST_OPTIONS:
            spares += 1
        return spares

    def deeper(self, depth: Depth, error: MenuTooShortError, everywhere: bool) -> Depth:
        """List further where this design has reached the edge.

        Now and then, so that the rounds stay few, everywhere.
        """
        instance = self.instance
        at_edge = np.isin(np.arange(instance.blocks), error.subsystems)
        units: np.ndarray | float = np.inf
        if error.design:
            units = np.add.reduceat(instance.counts_of(error.design), instance.starts)
        is_long = at_edge & (units - instance.fewest >= depth.spares)
        return Depth(
            np.where(at_edge | everywhere, depth.failure**1.25, depth.failure),
            np.where(is_long | (everywhere and is_long.any()), 2 * depth.spares, depth.spares),
        )

    def _fill_up(self, error: MenuTooShortError) -> None:
        """Perhaps only a mix of parts comes near the bound that a truncated option promises."""
        instance = self.instance
        if instance.has_total or instance.is_tuned:
            return
        laws = (instance.laws[block] for block in error.subsystems)
        if any(law.mixes and len(law.units) > 1 for law in laws):
            draft = Draft(self.unit_bounds, instance.counts_of(error.design))
            fill(draft, self.pool.clock)
            self.pool.submit(draft.design())

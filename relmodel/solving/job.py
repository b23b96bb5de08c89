"""One proof under way, and what the strategies ask about it."""

from collections.abc import Callable
from functools import cached_property

from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError
from relmodel.problem.task import Task
from relmodel.proof.ledger import Proof
from relmodel.proof.listing import Depth
from relmodel.proof.menu import Menu
from relmodel.proof.stock import RankedStock
from relmodel.proof.unit_bounds import UnitBounds
from relmodel.solving.deepening import deepen
from relmodel.solving.settings import Settings

_SEARCHED_ROWS = 6  # the searches' bounds weaken with each further row


class Job:
    """`dispatch` proves a further task, for the strategies that split theirs into simpler ones."""

    def __init__(
        self, proof: Proof, settings: Settings, dispatch: Callable[[Proof, Settings], None]
    ) -> None:
        self.proof = proof
        self.settings = settings
        self.dispatch = dispatch
        self.task: Task = proof.task
        self.problem = proof.task.problem
        self.rows = proof.rows
        self.too_large: TooLargeError | None = None  # why the last menus could not be listed

    @cached_property
    def unit_bounds(self) -> UnitBounds:
        return UnitBounds(self.rows, self.proof.value)

    @cached_property
    def stock(self) -> RankedStock:
        return RankedStock(self.rows)

    @property
    def searches(self) -> bool:
        """Whether a search suits it better than a MILP."""
        if self.task.variables:
            return False
        if self.settings.method == "auto":
            return self.rows.shared <= _SEARCHED_ROWS
        return self.settings.method == "search"

    @property
    def may_drop_menus(self) -> bool:
        if self.rows.piecewise_obstacle:
            return False
        return self.settings.formulation != "menu" and self.settings.method != "search"

    def require_formulation(self) -> None:
        if self.settings.formulation != "piecewise" or self.problem.is_tuned:
            return
        if obstacle := self.rows.piecewise_obstacle:
            raise ProblemError(
                f'formulation "piecewise" cannot model {obstacle}. Use "menu" or "auto".'
            )

    def deepen(
        self,
        solve: Callable[[Menu, UnitBounds], None],
        start: Depth,
        room: int = ceilings.ARRAY_CELLS,
        complete: bool = False,
    ) -> None:
        """Menus that outgrow their `room` leave the proof open."""
        try:
            deepen(self.proof, self.unit_bounds, self.settings, solve, start, room, complete)
        except TooLargeError as error:
            self.too_large = error.with_traceback(None)

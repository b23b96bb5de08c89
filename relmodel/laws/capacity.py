"""Active units whose capacities have to add up to a demand."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from relmodel.basics import ceilings
from relmodel.basics.decimals import ZERO, exact, plain, precisely
from relmodel.errors import TooLargeError
from relmodel.laws.active import Active, ActiveBatch, own_modes
from relmodel.laws.base import Arrangement, Batch, Unit
from relmodel.laws.common_cause import CommonCause, CommonCauseBatch


class Capacity(CommonCause):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.need = exact(arrangement.demand or 0)
        self.has_causes = any(unit.common for unit in units)
        self.feature = f"demand {plain(self.need)}" + ", common causes" * self.has_causes
        self.batch_key = None
        if self.mixes and len(units) > 1:
            self.batch_key = Capacity, self.need, self.has_causes, *(unit.capacity for unit in units)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.demand is not None

    def size(self, part: int) -> Decimal:
        return self.units[part].capacity or ZERO

    def first_useful(self, part: int) -> int:
        with precisely():
            return min(int(self.need / self.size(part) - Decimal("1e-40")) + 1, self.most_units)

    def traits(self) -> list[tuple[float, ...]] | None:  # type: ignore[override]
        """Capacities go by their rank, which floats cannot blur."""
        if self.has_causes:
            return None
        sizes = sorted(map(self.size, range(len(self.units))))
        return [(*own, -sizes.index(self.size(part))) for part, own in enumerate(Active.traits(self) or ())]

    def batch(self, laws: Sequence[Active]) -> Batch:
        sizes = [self.size(part) for part in range(len(self.units))]
        with precisely():
            levels = self._levels(sizes)
            place = {level: index for index, level in enumerate(levels)}
            raised = [[place.get(level + size, len(levels)) for size in sizes] for level in levels]
        independent = _CapacityBatch(own_modes(laws), np.tile(raised, len(laws)))
        return CommonCauseBatch(independent, laws) if self.has_causes else independent

    def _levels(self, sizes: list[Decimal]) -> list[Decimal]:
        """Every total below the demand that some units deliver."""
        levels, seen = [ZERO], {ZERO}
        for level in levels:
            higher = {level + size for size in sizes if level + size < self.need} - seen
            seen |= higher
            levels += sorted(higher)
            if len(levels) > ceilings.LEVELS:
                raise TooLargeError(
                    f"subsystem {self.arrangement.name}: its capacities add up to more than {ceilings.LEVELS:,} "
                    "totals below the demand. Round them, or set mixing = false."
                )
        return levels


class _CapacityBatch(ActiveBatch):
    def __init__(self, modes: np.ndarray, raised: np.ndarray) -> None:
        """`raised` gives, by level and part, the row that one more working unit leads to."""
        super().__init__(modes, len(raised))
        self.raised = raised

    def raise_level(self, state: np.ndarray, chances: np.ndarray, part: np.ndarray) -> None:
        np.add.at(state, (self.raised[:, part], np.arange(len(part))), chances)

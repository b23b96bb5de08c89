"""For each number of units, the best way to split them into those that run and cold spares.

Strategy "best" chooses between all and the fewest running; "mixed" also tries each number between.
"""

from collections.abc import Sequence

import numpy as np

from relmodel.basics.decimals import exact, precisely
from relmodel.laws.ageing_spares import INTEGRAL_NOTE, AgeingSpares
from relmodel.laws.base import Arrangement, Counts, OneKind, Probabilities, Unit, first_used
from relmodel.laws.cold_spares import ColdSpares
from relmodel.laws.lives import Lifetime
from relmodel.laws.protocols import HasSurvival


class BestStrategy(OneKind, HasSurvival):
    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.is_mixed = arrangement.strategy == "mixed"
        self.is_slow = self.is_mixed
        self.split = AgeingSpares(arrangement, units)
        self.cold = ColdSpares(arrangement, units)
        self.feature = "cold or active spares"
        if self.required > 1:
            self.feature = f"needs {self.required}, {self.feature}"
        is_integrated = self.is_mixed or any(unit.life for unit in units)
        self.note = INTEGRAL_NOTE if is_integrated else ""

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy in ("best", "mixed")

    def compute_for(self, part: int, units: int) -> Probabilities:
        return self._best(part, units)[0]

    def over_hazard(self, part: int, units: int, hazard: np.ndarray) -> Probabilities:
        cold, active = (
            way.over_hazard(part, units, hazard) for way in (self.cold, self.split.active)
        )
        return Probabilities(np.minimum(cold.q, active.q), np.maximum(cold.p, active.p))

    def details(self, counts: Counts) -> dict[str, int]:
        if sum(counts) <= self.required:
            return {"running": sum(counts)}
        with precisely():
            return {"running": self._best(first_used(counts), sum(counts))[1]}

    def survival_of(
        self, part: int, units: int, lifetime: Lifetime, times: np.ndarray
    ) -> np.ndarray:
        """The split stays the one that is best for the mission."""
        with precisely():
            running = self._best(part, units)[1]
        return self.split.survival_behind(part, running, units - running, lifetime, times)

    def _best(self, part: int, units: int) -> tuple[Probabilities, int]:
        cold = self.split if self.units[part].life else self.cold
        ways = [
            (cold.compute_for(part, units), self.required),
            (self.split.spent(part, units, 0), units),
        ]
        reaches_spare = exact(self.arrangement.switch) * exact(self.arrangement.switch_survival)
        # With a perfect switch, a unit that waits can only outlast one that runs.
        for running in (
            range(units - 1, self.required, -1) if self.is_mixed and reaches_spare < 1 else ()
        ):
            # The first switching alone fails this often, and more often still with fewer units
            # running.
            if (1 - reaches_spare) * self.split.spent(part, running, 0).q > min(
                probabilities.q for probabilities, _ in ways
            ):
                break
            ways.append((self.split.behind(part, running, units - running), running))
        return min(ways, key=lambda way: (way[0].q, -way[0].p))

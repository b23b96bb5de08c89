"""Active units or cold spares, whichever is better for each number of units."""

from collections.abc import Sequence

from relmodel.laws.active import Active
from relmodel.laws.base import Arrangement, Counts, Law, Odds, Unit
from relmodel.laws.cold_spares import ColdSpares


class BestStrategy(Law):
    feature = "cold or active spares"

    def __init__(self, arrangement: Arrangement, units: Sequence[Unit]) -> None:
        super().__init__(arrangement, units)
        self.ways = Active(arrangement, units), ColdSpares(arrangement, units)

    @classmethod
    def applies(cls, arrangement: Arrangement, units: Sequence[Unit]) -> bool:
        return arrangement.strategy == "best"

    def compute(self, counts: Counts) -> Odds:
        q, p = zip(*(way.odds(counts) for way in self.ways), strict=True)
        return Odds(min(q), max(p))

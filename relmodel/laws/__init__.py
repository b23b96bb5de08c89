"""How a subsystem's units combine: a file for each law."""

from collections.abc import Sequence

from relmodel.laws.active import Active
from relmodel.laws.base import Arrangement, Law, Unit
from relmodel.laws.best_strategy import BestStrategy
from relmodel.laws.cold_spares import ColdSpares

LAWS: tuple[type[Law], ...] = (Active, ColdSpares, BestStrategy)


def law_for(arrangement: Arrangement, units: Sequence[Unit]) -> Law:
    """The first of LAWS that applies."""
    return next(law for law in LAWS if law.applies(arrangement, units))(arrangement, units)

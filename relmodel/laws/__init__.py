"""How a subsystem's units combine: a file for each law."""

from collections.abc import Sequence

from relmodel.laws.active import Active
from relmodel.laws.ageing_spares import AgeingSpares
from relmodel.laws.base import Arrangement, Law, Unit
from relmodel.laws.best_strategy import BestStrategy
from relmodel.laws.capacity import Capacity
from relmodel.laws.cold_spares import ColdSpares
from relmodel.laws.common_cause import CommonCause
from relmodel.laws.custom import Custom
from relmodel.laws.on_demand import OnDemand
from relmodel.laws.repair import Repair
from relmodel.laws.repaired_mission import RepairedMission
from relmodel.laws.varying_demand import VaryingDemand
from relmodel.laws.warm_spares import WarmSpares

# The special cases come before the general ones.
LAWS: tuple[type[Law], ...] = (
    Custom,
    OnDemand,
    Repair,
    RepairedMission,
    VaryingDemand,
    Capacity,
    CommonCause,
    Active,
    AgeingSpares,
    ColdSpares,
    WarmSpares,
    BestStrategy,
)


def law_for(arrangement: Arrangement, units: Sequence[Unit]) -> Law:
    """The first of LAWS that applies."""
    return next(law for law in LAWS if law.applies(arrangement, units))(arrangement, units)

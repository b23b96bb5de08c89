"""How a subsystem's units combine: a file for each law."""

from relmodel.laws.active import Active
from relmodel.laws.ageing_spares import AgeingSpares
from relmodel.laws.base import LAWS, law_for
from relmodel.laws.best_strategy import BestStrategy
from relmodel.laws.capacity import Capacity
from relmodel.laws.cold_spares import ColdSpares
from relmodel.laws.common_cause import CommonCause
from relmodel.laws.counted_demand import CountedDemand
from relmodel.laws.custom import Custom
from relmodel.laws.deratings import DeratedCapacity, DeratedDemand
from relmodel.laws.on_demand import OnDemand
from relmodel.laws.phased import ChangingNeeds
from relmodel.laws.planned_outage import PlannedOutage
from relmodel.laws.repair import Repair
from relmodel.laws.repaired_mission import RepairedMission
from relmodel.laws.stock import Stock
from relmodel.laws.struck import Struck
from relmodel.laws.uncertain import (
    Mixture,
    UncertainActive,
    UncertainCapacity,
    UncertainDemand,
    UncertainProofTest,
)
from relmodel.laws.varying_demand import VaryingDemand
from relmodel.laws.warm_spares import WarmSpares

__all__ = ["LAWS", "law_for"]

# The special cases come before the general ones.
LAWS += [
    Struck,
    Custom,
    ChangingNeeds,
    PlannedOutage,
    DeratedDemand,
    DeratedCapacity,
    CountedDemand,
    UncertainDemand,
    UncertainCapacity,
    UncertainActive,
    UncertainProofTest,
    Mixture,
    OnDemand,
    Stock,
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
]

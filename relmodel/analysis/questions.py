"""The functions that ask more than a solve. `relmodel` imports them on use."""

from relmodel.analysis.alternatives import alternatives
from relmodel.analysis.comparison import compare
from relmodel.analysis.curve import simulate
from relmodel.analysis.difference import diff
from relmodel.analysis.fitness import Fitness
from relmodel.analysis.front import front
from relmodel.analysis.invariance import invariance
from relmodel.analysis.sensitivity import review, sensitivity

__all__ = [
    "Fitness",
    "alternatives",
    "compare",
    "diff",
    "front",
    "invariance",
    "review",
    "sensitivity",
    "simulate",
]

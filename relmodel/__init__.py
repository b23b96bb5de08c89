"""Design the most reliable system that a budget allows, and prove it."""

from relmodel.analysis.alternatives import alternatives
from relmodel.analysis.comparison import compare
from relmodel.analysis.curve import simulate
from relmodel.analysis.difference import diff
from relmodel.analysis.fitness import Fitness
from relmodel.analysis.front import front
from relmodel.analysis.invariance import invariance
from relmodel.analysis.sensitivity import sensitivity
from relmodel.answers.result import Result
from relmodel.basics.version import VERSION
from relmodel.degradation.control_loop import control_loop
from relmodel.degradation.model import Degradation, Index, Parameter
from relmodel.errors import ProblemError
from relmodel.examples import example, generate, suite
from relmodel.files.problems import load, save
from relmodel.problem.part import Part
from relmodel.problem.scenarios import Scenario
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Layout, Redundancy
from relmodel.solving.evaluation import evaluate
from relmodel.solving.methods import solve
from relmodel.solving.modelling import build, export, hazard, tabulate, unreliability
from relmodel.structure.forms import k_of_n, parallel, series

__version__ = VERSION

__all__ = [
    "Degradation",
    "Fitness",
    "Index",
    "Layout",
    "Parameter",
    "Part",
    "ProblemError",
    "Redundancy",
    "Result",
    "Scenario",
    "Subsystem",
    "alternatives",
    "build",
    "compare",
    "control_loop",
    "diff",
    "evaluate",
    "example",
    "export",
    "front",
    "generate",
    "hazard",
    "invariance",
    "k_of_n",
    "load",
    "parallel",
    "save",
    "sensitivity",
    "series",
    "simulate",
    "solve",
    "suite",
    "tabulate",
    "unreliability",
]

"""Design the most reliable system that a budget allows, and prove it."""

from relmodel.analysis.comparison import compare
from relmodel.analysis.front import front
from relmodel.analysis.invariance import invariance
from relmodel.degradation.control_loop import control_loop
from relmodel.degradation.curve import simulate
from relmodel.degradation.model import Degradation, Index, Parameter
from relmodel.errors import ProblemError
from relmodel.examples import example
from relmodel.files.problems import load, save
from relmodel.problem.part import Part
from relmodel.problem.result import Result
from relmodel.problem.subsystem import Subsystem
from relmodel.problem.systems import Layout, Redundancy
from relmodel.results import evaluate
from relmodel.solving import build, solve
from relmodel.structure.forms import k_of_n, parallel, series

__version__ = "0.1.0"

__all__ = [
    "Degradation",
    "Index",
    "Layout",
    "Parameter",
    "Part",
    "ProblemError",
    "Redundancy",
    "Result",
    "Subsystem",
    "build",
    "compare",
    "control_loop",
    "evaluate",
    "example",
    "front",
    "invariance",
    "k_of_n",
    "load",
    "parallel",
    "save",
    "series",
    "simulate",
    "solve",
]

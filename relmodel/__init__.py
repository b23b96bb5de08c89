"""Design the most reliable system that a budget allows, and prove it."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import imported
from relmodel.basics.version import VERSION

# Each name is imported on use, so that a command starts soon and can take Ctrl-C at once.
_MODULES = {
    "analysis.questions": (
        *("Fitness", "alternatives", "compare", "diff"),
        *("front", "invariance", "sensitivity", "simulate"),
    ),
    "answers.result": ("Result",),
    "degradation.control_loop": ("control_loop",),
    "degradation.model": ("Degradation", "Index", "Parameter"),
    "errors": ("ProblemError",),
    "examples": ("example", "generate", "suite"),
    "files.problems": ("load",),
    "files.saving": ("save",),
    "modelling.handing_over": ("Model",),
    "problem.mode": ("Mode",),
    "problem.part": ("Part",),
    "problem.phases": ("Phase",),
    "problem.scenarios": ("Scenario",),
    "problem.spares": ("Spare",),
    "problem.subsystem": ("Subsystem",),
    "problem.kinds": ("Layout", "Redundancy"),
    "solving.evaluation": ("evaluate",),
    "solving.methods": ("solve",),
    "solving.modelling": ("build", "export", "hazard", "tabulate", "unreliability"),
    "structure.forms": ("k_of_n", "parallel", "series"),
}

if TYPE_CHECKING:
    from relmodel.analysis.alternatives import alternatives
    from relmodel.analysis.comparison import compare
    from relmodel.analysis.curve import simulate
    from relmodel.analysis.difference import diff
    from relmodel.analysis.fitness import Fitness
    from relmodel.analysis.front import front
    from relmodel.analysis.invariance import invariance
    from relmodel.analysis.sensitivity import sensitivity
    from relmodel.answers.result import Result
    from relmodel.degradation.control_loop import control_loop
    from relmodel.degradation.model import Degradation, Index, Parameter
    from relmodel.errors import ProblemError
    from relmodel.examples import example, generate, suite
    from relmodel.files.problems import load
    from relmodel.files.saving import save
    from relmodel.modelling.handing_over import Model
    from relmodel.problem.kinds import Layout, Redundancy
    from relmodel.problem.mode import Mode
    from relmodel.problem.part import Part
    from relmodel.problem.phases import Phase
    from relmodel.problem.scenarios import Scenario
    from relmodel.problem.spares import Spare
    from relmodel.problem.subsystem import Subsystem
    from relmodel.solving.evaluation import evaluate
    from relmodel.solving.methods import solve
    from relmodel.solving.modelling import build, export, hazard, tabulate, unreliability
    from relmodel.structure.forms import k_of_n, parallel, series
else:

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return globals().setdefault(name, getattr(imported(f"relmodel.{module}"), name))
        if name in ("errors", "examples"):
            return imported(f"relmodel.{name}")
        raise AttributeError(f"module 'relmodel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


__version__ = VERSION

__all__ = [
    "Degradation",
    "Fitness",
    "Index",
    "Layout",
    "Mode",
    "Model",
    "Parameter",
    "Part",
    "Phase",
    "ProblemError",
    "Redundancy",
    "Result",
    "Scenario",
    "Spare",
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

"""Everything that needs Pyomo: the models, their encodings, the solvers, and users' own models."""

from relmodel.milp.backend import Solver
from relmodel.milp.exporting import Known, build_complete, export
from relmodel.milp.figures import hazard, tabulate, unreliability
from relmodel.milp.model import build_model
from relmodel.milp.proving import (
    solve_cores,
    solve_counts,
    solve_layout,
    solve_network,
    solve_tuned,
)
from relmodel.milp.tables import solve_table
from relmodel.milp.user_model import UserModel
from relmodel.milp.variables import complete, require_bounded
from relmodel.milp.writing import write_model

__all__ = [
    "Known",
    "Solver",
    "UserModel",
    "build_complete",
    "build_model",
    "complete",
    "export",
    "hazard",
    "require_bounded",
    "solve_cores",
    "solve_counts",
    "solve_layout",
    "solve_network",
    "solve_table",
    "solve_tuned",
    "tabulate",
    "unreliability",
    "write_model",
]

"""The MILP with outer approximation: its encodings, its loop, and the solvers."""

from relmodel.engines.milp.backend import Solver
from relmodel.engines.milp.outer import solve_any
from relmodel.engines.milp.programs import solve_program
from relmodel.engines.milp.proving import (
    solve_cores,
    solve_counts,
    solve_layout,
    solve_network,
    solve_tuned,
)

__all__ = [
    "Solver",
    "solve_any",
    "solve_cores",
    "solve_counts",
    "solve_layout",
    "solve_network",
    "solve_program",
    "solve_tuned",
]

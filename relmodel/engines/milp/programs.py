"""Solve a scaled multiple-choice program as a Pyomo MILP."""

from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice, weighted
from formulations.rows import declare
from relmodel.engines.joint.core import matrix_of
from relmodel.engines.milp.backend import Solver
from relmodel.instance.program import OBJECTIVE, Program, Solution


class Solved(NamedTuple):
    bound: float  # infinite where there is no solution
    best: Solution | None
    model: Any


def solve_program(program: Program, solver: Solver, gap: float) -> Solved:
    """To an absolute `gap`."""
    model = _model_of(program)
    bound, solutions = solver.solve(model, gap)
    if not solutions:
        return Solved(bound, None, model)
    solutions[-1]()
    weights = [{option: 1.0} for _, option in model.formulation.solution()]
    values = np.array([each.value or 0 for each in model.own.values()], dtype=float)
    return Solved(bound, Solution(weights, values), model)


def _model_of(program: Program) -> Any:
    model = pyo.ConcreteModel("relmodel")
    blocks = enumerate(program.blocks)
    model.formulation = Choice((at, x) for at, block in blocks for x in block.options.tolist())
    ends = zip(program.lower, program.upper, program.is_integer, strict=True)
    model.own = declare({str(column): each for column, each in enumerate(ends)})
    columns = [*model.formulation.decision.values(), *model.own.values()]

    matrix = matrix_of(program)
    edges = np.searchsorted(matrix.row, np.arange(len(program.bound) + 1)).tolist()
    entries = list(zip(matrix.value.tolist(), [columns[x] for x in matrix.column], strict=True))

    def total(row: int) -> Any:
        return weighted(entries[edges[row] : edges[row + 1]] or [(1, model.formulation.zero)])

    model.conditions = pyo.ConstraintList()
    for row in np.flatnonzero(np.isfinite(program.bound[1:])).tolist():
        model.conditions.add(total(row + 1) <= program.bound[row + 1])
    # The cutoff is no row: its entries may lie further apart than a row's can.
    model.objective = pyo.Objective(expr=total(OBJECTIVE))
    return model

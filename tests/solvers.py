"""A solver that reads a model's file by itself."""

import pyscipopt


def by_scip(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return {x.name: scip.getVal(x) for x in scip.getVars()} if scip.getNSols() else None

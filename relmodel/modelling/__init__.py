"""Pyomo models that users hold: to extend, to read back as a task, and to export."""

from relmodel.modelling.exporting import Known, build_complete, export
from relmodel.modelling.figures import hazard, tabulate, unreliability
from relmodel.modelling.model import build_model
from relmodel.modelling.user_model import UserModel
from relmodel.modelling.variables import complete, require_bounded
from relmodel.modelling.writing import write_model

__all__ = [
    "Known",
    "UserModel",
    "build_complete",
    "build_model",
    "complete",
    "export",
    "hazard",
    "require_bounded",
    "tabulate",
    "unreliability",
    "write_model",
]

"""Pyomo models that users hold: to extend, to read back as a task, and to export."""

from relmodel.modelling.exporting import Known, build_complete, export
from relmodel.modelling.figures import hazard, tabulate, unreliability
from relmodel.modelling.handing_over import Model
from relmodel.modelling.joint_export import JointlyKnown, export_jointly
from relmodel.modelling.model import build_model
from relmodel.modelling.systems import systems_in
from relmodel.modelling.user_model import ModelOfOne, ModelOfSeveral, UserModel, read_model
from relmodel.modelling.variables import complete, require_bounded
from relmodel.modelling.writing import write_model

__all__ = [
    "JointlyKnown",
    "Known",
    "Model",
    "ModelOfOne",
    "ModelOfSeveral",
    "UserModel",
    "build_complete",
    "build_model",
    "complete",
    "export",
    "export_jointly",
    "hazard",
    "read_model",
    "require_bounded",
    "systems_in",
    "tabulate",
    "unreliability",
    "write_model",
]

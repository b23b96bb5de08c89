"""Solve a model of several systems: a master MILP over what stands for the designs of each."""

from relmodel.solving.joint.answering import JointRequest, evaluate_jointly, solve_jointly
from relmodel.solving.joint.master import Master

__all__ = ["JointRequest", "Master", "evaluate_jointly", "solve_jointly"]

"""Divide a system's unreliability among its blocks and its shared causes, with nothing left over.

This is the Aumann-Shapley value. All hazards grow together from 0 to their own, and each gets the
rise in Q that its growth causes. So in series the shares are as the hazards, and blocks that only
fail the system together get equal parts of that.
"""

from collections import Counter
from typing import Any

import numpy as np

from relmodel.basics.decimals import precisely
from relmodel.instance.ragged import hazards
from relmodel.problem.evaluator import Score
from relmodel.problem.joint_probabilities import JointProbabilities
from relmodel.problem.system_probabilities import SystemProbabilities
from relmodel.structure.diagram import Diagram
from relmodel.structure.joint import CAUSE

_POINTS = 5  # of Gauss's rule, which is then exact for rare cut sets of up to 10 blocks


def attributed(score: Score) -> tuple[np.ndarray, Counter[str]]:
    """Return the probability that is due to each block, and by name to each shared cause."""
    blocks = np.zeros(len(score.problem.blocks))
    causes: Counter[str] = Counter()
    with precisely():
        for share, system in score.explained:
            if not isinstance(system, JointProbabilities):
                blocks += float(share) * _divided(system, system.scenario.diagram)
                continue
            joint = system.joint
            names = dict(system.first_steps())
            is_a_cause = joint.block == CAUSE
            # A cause's later steps only say whom it strikes.
            is_held = is_a_cause & ~np.isin(joint.row, list(names))
            by_event = float(share) * _divided(system, joint.diagram, is_held, _for_waits(system))
            np.add.at(blocks, joint.block[~is_a_cause], by_event[~is_a_cause])
            for event in np.flatnonzero(is_a_cause & ~is_held):
                causes[names[joint.row[event]]] += by_event[event]
    return blocks, causes


def _for_waits(system: JointProbabilities) -> np.ndarray:
    """By event, the factor by which waiting for a team or a spare raises its q."""
    alone, waiting = (each.astype(float) for each in (system.q, system.block_failures()))
    factors = np.divide(waiting, alone, out=np.ones(len(alone)), where=alone > 0)
    return np.append(factors, 1)[system.joint.block]


def _divided(
    system: SystemProbabilities,
    diagram: Diagram | None,
    is_held: np.ndarray | bool = False,
    factors: np.ndarray | float = 1,
) -> np.ndarray:
    """Return by event its part of Q, over all levels of demand."""
    total: Any = 0
    for share, figures, level in zip(system.shares, system.by_level, system.levels(), strict=True):
        q, p = (each.astype(float) for each in level)
        more = np.where(p > 0, np.minimum(q * (factors - 1), p), 0)
        weights = _weights(diagram, q + more, p - more, is_held)
        total += weights / (weights.sum() or 1) * float(share * figures.q)
    return total


def _weights(
    diagram: Diagram | None, q: np.ndarray, p: np.ndarray, is_held: np.ndarray | bool
) -> np.ndarray:
    """What is sure to fail is the whole reason, if it fails the system; and otherwise none."""
    is_certain = p <= 0
    is_fixed = is_certain | is_held
    hazard = np.where(is_fixed, 0, hazards(q, p))
    if diagram is None:
        return 1.0 * is_certain if is_certain.any() else hazard
    if diagram.failure(1.0 * is_certain, 1.0 * ~is_certain):
        return 1.0 * (is_certain & np.isin(np.arange(len(q)), diagram.order))
    weights = np.zeros(len(q))
    for node, weight in zip(*np.polynomial.legendre.leggauss(_POINTS), strict=True):
        so_far = hazard * (node + 1) / 2
        failed = np.where(is_fixed, q, -np.expm1(-so_far))
        working = np.where(is_fixed, p, np.exp(-so_far))
        weights += weight * hazard * working * np.abs(diagram.rough_importance(failed, working))
    return weights

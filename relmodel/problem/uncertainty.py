"""How far a design's unreliability may lie from its mean, where rates are uncertain."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from relmodel.basics.clock import Clock, StoppedError
from relmodel.basics.decimals import precisely
from relmodel.laws.base import Probabilities
from relmodel.laws.protocols import sampled
from relmodel.laws.uncertain import certain
from relmodel.problem.evaluator import Score
from relmodel.problem.scenarios import ScenarioSystem

_MOST_DRAWS, _FEWEST_DRAWS = 16, 11  # powers of two
_LEAST_SECONDS = 1.5  # they start only with so much left, as their sampler takes that to import
_CELLS = 20_000_000
_SOBOL_DIMENSIONS = 21_201


_clock: ContextVar[Clock | None] = ContextVar("clock", default=None)


@contextmanager
def percentiles_within(clock: Clock) -> Iterator[None]:
    """Let `uncertainty_of` raise StoppedError once this clock has stopped."""
    token = _clock.set(clock)
    try:
        yield
    finally:
        _clock.reset(token)


def uncertainty_of(score: Score) -> dict[str, float]:
    """At the given figures, and three percentiles.

    The draws are a Sobol sequence with a fixed seed. A part has the same draw in every scenario.
    """
    problem = score.problem
    in_scenarios = [each for each in problem.system.scenarios if each.share]
    clock = _clock.get() or Clock()
    if clock.left < _LEAST_SECONDS:
        raise StoppedError
    normals = _draws(score, in_scenarios)
    known: dict[Any, Probabilities] = {}  # scenarios share the laws that they do not change
    by_scenario = (_failures(score, each, normals, known, clock) for each in in_scenarios)
    if problem.combine == "worst":
        failures = np.maximum.reduce(np.broadcast_arrays(*by_scenario))
    else:
        failures = sum(
            float(x.share) * own for x, own in zip(in_scenarios, by_scenario, strict=True)
        )
    point = score.unreliability_with(lambda _, law: law.with_units(certain))
    percentiles = np.percentile(failures, [5, 50, 95]).tolist()
    return {"point": float(point), **dict(zip(("p05", "p50", "p95"), percentiles, strict=True))}


def _draws(score: Score, in_scenarios: list[ScenarioSystem]) -> dict[int, dict[int, np.ndarray]]:
    """By block and part, for those that are used and uncertain."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    uncertain = {
        (block, part)
        for scenario in in_scenarios
        for block, (law, counts) in enumerate(score.configurations(scenario))
        for part, n in enumerate(counts)
        if n and law.units[part].spread
    }
    if not uncertain:
        return {}
    structures = (x.coupling.joint.diagram if x.coupling else x.diagram for x in in_scenarios)
    diagrams = (each.size for each in structures if each)
    height = max(len(uncertain), len(score.problem.system.levels), max(diagrams, default=0)) * len(
        in_scenarios
    )
    power = int(np.clip(np.log2(_CELLS / height), _FEWEST_DRAWS, _MOST_DRAWS))
    draws: dict[int, dict[int, np.ndarray]] = {}
    for index, (block, part) in enumerate(sorted(uncertain)):
        if not index % _SOBOL_DIMENSIONS:
            dimensions = min(len(uncertain) - index, _SOBOL_DIMENSIONS)
            shares = qmc.Sobol(dimensions, seed=index).random_base2(power).T
        own = np.clip(shares[index % _SOBOL_DIMENSIONS], 1e-10, 1 - 1e-10)
        draws.setdefault(block, {})[part] = ndtri(own)
    return draws


def _failures(
    score: Score,
    scenario: ScenarioSystem,
    draws: dict[int, dict[int, np.ndarray]],
    known: dict[Any, Probabilities],
    clock: Clock,
) -> np.ndarray:
    """By draw, the system's unreliability in one scenario."""
    blocks = []
    rows: list[list[Any]] = []  # by block; and last the causes
    failure = np.zeros((1, 1))  # of a series, by level and draw
    for block, (law, counts) in enumerate(score.configurations(scenario)):
        clock.check()
        own = draws.get(block, {})
        normals = np.broadcast_arrays(*(own.get(part, np.zeros(1)) for part in range(len(counts))))
        with precisely():
            laws = scenario.coupling.rows_of(block, law) if scenario.coupling else [law]
            for each in (x for x in laws if (block, x) not in known):
                known[block, each] = sampled(each, counts, np.array(normals))
        probabilities = known[block, laws[0]]
        if scenario.coupling:
            rows.append([known[block, each] for each in laws])
        elif scenario.diagram:
            blocks.append(probabilities)
        else:
            failure = failure + (1 - failure) * probabilities.q
    diagram = scenario.diagram
    if scenario.coupling:
        joint = scenario.coupling.joint
        diagram = joint.diagram
        rows.append([np.array(each, dtype=float) for each in scenario.coupling.chances])
        blocks = [rows[block][row] for block, row in zip(joint.block, joint.row, strict=True)]
    if diagram:
        q, p = (np.array(np.broadcast_arrays(*side)) for side in zip(*blocks, strict=True))
        failure = diagram.failure(q, p)
    if len(failure) == 1:
        return failure[0]
    return np.array([float(share) for _, share in score.problem.system.levels]) @ failure

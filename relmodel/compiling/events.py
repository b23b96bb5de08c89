"""Compile a problem's scenarios and levels of demand to events. Equal scenarios become one."""

import functools
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relmodel.basics.decimals import precisely
from relmodel.instance.events import EventGroup, Events
from relmodel.instance.layered import Layered, Outline
from relmodel.problem.base import Problem
from relmodel.problem.phases import fatal_in
from relmodel.problem.scenario_systems import modules_in
from relmodel.problem.scenarios import ScenarioSystem


class CompiledEvents(NamedTuple):
    events: Events
    group_of: dict[str, int]  # by scenario
    only: ScenarioSystem | None  # the system, if it is the same in every scenario that counts


def events_of(problem: Problem, named: Collection[str]) -> CompiledEvents:
    """Scenarios count if they have a weight, or if they are `named` in some row."""
    systems: list[ScenarioSystem] = []
    weights: list[float] = []
    numbers: dict[tuple[int, ...], int] = {}
    number_of: dict[str, int] = {}
    for each in (x for x in problem.system.scenarios if x.share or x.name in named):
        number = number_of[each.name] = numbers.setdefault(each.identity, len(systems))
        if number == len(systems):
            systems.append(each)
            weights.append(0.0)
        weights[number] += float(each.share)

    # Q is linear in each block's q, so a block that alone follows the demand can take its mean.
    demand_shares = np.array([float(share) for _, share in problem.system.levels] or [1.0])
    varying = sum(law.varies for law in systems[0].laws) if problem.system.levels else 0
    level_shares = demand_shares if varying > 1 else np.ones(1)
    levels = len(level_shares)
    shares = np.outer(np.divide(weights, sum(weights)), level_shares).ravel()

    weighted = np.flatnonzero(weights).tolist()
    has_a_mean = problem.combine == "mean" and len(weighted) > 1
    alone = {number_of[name] for name in named}.union(() if has_a_mean else weighted)
    group_at = {number: group for group, number in enumerate(sorted(alone))}
    groups = [EventGroup(x * levels + np.arange(levels), level_shares) for x in group_at]
    deciding = [len(groups)] if has_a_mean else [group_at[x] for x in weighted]
    if has_a_mean:
        groups.append(EventGroup(np.flatnonzero(shares), shares[shares > 0]))

    members = np.array([_members(each, len(problem.blocks)) for each in systems])
    diagrams = [None if each.is_series else each.diagram for each in systems]
    if len(systems) == 1 and not members.all():  # its engines take no series of some blocks
        diagrams = [systems[0].diagram]
    events = Events(
        laws=[each.laws for each in systems],
        demand_shares=demand_shares,
        level_shares=level_shares,
        shares=shares,
        diagrams=[diagram for diagram in diagrams for _ in range(levels)],
        members=np.repeat(members | (len(systems) == 1), levels, axis=0),
        groups=groups,
        deciding=deciding,
    )
    group_of = {name: group_at[number_of[name]] for name in named}
    if problem.system.is_coupled:
        return CompiledEvents(_with_layers(problem, events, systems), group_of, None)
    return CompiledEvents(events, group_of, systems[0] if len(systems) == 1 else None)


def _with_layers(problem: Problem, events: Events, systems: list[ScenarioSystem]) -> Events:
    """A block with fewer rows than another repeats its first."""
    levels = len(events.level_shares)
    laws = list(events.laws)
    diagrams: list[Layered | None] = []
    outlines: dict[int, Callable[[], Outline]] = {}
    for system in systems:
        coupling = system.coupling
        with precisely():
            rows = [coupling.rows_of(block, law) for block, law in enumerate(system.laws)]
        layers = len(laws) + np.arange(max(map(len, rows)))
        for row in range(len(layers)):
            laws.append([(own[row:] or own)[0] for own in rows])
        causes = np.array(coupling.chances, dtype=float).reshape(-1, 2).T
        outline = outlines.setdefault(
            id(coupling.joint), functools.cache(functools.partial(_outline, problem, system))
        )
        diagrams += [
            Layered(coupling.joint, layers * levels + level, causes, coupling.in_series, outline)
            for level in range(levels)
        ]
    further = len(laws) * levels - events.count
    return replace(
        events,
        laws=laws,
        shares=np.append(events.shares, np.zeros(further)),
        diagrams=diagrams + [None] * further,
        members=np.ones((events.count + further, len(laws[0])), dtype=bool),
    )


def _outline(problem: Problem, system: ScenarioSystem) -> Outline:
    blocks = problem.blocks
    mission = problem.system.phased_mission
    if not mission or mission.has_one_structure:
        structure = system.structure or problem.system.wiring
        return Outline(modules_in(structure, blocks), 1, 0, [-1] * len(blocks), True)
    structures = [mission.structures[at] for at in mission.deciding]
    fatal_until = np.full(len(blocks), -1)
    redundant = []
    for at, structure in enumerate(structures):
        fatal = fatal_in(structure) if structure else set(blocks)
        fatal_until[np.isin(blocks, list(fatal))] = at
        if structure and fatal != set(structure.blocks):
            redundant.append(at)
    leading = max(redundant, default=0)
    tree = modules_in(structures[leading], blocks)
    return Outline(tree, len(structures), leading, fatal_until.tolist(), len(redundant) <= 1)


def _members(system: ScenarioSystem, blocks: int) -> np.ndarray:
    if not system.diagram or not system.is_series:
        return np.ones(blocks, dtype=bool)
    return np.isin(np.arange(blocks), system.diagram.order)

"""Causes, phases and teams by brute force, and spares by simulation. They share no code."""

import itertools
import math
import random
from decimal import Decimal

import numpy as np

from tests.oracle import tree_works


def mission_failure(spec, design):
    """Try every phase in which each cause may begin, and every number of units lost by each end."""
    phases = spec["phases"]
    ends = list(itertools.accumulate(each["duration"] for each in phases))
    onsets = [_first_phase([x["failure_rate"] * end for end in ends]) for x in spec["causes"]]
    total = 0.0
    for drawn in itertools.product(*(enumerate(each) for each in onsets)):
        began = {x["name"]: phase for x, (phase, _) in zip(spec["causes"], drawn, strict=True)}
        histories = [_history(x, design[x["name"]], phases, began) for x in spec["subsystems"]]
        for states in itertools.product(*(each.items() for each in histories)):
            ups = [
                {
                    x["name"]
                    for x, (is_up, _) in zip(spec["subsystems"], states, strict=True)
                    if is_up[at]
                }
                for at in range(len(phases))
            ]
            if not all(tree_works(x["tree"], up) for x, up in zip(phases, ups, strict=True)):
                total += math.prod(chance for _, chance in (*drawn, *states))
    return total


def _first_phase(hazards):
    """The chances of failing in each phase, and of lasting."""
    failed = [0, *(-math.expm1(-each) for each in hazards)]
    return [*np.diff(failed), 1 - failed[-1]]


def _history(subsystem, counts, phases, began):
    """By whether it works at each phase's end, the chance."""
    stress = np.cumsum([x["duration"] * x["factor"].get(subsystem["name"], 1) for x in phases])
    units = [x for x in subsystem["parts"] for _ in range(counts.get(x["name"], 0))]
    chances = {}
    for drawn in itertools.product(
        *(enumerate(_first_phase(x["failure_rate"] * stress)) for x in units)
    ):
        lost = [
            min([phase, *(began[cause] for cause in unit["exposed_to"])])
            for unit, (phase, _) in zip(units, drawn, strict=True)
        ]
        is_up = tuple(
            sum(each > at for each in lost) >= subsystem["required"] for at in range(len(phases))
        )
        chances[is_up] = chances.get(is_up, 0) + math.prod(chance for _, chance in drawn)
    return chances


def team_failure(machines, crews, tree):
    """Solve the Markov chain. A machine is its name, units, MTBF and MTTR, and needs one unit."""
    states = list(itertools.product(*(range(units + 1) for _, units, _, _ in machines)))
    rates = np.zeros((len(states), len(states)))
    for row, state in enumerate(states):
        effort = min(1, crews / max(sum(state), 1))
        for at, (_, units, mtbf, mttr) in enumerate(machines):
            for step, rate in ((1, (units - state[at]) / mtbf), (-1, state[at] * effort / mttr)):
                if rate:
                    rates[row, states.index((*state[:at], state[at] + step, *state[at + 1 :]))] = (
                        rate
                    )
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T[1:], np.ones(len(states))])
    shares = np.linalg.solve(balance, np.eye(len(states))[-1])
    ups = [
        {x[0] for x, down in zip(machines, state, strict=True) if down < x[1]} for state in states
    ]
    return sum(share for share, up in zip(shares, ups, strict=True) if not tree_works(tree, up))


def failed_units(units, load, crews):
    """The chances of each number of failed units in Palm's model of alike machines."""
    weights = [Decimal(1)]
    for failed in range(units):
        weights.append(weights[-1] * (units - failed) * Decimal(load) / min(failed + 1, crews))
    whole = sum(weights)
    return [each / whole for each in weights]


def simulated_downtime(machines, crews, stock, lead_time, events, seed):
    """The share of the time that some machine has no unit left. All draw on one shelf.

    Each failure orders a spare. A unit waits for one, in order of arrival, and is then repaired.
    """
    rng = random.Random(seed)
    repairing = [0] * len(machines)
    waiting = []
    on_order = 0
    clock = down = 0.0
    for _ in range(events):
        working = [x[1] - repairing[at] - waiting.count(at) for at, x in enumerate(machines)]
        effort = min(1, crews / max(sum(repairing), 1))
        rates = [n / x[2] for n, x in zip(working, machines, strict=True)]
        rates += [n * effort / x[3] for n, x in zip(repairing, machines, strict=True)]
        rates.append(on_order / lead_time)
        stay = 1 / sum(rates)
        clock += stay
        down += stay * (not all(working))
        kind, at = divmod(rng.choices(range(len(rates)), rates)[0], len(machines))
        if kind == 0 and on_order < stock:
            repairing[at] += 1
        elif kind == 0:
            waiting.append(at)
        elif kind == 1:
            repairing[at] -= 1
        elif waiting:
            repairing[waiting.pop(0)] += 1
        on_order += {0: 1, 1: 0, 2: -1}[kind]
    return down / clock

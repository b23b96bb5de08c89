"""Causes, phases, teams and spares for an ordinary plant; and a published mission."""

import itertools
import random
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import relmodel as rm
from benchmarks.measuring import table, timed

_ROOMS = 5
# Somani and Trivedi (1993), as recalled: what each kind of phase needs, and its paths.
_RATE, _DURATION = 1e-4, 10
_NEEDS = {"X": "series(a, b, c)", "Y": "parallel(a, b, c)", "Z": "series(a, parallel(b, c))"}
_PATHS = {"X": ["abc"], "Y": ["a", "b", "c"], "Z": ["ab", "ac"]}


def with_causes(plant: rm.Redundancy, rng: random.Random) -> rm.Redundancy:
    """Each grade of part has a flaw of its own, and stands in a room that may flood."""
    flaws = {part.name: f"flaw of {part.name}" for part in plant.all_parts}
    floods = [f"flood {room}" for room in range(_ROOMS)]

    def exposed(subsystem: rm.Subsystem) -> rm.Subsystem:
        parts = [x.replace(exposed_to=[flaws[x.name], rng.choice(floods)]) for x in subsystem.parts]
        return subsystem.replace(parts=parts)

    names = [*flaws.values(), *floods]
    causes = [rm.Part(name=name, mtbf=1e5 * rng.randint(5, 49), mttr=48) for name in names]
    return plant.replace(subsystems=[*map(exposed, plant.subsystems)], causes=causes)


def with_spares(plant: rm.Redundancy, rng: random.Random) -> rm.Redundancy:
    """Only the lowest grade is on offer, and three neighbours draw on one store."""
    subsystems, spares = [], []
    for first in range(0, len(plant.subsystems), 3):
        neighbours = plant.subsystems[first : first + 3]
        name = f"spare {first}"
        price: Any = neighbours[0].parts[0].use["cost"]
        keys: Any = {"lead_time": rng.choice([700, 2000]), "use": {"cost": price // 4}}
        spares.append(rm.Spare(name=name, stock=[*range(5)], **keys))
        subsystems += [x.replace(parts=[x.parts[0].replace(spare=name)]) for x in neighbours]
    return plant.replace(subsystems=subsystems, spares=spares)


def with_one_crew(plant: rm.Redundancy, rng: random.Random) -> rm.Redundancy:
    subsystems = [each.replace(team="site") for each in plant.subsystems]
    return plant.replace(subsystems=subsystems, teams={"site": 1})


FEATURES = {"causes": with_causes, "spares": with_spares, "team": with_one_crew}


def four_phases(
    subsystems: Sequence[rm.Subsystem], is_nested: bool, rng: random.Random
) -> list[rm.Phase]:
    """One needs more: a whole line of each nested section, or two units of every fifth block."""
    names = [each.name for each in subsystems]
    own: list[Any] = [{}, {}, {}, {}]
    if is_nested:
        line = (name for at, name in enumerate(names) if at % 10 in (4, 5, 6, 9))
        own[2] = {"structure": f"series({', '.join(line)})"}
    else:
        own[0] = {"required": dict.fromkeys(rng.sample(names, len(names) // 5), 2)}
    phases = []
    for at, duration in enumerate([20, 300, 40, 600]):
        factor = {name: rng.choice([0.1, 1, 3]) for name in names}
        phases.append(rm.Phase(name=f"phase {at}", duration=duration, factor=factor, **own[at]))
    return phases


def phases(options: Namespace) -> str:
    """Somani and Trivedi's phases"""
    orders = ["".join(each) for each in itertools.permutations(_NEEDS)]
    for evaluate in (_ours, _repyability):
        evaluate(orders[0])  # so that no time includes imports
    rows = []
    for order in orders[: 1 if options.quick else None]:
        ours, our_seconds = timed(_ours, order)
        theirs, their_seconds = timed(_repyability, order)
        rows.append([order, f"{ours:.9f}", f"{theirs:.9f}", our_seconds / their_seconds])
    return table(["Order", "Unreliability", "RePyability's", "Our time over its"], rows)


def _ours(order: str) -> float:
    mission = rm.Redundancy(
        subsystems=[rm.Subsystem(name=name, failure_rate=_RATE) for name in "abc"],
        phases=[rm.Phase(name=x, duration=_DURATION, structure=_NEEDS[x]) for x in order],
    )
    return rm.evaluate(mission).unreliability or 0


def _repyability(order: str) -> float:
    from repyability import NonRepairableRBD, PhasedMission
    from surpyval import Exponential

    lives = dict.fromkeys("abc", Exponential.from_params([_RATE]))

    def diagram(kind: str) -> Any:
        edges = (itertools.pairwise(["in", *path, "out"]) for path in _PATHS[kind])
        return NonRepairableRBD([*itertools.chain(*edges)], lives)

    return 1 - PhasedMission([(x, _DURATION, diagram(x)) for x in order]).reliability()

"""A design's figures on its shared causes, its phases, its teams and its store."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from relmodel.basics.decimals import precisely
from relmodel.instance.pools import Pools
from relmodel.laws.members import Member, empty_shelf
from relmodel.problem.evaluator import Score
from relmodel.problem.joint_probabilities import JointProbabilities, PooledProbabilities
from relmodel.problem.production import HOURS_A_YEAR

_Figures = dict[str, dict[str, Any]]
_ENOUGH_CREWS = 10**9


def causes_of(score: Score) -> _Figures:
    """By cause: by how much the unreliability would fall without it, and whether it is fatal."""
    adds: dict[str, Decimal] = {}
    fatal: set[str] = set()
    with precisely():
        for share, system in score.deciding:
            if isinstance(system, JointProbabilities) and system.coupling.threats.causes:
                fatal.update(system.fatal_causes())
                for name, own in system.by_cause().items():
                    adds[name] = adds.get(name, 0) + share * own
        whole = score.unreliability or 1
        return {
            name: {"adds": float(x), "share": float(x / whole), "fails_the_system": name in fatal}
            for name, x in sorted(adds.items(), key=lambda each: -each[1])
        }


def phases_of(score: Score) -> _Figures:
    """By phase, the unreliability of the mission up to its end."""
    problem = score.problem
    phases = getattr(problem, "phases", ())
    keys = {key: getattr(problem, key) for key in type(problem).model_fields}
    figures = {}
    for count, phase in enumerate(phases, start=1):
        so_far = score
        if count < len(phases):
            shorter: dict[str, Any] = keys | {"phases": phases[:count], "mission_time": None}
            so_far = Score(type(problem).model_construct(**shorter), score.design)
        figures[phase.name] = {"unreliability": float(so_far.unreliability)}
    return figures


def teams_of(score: Score) -> _Figures:
    """By team: the share of the time that a crew is at work, and the hours that one more saves."""
    figures = {}
    for name, crews in getattr(score.problem, "teams", {}).items():

        def load(pools: Pools, name: str = name, crews: int = crews) -> float:
            chances = pools.totals(("team", name))
            at_work = np.minimum(np.arange(len(chances)) / crews, 1)
            return np.average(at_work, weights=chances)

        def with_one_more(member: Member, name: str = name) -> Member:
            return member._replace(crews=member.crews + (member.team == name))

        saved = _downtime(score) - _downtime(score, with_one_more)
        figures[name] = {"crews": crews, "load": _mean(score, load), "one_more_saves": saved}
    return figures


def spares_of(score: Score) -> _Figures:
    """By spare: the share of the repairs that find one, and the mean of the units that wait."""
    figures = {}
    for name, stock in score.stocks.items():

        def fill_rate(pools: Pools, name: str = name, stock: int = stock) -> float:
            on_order = pools.on_order.get(name, np.zeros(1))
            return pools.totals(("spare", name))[0] * (
                1 - empty_shelf(np.array([stock]), on_order)[0]
            )

        def backorders(pools: Pools, name: str = name) -> float:
            chances = pools.totals(("spare", name))
            return chances @ np.arange(len(chances))

        figures[name] = {
            "fill_rate": _mean(score, fill_rate),
            "backorders": _mean(score, backorders),
        }
    return figures


def waits_of(score: Score) -> dict[str, float]:
    """The hours a year that repairs alone would cost, and what each kind of wait then adds."""

    def with_its_spares(member: Member) -> Member:
        return member._replace(waiting=member.waiting[:1], on_order={})

    def without_a_wait(member: Member) -> Member:
        return with_its_spares(member)._replace(crews=_ENOUGH_CREWS)

    changes = (without_a_wait, with_its_spares, None)
    repair, with_crews, whole = (_downtime(score, each) for each in changes)
    return {"repair": repair, "crew": with_crews - repair, "spare": whole - with_crews}


def _mean(score: Score, figure: Callable[[Pools], float]) -> float:
    """Over the scenarios that decide."""
    with precisely():
        return sum(
            float(share) * float(figure(system.pools))
            for share, system in score.deciding
            if isinstance(system, PooledProbabilities)
        )


def _downtime(score: Score, change: Callable[[Member], Member] | None = None) -> float:
    shares = np.array([float(share) for _, share in score.problem.system.levels] or [1.0])

    def failure(pools: Pools) -> float:
        if change:
            pools = Pools(pools.joint, [*map(change, pools.members)], pools.causes)
        return (pools.probabilities()[0, :, 0] * shares).sum()

    return HOURS_A_YEAR * _mean(score, failure)

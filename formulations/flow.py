"""The flow formulation: an exact linear model of Q on any structure."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyomo.core as pyo

from formulations.base import Choice, DecisionKey, weighted

FAILS, WORKS = 0, 1
_SLACK = 1e-3  # bounds that a design meets to the last digit mislead a solver's presolve
# A decision diagram's nodes from number 2 on, each after those that it leads to: the block that
# it tests, and where that block's failure and its success lead. The last is the root.
Nodes = Sequence[tuple[Any, int, int]]
Odds = Mapping[DecisionKey, tuple[float, float]]
_ByOption = dict[tuple[int, DecisionKey], float]  # by node and option


class Flow(Choice):
    """One binary y[j, k] for each option k of block j, whose `odds` are its q and its p.

    A unit of probability goes down the decision diagram. At a node v of block j, x[v, k] is what
    arrives if the block has option k:

        sum_k y[j, k] = 1
        x[v, k] <= y[j, k]
        sum_k x[v, k] = sum of q[i, l] x[u, l] over the nodes u whose failure leads to v
                      + sum of p[i, l] x[u, l] over those whose success does

    `failure` is what arrives at the end FAILS, and is Q exactly. No cut is ever needed. `loss` is
    `scale` times that. Where only designs up to some `most_failure` matter, the model is tighter.
    """

    def __init__(
        self, odds: Odds, nodes: Nodes, *, scale: float = 1.0, most_failure: float = 1.0
    ) -> None:
        super().__init__(odds)
        self.scale = scale
        self.flow = flow_block(self, odds, nodes, most_failure)
        self.failure = pyo.Expression(expr=self.flow.failure)
        self.loss = pyo.Expression(expr=scale * self.failure)

    def loss_at(self, hazard: float) -> float:
        return -self.scale * math.expm1(-hazard)

    def hazard_at(self, loss: float) -> float:
        return -math.log1p(-loss / self.scale) if loss < self.scale else math.inf


def flow_block(
    choice: Choice, odds: Odds | Sequence[Odds], nodes: Nodes, most_failure: float = 1.0
) -> Any:
    """A block over the decisions of `choice`, with the expression `failure`.

    Each variable counts in the most that it can be, so that all lie between 0 and 1. Where a
    block has several events, `odds` go by node.
    """
    by_node = [odds] * len(nodes) if isinstance(odds, Mapping) else odds
    most, least, fails = _reach(choice, by_node, nodes, most_failure)
    block = pyo.Block(concrete=True)
    block.share = pyo.Var([(node, *key) for node, key in most], bounds=(0, 1))
    block.only_if_taken = pyo.ConstraintList()
    block.balance = pyo.ConstraintList()
    block.coarseness = 0.0  # how far a solver's tolerance on one row can move Q
    root = len(nodes) + 1
    arriving: dict[int, list[tuple[float, Any]]] = {node: [] for node in range(root + 1)}
    for node in range(root, WORKS, -1):
        name, failed, working = nodes[node - 2]
        odds = by_node[node - 2]
        leaving = []
        for key in choice.keys_of[name]:
            share = block.share[node, *key]
            size = most[node, key]
            block.only_if_taken.add(share <= choice.decision[key])
            if least[node] > size:  # with this option, the system would fail too often
                block.only_if_taken.add(choice.decision[key] <= 0)
            elif least[node] > 1e-6 * size:
                block.only_if_taken.add(share >= least[node] / size * choice.decision[key])
            leaving.append((size, share))
            arriving[failed].append((odds[key][0] * size, share))
            arriving[working].append((odds[key][1] * size, share))
        unit = max(size for size, _ in leaving)
        unit = unit or max((size for size, _ in arriving[node]), default=1) or 1
        terms = [*leaving, *((-size, share) for size, share in arriving[node])]
        flow = weighted((size / unit, share) for size, share in terms)
        block.balance.add(flow + choice.zero == (node == root) / unit)
        if node != root:
            weakest = max(fails[node, key] for key in choice.keys_of[name])
            block.coarseness = max(block.coarseness, unit * weakest)
    can_fail = any(size for size, _ in arriving[FAILS])
    block.failure = pyo.Expression(expr=weighted(arriving[FAILS]) if can_fail else choice.zero)
    block.coarseness = max([block.coarseness, *(size for size, _ in arriving[FAILS])])
    return block


def _reach(
    choice: Choice, by_node: Sequence[Odds], nodes: Nodes, most_failure: float
) -> tuple[_ByOption, dict[int, float], _ByOption]:
    """The most that can arrive, the least, and the least chance of failing from there."""
    rest = [1.0, 0.0]  # from each node on, the least chance of failing
    for (name, failed, working), odds in zip(nodes, by_node, strict=True):
        options = (odds[key] for key in choice.keys_of[name])
        rest.append(min(q * rest[failed] + p * rest[working] for q, p in options))
    root = len(nodes) + 1
    arrives = dict.fromkeys(range(root), 0.0) | {root: 1.0}
    least = dict(arrives)
    most = {}
    fails = {}
    for node in range(root, WORKS, -1):
        name, failed, working = nodes[node - 2]
        odds = by_node[node - 2]
        keys = choice.keys_of[name]
        for key in keys:
            # What arrives here adds at least this share of itself to Q.
            share = fails[node, key] = odds[key][0] * rest[failed] + odds[key][1] * rest[working]
            allowed = most_failure / share * (1 + _SLACK) if share else math.inf
            most[node, key] = min(arrives[node], allowed)
        for side, below in enumerate((failed, working)):
            arrives[below] += max(odds[key][side] * most[node, key] for key in keys) * (1 + _SLACK)
            least[below] += least[node] * min(odds[key][side] for key in keys) * (1 - _SLACK)
    return most, least, fails


class Greatest(Choice):
    """For several scenarios. Its `loss` lies above each one's figure f[s], times `scale`:

        sum_k y[j, k] = 1
        loss >= scale f[s]

    f[s] is a series system's hazard if `is_hazard`, and otherwise a mean of `flow_block`s' failure.
    """

    def __init__(self, keys: Iterable[DecisionKey], scale: float, is_hazard: bool) -> None:
        super().__init__(keys)
        self.scale = scale
        self.is_hazard = is_hazard
        self.loss = pyo.Var(bounds=(0, None))

    def add_figure(self, figure: Any, factor: float = 1.0) -> None:
        """`factor` scales the row."""
        self.cuts.add(factor * self.loss >= factor * self.scale * figure)

    def loss_at(self, hazard: float) -> float:
        return self.scale * (hazard if self.is_hazard else -math.expm1(-hazard))

    def hazard_at(self, loss: float) -> float:
        if self.is_hazard:
            return loss / self.scale
        return -math.log1p(-min(loss / self.scale, 1 - 1e-16))

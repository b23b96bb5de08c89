"""What the formulations share: their decisions, sums over them, and no-good cuts."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import pyomo.core as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression

DecisionKey = tuple[Any, Any]  # (subsystem or position, option or part)

TOLERANCE = 1e-5  # in the units of `loss`


class Formulation(pyo.ConcreteModel):
    """A block with integer variables `decision[block, option]`, and a `loss` to keep low.

    `loss` rises with the unreliability, on a scale that suits a solver's tolerances. Where it is
    held up by tangents it is only a lower bound: solve, `refine`, and solve again until nothing is
    added.
    """

    needs_tangents = False

    def __init__(self, keys: Iterable[DecisionKey]) -> None:
        super().__init__()
        self.keys_of: dict[Hashable, list[DecisionKey]] = {}
        for key in keys:
            self.keys_of.setdefault(key[0], []).append(key)
        self.decision = pyo.Var(
            list(itertools.chain(*self.keys_of.values())), domain=pyo.NonNegativeIntegers
        )
        self.zero = pyo.Var(bounds=(0, 0))  # some solvers refuse a row without variables
        self._cut_points: set[Hashable] = set()
        self.cuts = pyo.ConstraintList()
        # The cuts that exclude no solution, each with its expression.
        self.tangents: list[tuple[Any, Any]] = []
        self.switches = pyo.VarList(domain=pyo.Binary)

    def total(self, amounts: Mapping[DecisionKey, float]) -> Any:
        """The sum of amount times decision, such as the use of a resource."""
        terms = [(amount, self.decision[key]) for key, amount in amounts.items() if amount]
        return weighted(terms or [(1, self.zero)])

    def tabulated(self, count: Any, tables: Sequence[Sequence[float]]) -> list[Any]:
        """For each table, a linear expression that equals `table[count]`."""
        is_n = [self.switches.add() for _ in tables[0]]
        self.cuts.add(sum(is_n) == 1)
        self.cuts.add(weighted(enumerate(is_n)) == count)
        return [weighted(zip(table, is_n, strict=True)) for table in tables]

    def solution(self) -> dict[DecisionKey, int]:
        """The decisions that are not 0."""
        values = {key: round(variable.value or 0) for key, variable in self.decision.items()}
        return {key: n for key, n in values.items() if n}

    def start_from(self, solution: Mapping[DecisionKey, int] | None) -> None:
        """Give the decisions values for a warm start; None clears them."""
        for switch in self.switches.values():
            switch.value = None
        for key, variable in self.decision.items():
            value = None if solution is None else solution.get(key, 0)
            variable.set_value(value, skip_validation=True)

    def loss_at(self, hazard: float) -> float:
        """The loss of a system whose -ln R is `hazard`."""
        raise NotImplementedError

    def hazard_at(self, loss: float) -> float:
        raise NotImplementedError

    def refine(self) -> bool:
        """Add tangents where the variables' values underestimate the loss.

        False if they nowhere do.
        """
        return False

    def add_valid_cut(self, expression: Any) -> None:
        cut = self.cuts.add(expression)
        self.tangents.append((cut, cut.expr))

    def is_new(self, point: Hashable) -> bool:
        """True once for each point.

        A solver's tolerance can leave a cut violated, and a second would not help.
        """
        known = point in self._cut_points
        self._cut_points.add(point)
        return not known

    def exclude(self) -> None:
        """Cut off the current decisions, and nothing else."""
        raise NotImplementedError


class Choice(Formulation):
    """Binary decisions: every block takes exactly one of its options."""

    def __init__(self, keys: Iterable[DecisionKey]) -> None:
        super().__init__(keys)
        self.decision.domain = pyo.Binary
        self.one_option = indexed(
            {block: self.total(dict.fromkeys(keys, 1)) == 1 for block, keys in self.keys_of.items()}
        )

    def exclude(self) -> None:
        self.cuts.add(self.total(self.solution()) <= len(self.keys_of) - 1)


class Counts(Formulation):
    """Integer decisions: each part's units within `bounds`, and each block's within `units`.

    The subsystems in `unmixed` use one kind of part; that, and `exclude`, need finite upper bounds.
    """

    def __init__(
        self,
        bounds: Mapping[DecisionKey, tuple[int, float]],
        units: Mapping[Any, tuple[int, float]],
        unmixed: Iterable[Any] = (),
    ) -> None:
        super().__init__(bounds)
        for key, (fewest, most) in bounds.items():
            self.decision[key].bounds = fewest, most if most < math.inf else None
        self.size = pyo.ConstraintList()
        for block, (fewest, most) in units.items():
            total = self.total(dict.fromkeys(self.keys_of[block], 1))
            self.size.add((min(fewest, most), total, most))
            if fewest > most:  # infeasible, but Pyomo refuses such a range
                self.size.add(total >= fewest)
        for block in unmixed:
            used = {key: self.switches.add() for key in self.keys_of[block]}
            self.cuts.add(sum(used.values()) <= 1)
            for key, switch in used.items():
                self.cuts.add(self.decision[key] <= bounds[key][1] * switch)

    def exclude(self) -> None:
        solution = self.solution()
        moved = []
        for key, count in self.decision.items():
            n = solution.get(key, 0)
            if n > count.lb:
                down = self.switches.add()
                moved.append(down)
                self.cuts.add(count <= n - 1 + (count.ub - n + 1) * (1 - down))
            if n < count.ub:
                up = self.switches.add()
                moved.append(up)
                self.cuts.add(count >= (n + 1) * up)
        self.cuts.add(sum(moved, self.zero) >= 1)


def indexed(relations: Mapping[Any, Any]) -> Any:
    """A constraint for each key. Unlike one with a rule, it can be pickled."""
    return pyo.Constraint(list(relations), rule=dict(relations) or None)


def weighted(terms: Iterable[tuple[float, Any]]) -> Any:
    """A weighted sum of variables, built several times faster than with `sum`."""
    return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]])

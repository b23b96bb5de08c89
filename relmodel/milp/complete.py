"""A formulation that needs no refining: any solver's optimum of it is the problem's."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations.base import Choice
from formulations.flow import Flow, flow_block
from formulations.menu import Menu
from relmodel.basics import ceilings
from relmodel.errors import ProblemError, TooLargeError
from relmodel.language.rules import Term
from relmodel.milp.encodings.base import GOOD_LOSS
from relmodel.milp.scaling import Sum, link_factor
from relmodel.proof.linearizing import diagram_in
from relmodel.proof.ragged import greatest, hazards
from relmodel.proof.table import OptionTable
from relmodel.proof.tolerances import LOST

WORST_LOSS = 1e12  # a solver refuses entries much larger than this
_LEAST_LOSS = 1e2  # of a good design; a solver's gap of 1e-6 is still far below it
_RESOLUTION = 1e-4  # of the largest entry in Q's row; below it a solver's tolerance can decide
_SMALLEST_FLOW = 1e-11  # a solver drops the entries that a smaller Q rests on


class _Greatest(Choice):
    """Its `loss` lies above several hazards, or several unreliabilities, times `scale`."""

    def __init__(self, keys: Any, scale: float, is_hazard: bool) -> None:
        super().__init__(keys)
        self.scale = scale
        self.is_hazard = is_hazard
        self.loss = pyo.Var(bounds=(0, None))

    def loss_at(self, hazard: float) -> float:
        return self.scale * (hazard if self.is_hazard else -math.expm1(-hazard))

    def hazard_at(self, loss: float) -> float:
        if self.is_hazard:
            return loss / self.scale
        return -math.log1p(-min(loss / self.scale, 1 - 1e-16))


class CompleteEncoding:
    """`reference` is a good design's hazard. No design matters whose Q exceeds `most_failure`.

    Without `has_loss`, the model has only the decisions, and what `figure` adds to them.
    """

    def __init__(
        self, table: OptionTable, reference: float, most_failure: float, has_loss: bool
    ) -> None:
        self.table = table
        option, column, n = table.counts[:, np.isin(table.counts[0], table.option)]
        self.counts = np.array([np.searchsorted(table.option, option), column, n])
        self.most_failure = most_failure
        self.reference = min(max(reference, 1e-280), 1.0)
        self.scale = GOOD_LOSS / self.reference
        self.is_loss_capped = False  # whether some designs have a lower loss than they should
        names = table.matrix.problem.blocks
        numbers = np.arange(len(table.block)) - table.starts[table.block]
        self.keys = [
            (names[x], n) for x, n in zip(table.block.tolist(), numbers.tolist(), strict=True)
        ]
        self.coarseness = 0.0
        self._flows: dict[int, Any] = {}  # by situation, Q
        self._variables = 0
        self.model: Any = None
        if has_loss:
            self._formulate()
        else:
            self.model = Choice(self.keys)

    def total(self, amounts: np.ndarray) -> Any:
        used = np.flatnonzero(amounts).tolist()
        return self.model.total({self.keys[x]: float(amounts[x]) for x in used})

    def by_column(self) -> list[dict[Any, int]]:
        """The decisions that add up to its count."""
        found: list[dict[Any, int]] = [{} for _ in self.table.matrix.block]
        for option, column, n in self.counts.T.tolist():
            found[column][self.keys[option]] = n
        return found

    def counts_of(self, block: int) -> np.ndarray:
        """(its columns, its options)"""
        table = self.table
        matrix = self.table.matrix
        option, column, n = self.counts[:, matrix.block[self.counts[1]] == block]
        counts = np.zeros(
            (matrix.ends[block] - matrix.starts[block], table.sizes[block]), dtype=int
        )
        counts[column - matrix.starts[block], option - table.starts[block]] = n
        return counts

    def _formulate(self) -> None:
        situations = self.table.situations
        groups = situations.groups_of_all
        is_a_sum = self.has_linear_hazard
        numbers = situations.groups[groups[0]].numbers.tolist()
        if is_a_sum:
            self._scale_hazards()
        else:
            self.scale = min(self.scale, WORST_LOSS / self.most_failure)
        if len(groups) == 1 and is_a_sum:
            hazard = self._capped_hazard(groups[0])
            self.model = Menu(dict(zip(self.keys, hazard.tolist(), strict=True)), scale=self.scale)
        elif len(groups) == 1 and len(numbers) == 1:
            odds, nodes = self._flow_data(numbers[0])
            self.model = Flow(odds, nodes, scale=self.scale, most_failure=self.most_failure)
            self._flows[numbers[0]] = self.model.failure
            self.coarseness = self.model.flow.coarseness
        else:
            self.model = _Greatest(self.keys, self.scale, is_a_sum)
            for group in groups:
                figure = (
                    self.total(self._capped_hazard(group)) if is_a_sum else self._failure_in(group)
                )
                factor = min(link_factor(self.scale * figure), 1)
                self.model.cuts.add(factor * self.model.loss >= factor * self.scale * figure)

    def _scale_hazards(self) -> None:
        """Choose the scale, and the cap above which all hazards count alike."""
        hazard = self.table.hazard
        of_working_options = np.where(hazard < LOST, hazard, 0).max(axis=0)
        worst = greatest(of_working_options, self.table.starts).sum()
        if self.most_failure < 1:
            worst = min(worst, -math.log1p(-self.most_failure))
        # An option at twice that is still worse than every design that matters.
        wanted = 2 * max(worst, self.reference)
        self.scale = min(self.scale, max(WORST_LOSS / wanted, _LEAST_LOSS / self.reference))
        self._cap = min(wanted, WORST_LOSS / self.scale)
        self.is_loss_capped = self._cap < wanted / 2

    def _capped_hazard(self, group: int) -> np.ndarray:
        (situation,) = self.table.situations.groups[group].numbers
        return np.minimum(self.table.hazard[situation], self._cap)

    @property
    def loss_in_words(self) -> str:
        offset = self.model.hazard_at(0)
        figure = "-ln R" if self.has_linear_hazard else "the unreliability"
        return f"{self.scale!r} times " + (f"({figure} - {offset!r})" if offset else figure)

    @property
    def has_linear_hazard(self) -> bool:
        situations = self.table.situations
        return bool(situations.is_a_sum[situations.groups_of_all].all())

    def resolves(self, failure: float) -> bool:
        """Whether a solver in floats can tell a Q of this size in the flows."""
        is_clear = failure >= max(_RESOLUTION * self.coarseness, _SMALLEST_FLOW)
        return is_clear or not self._flows

    def figure(self, term: Term) -> list[Any]:
        """Expressions of which the greatest is that Q or hazard."""
        kind, name = term
        situations = self.table.situations
        if kind == "hazard" and name:
            table = self.table
            is_own = table.block == table.matrix.problem.blocks.index(name)
            hazard = hazards(situations.shares @ table.q, situations.shares @ table.p)
            return [self.total(np.where(is_own, np.minimum(hazard, LOST), 0))]
        if kind == "failure" and name:
            index = [each.name for each in situations.variants].index(name)
            first = index * len(situations.level_shares)
            return [
                sum(
                    float(x) * self._flow(first + at)
                    for at, x in enumerate(situations.level_shares)
                )
            ]
        if kind == "failure":
            return [*map(self._failure_in, situations.groups_of_all)]
        if not self.has_linear_hazard:
            raise ProblemError(
                "the system's hazard is linear only for subsystems in series, in one scenario, so "
                "no complete model has it here. Use unreliability in its place."
            )
        return [*map(self._hazard_in, situations.groups_of_all)]

    def _hazard_in(self, group: int) -> Any:
        (situation,) = self.table.situations.groups[group].numbers
        return self.total(self.table.hazard[situation])

    def _failure_in(self, group: int) -> Any:
        numbers, weights = self.table.situations.groups[group]
        return sum(float(x) * self._flow(int(at)) for at, x in zip(numbers, weights, strict=True))

    def _flow(self, situation: int) -> Any:
        if situation not in self._flows:
            situations = self.table.situations
            share = float(situations.shares[situation])
            if self.table.matrix.problem.combine == "worst" and share:
                share = float(situations.level_shares[situation % len(situations.level_shares)])
            most = min(self.most_failure / share, 1) if share else 1
            block = flow_block(self.model, *self._flow_data(situation), most)
            self.model.add_component(f"flow_{situation + 1}", block)
            self.coarseness = max(self.coarseness, share * block.coarseness)
            self._flows[situation] = block.failure
        return self._flows[situation]

    def _flow_data(self, situation: int) -> tuple[Any, Any]:
        table = self.table
        diagram = diagram_in(self.table, situation)
        self._variables += int(table.sizes[diagram.block[2:]].sum())
        if self._variables > ceilings.FLOWS:
            raise TooLargeError(
                f"a complete model would have more than {ceilings.FLOWS:,} flows. Lower max_units, "
                "set mixing = false, or solve the problem with relmodel itself."
            )
        odds = zip(table.q[situation].tolist(), table.p[situation].tolist(), strict=True)
        names = [table.matrix.problem.blocks[block] for block in diagram.block[2:].tolist()]
        nodes = zip(names, diagram.failed[2:].tolist(), diagram.working[2:].tolist(), strict=True)
        return dict(zip(self.keys, odds, strict=True)), list(nodes)


def greatest_of(block: Any, expressions: list[Any], scale: float) -> Any:
    """Return an expression that lies above all of these. It serves wherever less is better."""
    if len(expressions) == 1:
        return expressions[0]
    if block.component("greatest") is None:
        block.greatest = pyo.VarList(bounds=(0, None))
    above = block.greatest.add()
    for each in expressions:
        block.cuts.add(above >= Sum.of(each).times(scale, block.zero))
    return above / scale

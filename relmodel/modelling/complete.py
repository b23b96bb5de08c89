"""A formulation that needs no refining: any solver's optimum of it is the problem's."""

import math
from typing import Any

import numpy as np
import pyomo.core as pyo

from formulations import menu as series
from formulations.base import Choice
from formulations.flow import Flow, Greatest, flow_block
from relmodel.basics import ceilings
from relmodel.compiling.task import CompiledTask
from relmodel.engines.milp.encodings.base import GOOD_LOSS, Encoding, counts_in
from relmodel.errors import ProblemError, TooLargeError
from relmodel.instance.layered import Layered
from relmodel.instance.options import Options
from relmodel.instance.pools import NO_MILP_FOR_POOLS
from relmodel.instance.ragged import greatest, hazards
from relmodel.instance.tolerances import LOST
from relmodel.language.rules import Term
from relmodel.modelling.scaling import Sum, link_factor
from relmodel.structure.joint import CAUSE

WORST_LOSS = 1e12  # a solver refuses entries much larger than this
_LEAST_LOSS = 1e2  # of a good design; a solver's gap of 1e-6 is still far below it
_RESOLUTION = 1e-4  # of the largest entry in Q's row; below it a solver's tolerance can decide
_SMALLEST_FLOW = 1e-11  # a solver drops the entries that a smaller Q rests on


class CompleteEncoding(Encoding):
    """`reference` is a good design's hazard. No design matters whose Q exceeds `most_failure`.

    Without `has_loss`, the model has only the decisions, and what `figure` adds to them.
    """

    def __init__(
        self,
        instance: CompiledTask,
        menu: Options,
        reference: float,
        most_failure: float,
        has_loss: bool,
    ) -> None:
        if instance.has_pools:
            raise ProblemError(NO_MILP_FOR_POOLS)
        self.menu = menu
        self.instance: CompiledTask = instance
        self.most_failure = most_failure
        self.reference = min(max(reference, 1e-280), 1.0)
        self.scale = GOOD_LOSS / self.reference
        self.is_loss_capped = False  # whether some designs have a lower loss than they should
        names = self.instance.names
        numbers = np.arange(len(menu.block)) - menu.starts[menu.block]
        self.keys = [
            (names[x], n) for x, n in zip(menu.block.tolist(), numbers.tolist(), strict=True)
        ]
        self.coarseness = 0.0
        self._flows: dict[int, Any] = {}  # by event, Q
        self._variables = 0
        self.model: Any = None
        if has_loss:
            self._formulate()
        else:
            self.model = Choice(self.keys)

    def by_column(self) -> list[dict[Any, int]]:
        return counts_in(self.menu, self.keys)

    def _formulate(self) -> None:
        events = self.menu.events
        groups = events.deciding
        is_a_sum = self.has_linear_hazard
        numbers = events.groups[groups[0]].numbers.tolist()
        if is_a_sum:
            self._scale_hazards()
        else:
            self.scale = min(self.scale, WORST_LOSS / self.most_failure)
        if len(groups) == 1 and is_a_sum:
            hazard = self._capped_hazard(groups[0])
            self.model = series.Menu(
                dict(zip(self.keys, hazard.tolist(), strict=True)), scale=self.scale
            )
        elif len(groups) == 1 and len(numbers) == 1 and not self.instance.is_coupled:
            probabilities, nodes = self._flow_data(numbers[0])
            self.model = Flow(
                probabilities, nodes, scale=self.scale, most_failure=self.most_failure
            )
            self._flows[numbers[0]] = self.model.failure
            self.coarseness = self.model.flow.coarseness
        else:
            self.model = Greatest(self.keys, self.scale, is_a_sum)
            for group in groups:
                figure = (
                    self.total(self._capped_hazard(group)) if is_a_sum else self._failure_in(group)
                )
                self.model.add_figure(figure, min(link_factor(self.scale * figure), 1))

    def _scale_hazards(self) -> None:
        """Choose the scale, and the cap above which all hazards count alike."""
        hazard = self.menu.finite_hazard
        of_working_options = np.where(hazard < LOST, hazard, 0).max(axis=0)
        worst = greatest(of_working_options, self.menu.starts).sum()
        if self.most_failure < 1:
            worst = min(worst, -math.log1p(-self.most_failure))
        # An option at twice that is still worse than every design that matters.
        wanted = 2 * max(worst, self.reference)
        self.scale = min(self.scale, max(WORST_LOSS / wanted, _LEAST_LOSS / self.reference))
        self._cap = min(wanted, WORST_LOSS / self.scale)
        self.is_loss_capped = self._cap < wanted / 2

    def _capped_hazard(self, group: int) -> np.ndarray:
        (event,) = self.menu.events.groups[group].numbers
        return np.minimum(self.menu.finite_hazard[event], self._cap)

    @property
    def loss_in_words(self) -> str:
        offset = self.model.hazard_at(0)
        figure = "-ln R" if self.has_linear_hazard else "the unreliability"
        return f"{self.scale!r} times " + (f"({figure} - {offset!r})" if offset else figure)

    @property
    def has_linear_hazard(self) -> bool:
        events = self.menu.events
        return bool(events.is_a_sum[events.deciding].all())

    def resolves(self, failure: float) -> bool:
        """Whether a solver in floats can tell a Q of this size in the flows."""
        is_clear = failure >= max(_RESOLUTION * self.coarseness, _SMALLEST_FLOW)
        return is_clear or not self._flows

    def figure(self, term: Term) -> list[Any]:
        """Expressions of which the greatest is that Q or hazard."""
        kind, name = term
        events = self.menu.events
        if kind == "hazard" and name:
            menu = self.menu
            is_own = menu.block == self.instance.names.index(name)
            hazard = hazards(events.shares @ menu.q, events.shares @ menu.p)
            return [self.total(np.where(is_own, np.minimum(hazard, LOST), 0))]
        if kind == "failure" and name:
            return [self._failure_in(self.instance.group_of[name])]
        if kind == "failure":
            return [*map(self._failure_in, events.deciding)]
        if not self.has_linear_hazard:
            raise ProblemError(
                "the system's hazard is linear only for subsystems in series, in one scenario, so "
                "no complete model has it here. Use unreliability in its place."
            )
        return [*map(self._hazard_in, events.deciding)]

    def _hazard_in(self, group: int) -> Any:
        (event,) = self.menu.events.groups[group].numbers
        return self.total(self.menu.finite_hazard[event])

    def _failure_in(self, group: int) -> Any:
        numbers, weights = self.menu.events.groups[group]
        return sum(float(x) * self._flow(int(at)) for at, x in zip(numbers, weights, strict=True))

    def _flow(self, event: int) -> Any:
        if event not in self._flows:
            events = self.menu.events
            share = float(events.shares[event])
            if self.instance.problem.combine == "worst" and share:
                share = float(events.level_shares[event % len(events.level_shares)])
            most = min(self.most_failure / share, 1) if share else 1
            block = flow_block(self.model, *self._flow_data(event), most)
            self.model.add_component(f"flow_{event + 1}", block)
            self.coarseness = max(self.coarseness, share * block.coarseness)
            self._flows[event] = block.failure
        return self._flows[event]

    def _flow_data(self, event: int) -> tuple[Any, Any]:
        menu = self.menu
        diagram = menu.events.diagram_in(event, self.instance.names)
        if isinstance(diagram, Layered):
            blocks, odds = self._by_node(diagram)
            diagram = diagram.joint.diagram
        else:
            blocks, odds = diagram.block[2:], self._odds(menu.q[event], menu.p[event])
        self._variables += int(menu.sizes[blocks].sum())
        if self._variables > ceilings.FLOWS:
            raise TooLargeError(
                f"a complete model would have more than {ceilings.FLOWS:,} flows. Lower max_units, "
                "set mixing = false, or solve the problem with relmodel itself."
            )
        names = [self.instance.names[block] for block in blocks.tolist()]
        nodes = zip(names, diagram.failed[2:].tolist(), diagram.working[2:].tolist(), strict=True)
        return odds, list(nodes)

    def _odds(self, q: np.ndarray, p: np.ndarray) -> Any:
        return dict(zip(self.keys, zip(q.tolist(), p.tolist(), strict=True), strict=True))

    def _by_node(self, layered: Layered) -> tuple[np.ndarray, Any]:
        """A cause counts as an event of the first block, alike in all options that are open."""
        menu = self.menu
        joint = layered.joint
        is_open = menu.number >= 0
        of_layers = [self._odds(menu.q[each], menu.p[each]) for each in layered.layers]
        of_causes = [self._odds(q * is_open, np.where(is_open, p, 1)) for q, p in layered.causes.T]
        blocks, rows = (each[joint.diagram.block[2:]] for each in (joint.block, joint.row))
        pairs = zip(blocks.tolist(), rows.tolist(), strict=True)
        odds = [(of_causes if block == CAUSE else of_layers)[row] for block, row in pairs]
        return np.where(blocks == CAUSE, 0, blocks), odds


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

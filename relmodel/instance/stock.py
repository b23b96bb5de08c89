"""A layout's stock as single units, from the most reliable to the least."""

from functools import cached_property

import numpy as np

from relmodel.instance.design import Design
from relmodel.instance.instance import Instance
from relmodel.instance.ragged import hazards


class RankedStock:
    """A layout is an array that gives each position's unit. `part` gives each unit's part."""

    def __init__(self, instance: Instance) -> None:
        assert instance.diagram
        self.instance = instance
        self.diagram = instance.diagram
        self.positions = instance.blocks
        works, opens, shorts = instance.modes
        self.ranked = np.argsort(hazards(opens + shorts, works), kind="stable")
        self.quantity = np.minimum(instance.quantity, self.positions)
        self.part = np.repeat(self.ranked, self.quantity[self.ranked])
        self.fits = instance.fits
        self.slope = instance.slope.reshape(len(instance.slope), *self.fits.shape)
        # Parts may swap between positions of one role without changing what the conditions see.
        roles: dict[bytes, int] = {}
        traits = (
            self.fits[each].tobytes() + self.slope[:, each].tobytes()
            for each in range(self.positions)
        )
        self.role = np.array([roles.setdefault(each, len(roles)) for each in traits])
        self.is_symmetric = bool(self.fits.all() and len(roles) == 1)
        self.is_plain = self.is_symmetric and not len(instance.slope)
        if self.is_plain:
            self.part = self.part[: self.positions]
        self.q = (opens + shorts)[self.part]
        self.p = works[self.part]

    @cached_property
    def estimated_slope(self) -> np.ndarray:
        """For heuristics: by row, position and part, with each formula taken at one unit."""
        slope = self.slope.copy()
        for part in self.instance.curved:
            slope[:, :, part] += self.instance.curve(part, 1)[:, 1:]
        return slope

    def failure(self, layout: np.ndarray) -> np.ndarray:
        return self.diagram.failure(self.q[layout], self.p[layout])

    def probabilities_with_best(self) -> tuple[np.ndarray, np.ndarray]:
        """The system's q and p if every position had the best unit."""
        q = np.full(self.positions, self.q[0])
        p = np.full(self.positions, self.p[0])
        return self.diagram.failure(q, p), self.diagram.reliability(q, p)

    def design(self, layout: np.ndarray) -> Design:
        return self.design_of_parts(self.part[layout])

    def design_of_parts(self, parts: np.ndarray) -> Design:
        names = [self.instance.part_names[part] for part in parts]
        return Design(dict(zip(self.instance.names, names, strict=True)))

    def parts_of(self, design: Design) -> np.ndarray:
        return np.array([*map(self.instance.part_names.index, design.values())])

    def rewards_formula(self, row: int) -> bool:
        """Whether a formula can lower the row's activity, so that `slope` gives no bound."""
        return bool(self.instance.curved) and any(
            factors[row] < 0 for factors in self.instance.use_factors.values()
        )

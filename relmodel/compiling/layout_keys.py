"""Tell which layouts count as one in a list: those with equal parts, and mirror images."""

import random
from collections.abc import Hashable

import numpy as np

from relmodel.instance.design import Design
from relmodel.instance.instance import Instance
from relmodel.problem.task import Task


class LayoutKeys:
    def __init__(self, task: Task, instance: Instance) -> None:
        problem = task.problem
        parts = problem.all_parts
        self.instance = instance
        # By part, the first that differs from it in nothing but its name and its quantity.
        alike = [part.given() | {"name": "", "quantity": 1, "positions": None} for part in parts]
        self.kinds = {x.name: alike.index(own) for x, own in zip(parts, alike, strict=True)}
        is_changed = problem.system.is_coupled or any(each.changes for each in problem.scenarios)
        if is_changed or task.has_figures:
            self.kinds = {part.name: index for index, part in enumerate(parts)}
        self.are_all_unlike = len(set(self.kinds.values())) == instance.quantity.sum()
        draws = random.Random(0)
        self.stand_ins = [draws.getrandbits(128) for _ in parts]

    def of(self, design: Design) -> Hashable:
        instance = self.instance
        kinds = [self.kinds[name] for name in design.values()]
        if not instance.has_mirror_images:
            return tuple(kinds)
        # Q is a polynomial in the kinds' q, which a symmetry leaves as it is. Whole numbers of
        # 128 bits in place of those tell any two polynomials apart, but for a negligible chance.
        q = np.array([self.stand_ins[kind] for kind in kinds], dtype=object)
        assert instance.diagram
        total = None
        if instance.has_total:  # it is the last row, and may tell mirror images apart
            total = (instance.slope[-1] @ instance.counts_of(design)).round(9)
        return instance.diagram.failure(q, 1 - q), tuple(sorted(kinds)), total

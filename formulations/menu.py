"""The menu formulation of a series system."""

from collections.abc import Mapping

import pyomo.core as pyo

from formulations.base import Choice, DecisionKey


class Menu(Choice):
    """One binary y[i, k] for each configuration k of subsystem i, whose -ln R is h[i, k]:

        sum_k y[i, k] = 1
        hazard = sum_i sum_k h[i, k] y[i, k]

    `loss` is `scale` times the hazard above the least that the menus allow.
    """

    def __init__(self, hazards: Mapping[DecisionKey, float], *, scale: float = 1.0) -> None:
        super().__init__(hazards)
        least = {block: min(hazards[key] for key in keys) for block, keys in self.keys_of.items()}
        self.offset = sum(least.values())
        self.scale = scale
        self.loss = pyo.Expression(
            expr=self.total({key: scale * (h - least[key[0]]) for key, h in hazards.items()})
        )
        self.hazard = pyo.Expression(expr=self.offset + self.loss / scale)

    def loss_at(self, hazard: float) -> float:
        return self.scale * (hazard - self.offset)

    def hazard_at(self, loss: float) -> float:
        return self.offset + loss / self.scale

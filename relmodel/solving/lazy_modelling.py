"""The names of `relmodel.modelling`, imported on use, because that imports Pyomo."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.modelling import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.modelling")

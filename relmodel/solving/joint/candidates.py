"""What stands for one system's designs in the master program."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from relmodel.compiling.joint import Exposure
from relmodel.engines.settings import Settings
from relmodel.instance.design import Design
from relmodel.problem.task import Task


class Cut(NamedTuple):
    """While the system is open, its options' entries add up to at most the bound.

    With an `exposed` figure, they add up to at most that.
    """

    entries: np.ndarray
    bound: float = 0.0
    exposed: int | None = None


class Listing(NamedTuple):
    """Options in the order of their blocks. An open system takes one in each block."""

    number: np.ndarray  # (options,): by which the master knows them
    block: np.ndarray  # (options,)
    values: Mapping[int, np.ndarray]  # by what is exposed, if that is a sum over the options
    is_design: np.ndarray  # (options,): or else it only bounds the designs that it stands for
    cuts: Sequence[Cut] = ()

    @classmethod
    def of_nothing(cls, exposure: Exposure) -> "Listing":
        """For a system that has no design."""
        none = np.zeros(0, dtype=int)
        return cls(none, none, dict.fromkeys(range(len(exposure.columns)), none), none > 0)


class Candidates:
    """A relaxation: for each design of the task, some choice of options exposes no more."""

    name: str  # in a result's route

    def __init__(self, exposure: Exposure, task: Task, settings: Settings) -> None:
        self.exposure = exposure
        self.task = task  # the master tightens it as its incumbent improves
        self.settings = settings
        self.generation = 0  # it rises when the options get new numbers

    def listing(self) -> Listing:
        raise NotImplementedError

    def design(self, choice: list[int]) -> Design | None:
        """Return the design that has these options, if there is one."""
        raise NotImplementedError

    def cut(self, weights: Mapping[int, float], exposed: np.ndarray) -> bool:
        """Tighten the relaxation where the master's linear program has these weights and values.

        Return whether anything has changed.
        """
        return False

    def refine(self, choice: list[int]) -> bool:
        """Tighten it at a choice. Return False if its options are exactly a design's."""
        raise NotImplementedError

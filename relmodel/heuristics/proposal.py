"""What a heuristic returns."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from relmodel.instance.design import Design


class Proposal(NamedTuple):
    """A heuristic's design, which may break a condition, and further attributes for its result."""

    design: Design
    details: Mapping[str, Any] = MappingProxyType({})

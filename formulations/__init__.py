"""Pyomo blocks for reliability design, over plain numbers. Each one fits into any Pyomo model."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from formulations.flow import Flow
    from formulations.groups import Groups
    from formulations.menu import Menu
    from formulations.network import Network
    from formulations.permutation import Permutation
    from formulations.piecewise import Piecewise
    from formulations.tuned import Tuned

__all__ = ["Flow", "Groups", "Menu", "Network", "Permutation", "Piecewise", "Tuned"]


def __getattr__(name: str) -> Any:
    """Import Pyomo only once a formulation is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name.lower()}"), name)

"""Modules that are imported on use, so that a small solve starts soon."""

import importlib
from collections.abc import Callable
from types import ModuleType

from relmodel.basics.memory import without_collection


def imported(module: str) -> ModuleType:
    with without_collection():
        return importlib.import_module(module)


def forwarding_to(module: str) -> Callable[[str], object]:
    """A module's `__getattr__` that takes each name from another, which it then imports."""

    def attribute(name: str) -> object:
        if name.startswith("__"):  # tools ask for these, and need nothing imported
            raise AttributeError(name)
        return getattr(importlib.import_module(module), name)

    return attribute

"""The one door to Pyomo, which takes longer to import than most searches take.

It has the names of `relmodel.milp`, and imports that package when the first is asked for.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from relmodel.milp import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name.startswith("__"):  # tools ask for these, and need no Pyomo
            raise AttributeError(name)
        return getattr(importlib.import_module("relmodel.milp"), name)

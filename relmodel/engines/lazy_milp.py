"""A door to Pyomo, which takes longer to import than most searches take.

It has the names of `relmodel.engines.milp`, and imports that package when the first is asked for.
"""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.engines.milp import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.engines.milp")

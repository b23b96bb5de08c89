"""The names of `searches`, imported on use."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.engines.searches import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.engines.searches")

"""The names of `structured`, imported on use."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.search.structured import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.search.structured")

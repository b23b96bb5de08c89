"""The names of `relmodel.solving.joint`, imported on use, so that a plain solve starts soon."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.solving.joint import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.solving.joint")

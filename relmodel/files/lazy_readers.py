"""The names of `readers`, imported on use. A plain problem file needs none of them."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.files.readers import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.files.readers")

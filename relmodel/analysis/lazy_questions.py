"""The names of `questions`, imported on use."""

from typing import TYPE_CHECKING

from relmodel.basics.lazy import forwarding_to

if TYPE_CHECKING:
    from relmodel.analysis.questions import *  # noqa: F403
else:
    __getattr__ = forwarding_to("relmodel.analysis.questions")

"""Refuse the combinations of keys that no law gives a meaning."""

from collections.abc import Sequence
from typing import Any

from relmodel.errors import ProblemError, quoted
from relmodel.laws.base import Arrangement


def check_arrangement(arrangement: Arrangement, parts: Sequence[Any]) -> None:
    if arrangement.strategy == "active" and arrangement.switch != 1:
        raise ProblemError('switch applies to cold spares only. Add strategy = "cold", or remove it.')
    for part in parts:
        if arrangement.strategy != "active" and (part.short or not part.has_constant_rate):
            raise ProblemError(
                f'part {quoted(part.name)}: strategy "{arrangement.strategy}" needs a constant failure rate '
                'and no shorts. Give failure_rate or mtbf, or use strategy "active".'
            )

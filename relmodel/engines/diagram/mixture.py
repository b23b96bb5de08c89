"""The bounds of `linear_bounds`, for one structure in several events.

The unreliability is the greatest of some weighted means of the events' Q: one mean for each
scenario under "worst", and otherwise only one. Any mixture of those means is no greater, and is
itself a sum of the Q_s with shares w_s. So the same sum of their bounds is a bound. For the
logarithm, Jensen's inequality holds with any shares a_s that add up to 1:

    ln sum_s w_s Q_s >= sum_s a_s (ln Q_s + ln w_s - ln a_s)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relmodel.engines.diagram.linear_bounds import (
    LEAST_LOG_MULTIPLIER,
    LOG_ROUNDING,
    Corners,
    FreeBlocks,
    LinearBound,
    Tangent,
)
from relmodel.instance.tolerances import TINY

# These affect speed alone.
_SHARPNESS = 12  # the power of its Q by which a mean counts in the mixture
_LEAST_SHARE = 1e-12  # a share of 0 could not multiply an infinite height


@dataclass(frozen=True, eq=False)
class Mixture(FreeBlocks):
    """Its own q and p are means over the events. They guide the search, and bound nothing."""

    events: Sequence[FreeBlocks]
    means: np.ndarray  # (means, events): their weights

    def system_probabilities(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        probabilities = np.array([each.system_probabilities(designs) for each in self.events])
        return (self.means @ probabilities[:, 0]).max(axis=0), (
            self.means @ probabilities[:, 1]
        ).min(axis=0)

    def changes(self, design: np.ndarray) -> tuple[float, np.ndarray]:
        failures, changes = zip(*(each.changes(design) for each in self.events), strict=True)
        shares = self._shares(np.array(failures)[:, None])[:, 0]
        return float(shares @ failures), shares @ np.array(changes)

    def corners(self, is_open: np.ndarray) -> Corners:
        own = [each.corners(is_open) for each in self.events]
        shares = self._shares(np.array([each.from_best.constant for each in own]))
        return Corners(
            _mixed([each.from_worst for each in own], shares),
            _mixed([each.from_best for each in own], shares),
            _weighted([each.disagreement for each in own], shares),
        )

    def tangent(self, is_open: np.ndarray, point: np.ndarray, floor: float) -> Tangent:
        """Each event's point is as far from the mean's as the nearest open options are."""
        logs = self.logs(floor)
        nearness = is_open / (1 + (logs[0] - point[:, 0, self.block]) ** 2) ** 2
        offset = point - self.mean(nearness, logs)
        own = []
        for each in self.events:
            own_point = each.mean(nearness, each.logs(floor)) + offset
            own.append(each.tangent(is_open, np.clip(own_point, LEAST_LOG_MULTIPLIER, 0), floor))

        log_failure = np.array([each.log_failure for each in own])
        highest = log_failure.max(axis=0)
        relative = np.exp(log_failure - highest)
        shares = self._shares(relative)
        parts = np.maximum(shares * relative, TINY)
        jensen = np.maximum(parts / parts.sum(axis=0), _LEAST_SHARE)
        jensen /= jensen.sum(axis=0)
        constant, heights = _mixed([each.bound for each in own], jensen)
        constant += (jensen * np.log(shares / jensen)).sum(axis=0) - LOG_ROUNDING
        slopes = _weighted([each.slopes for each in own], jensen)
        return Tangent(LinearBound(constant, heights), slopes, highest + np.log(parts.sum(axis=0)))

    def _shares(self, failures: np.ndarray) -> np.ndarray:
        """(events, nodes), as `failures` is. The mixture leans toward the greatest means."""
        means = np.maximum(self.means @ failures, TINY)
        leaning = np.maximum((means / means.max(axis=0)) ** _SHARPNESS, _LEAST_SHARE)
        return np.maximum(self.means.T @ (leaning / leaning.sum(axis=0)), TINY)


def _mixed(bounds: Sequence[LinearBound], shares: np.ndarray) -> LinearBound:
    constants = np.array([each.constant for each in bounds])
    heights = _weighted([each.heights for each in bounds], shares)
    return LinearBound((shares * constants).sum(axis=0), heights)


def _weighted(tables: Sequence[np.ndarray], shares: np.ndarray) -> np.ndarray:
    """The sum of tables (nodes, any), with shares (tables, nodes)."""
    return np.asarray(sum(own[:, None] * table for own, table in zip(shares, tables, strict=True)))

"""Whether methods differ: ranks over the problems, and the tests that referees ask for."""

import itertools
import statistics
from collections.abc import Sequence

import numpy as np

from relmodel.answers.base import Fields
from relmodel.answers.comparison import RunRow

_FEWEST_PROBLEMS = 3
_MOST_EXACT = 500  # differences; with more, the normal approximation is as good
_ENOUGH_PROBLEMS = 6  # with fewer, Wilcoxon's p cannot fall below 0.05


def scores_of(rows: Sequence[RunRow], methods: Sequence[str]) -> np.ndarray:
    """(problems, methods): the mean excess, over the problems on which all methods can be judged.

    With a failure it lies above every excess, and the higher the more runs have failed.
    """
    beyond = 1 + 10 * max((row.excess or 0 for row in rows), default=0)
    runs: dict[str, dict[str, list[RunRow]]] = {}
    for row in rows:
        runs.setdefault(row.problem, {}).setdefault(row.method, []).append(row)
    scores = []
    for own in runs.values():
        has_a_reference = any(row.excess is not None for each in own.values() for row in each)
        if has_a_reference and len(own) == len(methods):
            scores.append([_score(own[method], beyond) for method in methods])
    return np.reshape(scores, (len(scores), len(methods)))


def _score(runs: list[RunRow], beyond: float) -> float:
    excesses = [row.excess for row in runs if row.excess is not None]
    if len(excesses) < len(runs):
        return beyond * (2 - len(excesses) / len(runs))
    return statistics.mean(excesses)  # it is exact, so equal runs tie


def mean_ranks(scores: np.ndarray) -> list[float | None]:
    """Equal scores share the mean of their ranks."""
    if not len(scores):
        return [None] * scores.shape[1]
    better = (scores[:, None, :] < scores[:, :, None]).sum(axis=2)
    equal = (scores[:, None, :] == scores[:, :, None]).sum(axis=2)
    return (better + (equal + 1) / 2).mean(axis=0).tolist()


def tests_of(scores: np.ndarray, methods: Sequence[str]) -> tuple[Fields, list[str]]:
    """The tests, and what has to be said about them."""
    pairs = list(itertools.combinations(range(len(methods)), 2))
    count = len(scores)
    friedman = None
    notes = []
    values: Sequence[float | None] = [None] * len(pairs)
    if count >= _FEWEST_PROBLEMS and pairs:
        from scipy import stats

        differences = (scores[:, a] - scores[:, b] for a, b in pairs)
        values = holm([*map(wilcoxon, differences)])
        if len(methods) < 3:
            notes.append("Friedman's test needs three methods or more.")
        elif (scores == scores[:, :1]).all():
            friedman = 1.0
        else:
            friedman = float(stats.friedmanchisquare(*scores.T).pvalue)
    if pairs and count < _ENOUGH_PROBLEMS:
        notes.append(
            f"There are too few problems for a test to show a difference: {count}, where it takes "
            f"{_ENOUGH_PROBLEMS} or more."
        )
    named = [[methods[a], methods[b]] for a, b in pairs]
    rows = [Fields(methods=own, p=p) for own, p in zip(named, values, strict=True)]
    return Fields(friedman=friedman, pairs=rows), notes


def wilcoxon(differences: np.ndarray) -> float:
    """Return the exact two-sided p of the signed-rank test, without the differences that are 0.

    SciPy turns to a normal approximation where there are zeros or ties, differently by version.
    """
    from scipy import stats

    differences = differences[differences != 0]
    if len(differences) > _MOST_EXACT:
        return float(stats.wilcoxon(differences).pvalue)
    ranks = np.rint(2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, to be whole
    chances = np.eye(1, ranks.sum() + 1)[0]  # of each sum of the positive ones' ranks
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    smaller = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return min(2 * float(chances[: smaller + 1].sum()), 1.0)


def holm(values: Sequence[float]) -> list[float]:
    """The smallest of n counts n times, the next n - 1 times. None falls below a smaller one."""
    order = np.argsort(values, kind="stable")
    corrected = np.empty(len(values))
    corrected[order] = np.maximum.accumulate(np.take(values, order) * np.arange(len(values), 0, -1))
    return np.minimum(corrected, 1).tolist()

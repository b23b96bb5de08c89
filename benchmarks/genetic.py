"""A genetic algorithm on pymoo, with the operators that the field's papers use."""

from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

import relmodel as rm

POPULATION, GENERATIONS = 100, 300


def genetic(problem: rm.Redundancy, seed: int = 0, fitness: rm.Fitness | None = None) -> Any:
    """It starts from one to three units of one part, and a penalty lets designs just past a limit
    breed.
    """
    rng = np.random.default_rng(seed)
    search = _Search(problem, fitness or rm.Fitness(problem), rng)
    start = rng.uniform(search.xl, search.xu, (POPULATION, search.n_var))
    start[:, search.fitness.integer] = 0
    for own in search.parts:
        start[np.arange(POPULATION), rng.choice(own, POPULATION)] = rng.integers(1, 4, POPULATION)
    algorithm = GA(
        POPULATION, np.clip(start, search.xl, search.xu), crossover=_Swap(2, 2), mutation=_Nudge()
    )
    minimize(search, algorithm, ("n_gen", GENERATIONS), seed=seed)
    return search.fitness.design(search.best)


class _Search(Problem):
    def __init__(
        self, problem: rm.Redundancy, fitness: rm.Fitness, rng: np.random.Generator
    ) -> None:
        self.fitness, self.rng = fitness, rng
        sizes = [len(each.parts) for each in problem.subsystems]
        self.parts = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        tuned = np.arange(len(self.fitness.lower) - sum(sizes))
        self.subsystem = np.append(np.repeat(np.arange(len(sizes)), sizes), tuned)
        self.best, self.least = self.fitness.lower, np.inf
        self.minimizes, self.fewest = (
            bool(problem.minimize),
            [min(each.fewest, 1) for each in problem.subsystems],
        )
        super().__init__(n_var=len(self.subsystem), xl=self.fitness.lower, xu=self.fitness.upper)

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
        value, violation = self.fitness.objective(x)
        if (feasible := np.where(violation == 0, value, np.inf)).min() < self.least:
            self.best, self.least = x[feasible.argmin()], feasible.min()
        if self.minimizes:
            # A target is missed by factors, where a limit is missed by a few per cent.
            out["F"] = np.log(value + 1e-300) + violation
        else:
            out["F"] = np.log(-np.log1p(-np.minimum(value, 1 - 1e-12)) + 1e-300) + 20 * violation


class _Swap(Crossover):
    """A child takes each subsystem whole from one parent."""

    def _do(self, search: _Search, x: np.ndarray, **_: Any) -> np.ndarray:
        swapped = (search.rng.random((x.shape[1], len(search.parts))) < 0.5)[:, search.subsystem]
        return np.where(swapped, x[::-1], x)


class _Nudge(Mutation):
    """In one or two subsystems, remove a unit, add one, or both.

    Reliabilities move by steps of every size.
    """

    def _do(self, search: _Search, x: np.ndarray, **_: Any) -> np.ndarray:
        rng, x, free = search.rng, x.astype(float), ~search.fitness.integer
        for design in x:
            for block in rng.integers(
                len(search.parts), size=rng.integers(0 if free.any() else 1, 3)
            ):
                own, move = search.parts[block], rng.integers(3)
                if move != 0 and design[own].sum() > (move == 1) * search.fewest[block]:
                    design[rng.choice(own[design[own] > 0])] -= 1
                if move != 1:
                    design[rng.choice(own)] += 1
        steps = rng.normal(size=(len(x), free.sum())) * 10 ** rng.uniform(-3, -0.3, (len(x), 1))
        x[:, free] = 1 - (1 - x[:, free]) * np.exp(steps)
        return np.clip(x, search.xl, search.xu)

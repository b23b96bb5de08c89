"""Random models of two or three systems, and each of their designs' values by brute force."""

import itertools
import math
from fractions import Fraction

import pyomo.environ as pyo

import relmodel as rm
from tests import oracle, scenarios, strategies

CLOSED = None
_NAMES = ("north", "south", "west")


def racks(counts):
    return (sum(counts.values()) + 1) // 2 - 0.5 * (max(counts.values(), default=0) > 1)


def _system(rng, most):
    """A problem, and between 2 and `most` designs that meet its own conditions."""
    while True:
        kind = rng.choice(
            [strategies.series, strategies.series, strategies.network, strategies.layout]
        )
        spec, pool = kind(rng, rules=rng.choice([0, 0, 1]))
        if len(pool) > 10 * most:
            continue
        if rng.random() < 0.25:
            spec, pool, _ = scenarios.with_scenarios(rng, spec, pool)
        pool = oracle.feasible(spec, pool)
        if 2 <= len(pool) <= most:
            return spec, pool


class JointModel:
    """`designs` has, for each feasible one, its objective before `scale` and its candidates."""

    def __init__(self, rng, combinations=1500, scales=(1, 1, 1e-9, 1e7)):
        self.rng = rng
        self.scales = scales
        self.model = model = pyo.ConcreteModel()
        self.names = _NAMES[: rng.randint(2, 3)]
        self.specs, self.pools, self.optional = {}, {}, []
        for name in self.names:
            self.specs[name], self.pools[name] = _system(rng, combinations ** (1 / len(self.names)))
            is_optional = rng.random() < 0.4
            problem = oracle.problem_of(self.specs[name])
            model.add_component(name, rm.build(problem, optional=is_optional))
            if is_optional:
                self.optional.append(name)
                self.pools[name].append(CLOSED)
        self.kinds = ["cost", "cost", "failure"]
        self.kinds += rng.sample(["weight", "units", "count", "table", "hazard", "open"], 2)
        model.rows = pyo.ConstraintList()
        model.binaries = pyo.VarList(domain=pyo.Binary)
        model.reals = pyo.VarList()
        conditions = [self._row() for _ in range(rng.randint(1, 2))]
        value = self._objective()
        every = (
            dict(zip(self.names, x, strict=True)) for x in itertools.product(*self.pools.values())
        )
        self.designs = [(value(x), x) for x in every if all(holds(x) for holds in conditions)]

    def _term(self, name, kind):
        """Its factor, its variable, and its value in the system's design."""
        rng = self.rng
        block = self.model.component(name)
        subsystem = rng.choice(scenarios.blocks_of(self.specs[name]))
        own = subsystem["name"]
        part = rng.choice(subsystem["parts"])["name"]
        sign = rng.choice([1, 1, 1, 2, -1])
        if kind == "open" and name in self.optional:
            return rng.choice([3, -9]), block.open, lambda _: 1
        if kind == "failure":
            return rng.choice([3, 1000]), rm.unreliability(block), lambda x: x.failure
        if kind == "hazard":
            return 20, rm.hazard(block), lambda x: Fraction(min(oracle.hazard(x.failure), 1000))
        if kind == "table":
            return sign, rm.tabulate(block, own, racks), lambda x: Fraction(racks(x.counts[own]))
        if kind == "count":
            return sign, block.count[own, part], lambda x: x.term("count", own, part)
        if kind == "units":
            return sign, block.units[own], lambda x: x.term("units", own)
        resource = "weight" if kind == "weight" else "cost"
        return 1, block.use[resource], lambda x: x.use[resource]

    def _sum(self, kind):
        """Over the systems: the expression, and its value for their designs."""
        terms = {name: self._term(name, kind) for name in self.names}

        def value(designs):
            return sum(k * of(designs[x]) for x, (k, _, of) in terms.items() if designs[x])

        return sum(k * variable for k, variable, _ in terms.values()), value

    def _row(self):
        kind = self.rng.choice(self.kinds)
        expression, value = self._sum(kind)
        witness = {name: self.rng.choice(pool) for name, pool in self.pools.items()}
        most = round(float(value(witness)), 1) - self.rng.choice([0, 0, 0, 2])
        if kind in ("failure", "hazard"):  # floats have a part in the oracle's, so none may tie
            most = float(f"{float(value(witness)) * 1.07:.4g}")
        scale = self.rng.choice(self.scales)
        self.model.rows.add(scale * expression <= scale * most)
        return lambda designs: value(designs) <= oracle.fraction(most)

    def _objective(self):
        rng = self.rng
        parts = [self._sum(kind) for kind in rng.sample(self.kinds, rng.randint(1, 2))]
        parts += rng.choice([[], [], [self._weakest()], [self._shared_stock()]])
        for name in self.optional:  # or else closing would always be the best
            is_open = self.model.component(name).open
            price = rng.choice([1, 10, 100])
            parts.append((price * (1 - is_open), lambda x, name=name, k=price: k * (not x[name])))
        sense = rng.choice([1, -1])
        self.scale = sense * rng.choice(self.scales)
        total = sum(expression for expression, _ in parts)
        self.model.goal = pyo.Objective(expr=self.scale * total, sense=sense)
        return lambda designs: sum(value(designs) for _, value in parts)

    def _weakest(self):
        weakest = self.model.reals.add()
        for name in self.names:
            self.model.rows.add(rm.unreliability(self.model.component(name)) <= weakest)
        return 50 * weakest, lambda x: 50 * max(own.failure if own else 0 for own in x.values())

    def _shared_stock(self):
        """A charge if any of the systems uses its own one of some parts."""
        is_used = self.model.binaries.add()
        terms = {name: self._term(name, "count") for name in self.names}
        for _, count, _ in terms.values():
            self.model.rows.add(count <= self.rng.choice([4, 1e3]) * is_used)
        return 3 * is_used, lambda x: 3 * any(x[n] and of(x[n]) for n, (*_, of) in terms.items())

    def value_of(self, designs):
        """None unless these designs, by system, are feasible."""
        for value, own in self.designs:
            if all((each and each.design) == designs[name] for name, each in own.items()):
                return value
        return None

    @property
    def best(self):
        return min((value for value, _ in self.designs), default=math.inf)

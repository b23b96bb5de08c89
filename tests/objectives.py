"""Random objectives for the models of `strategies`, with their values by brute force."""

from fractions import Fraction

import pyomo.environ as pyo

import relmodel as rm
from tests import oracle
from tests.scenarios import blocks_of


def racks(counts):
    return (sum(counts.values()) + 1) // 2 - 0.5 * (max(counts.values()) > 1)


def with_an_objective(
    rng, spec, model, figures=("failure", "hazard", "block", "table", "switch", "greatest")
):
    """It sets a random one, and gives its sense and its value for a candidate."""
    blocks = {each["name"]: each for each in blocks_of(spec)}
    terms = []
    for index in range(rng.randint(1, 3)):
        kind, name, k = (
            rng.choice(["use", "units", "count", *figures]),
            rng.choice(list(blocks)),
            rng.choice([1, 2, 0.5, -1]),
        )
        part = rng.choice(blocks[name]["parts"])["name"]
        if kind in ("use", "units", "count"):
            term = {
                "use": ("use", "cost"),
                "units": ("units", name),
                "count": ("count", name, part),
            }[kind]
            terms.append((k, getattr(model, kind)[term[1:]], lambda x, term=term: x.term(*term)))
        elif kind == "failure":
            terms.append((rng.choice([3, 1000]), rm.unreliability(model), lambda x: x.failure))
        elif kind == "hazard":
            terms.append((20, rm.hazard(model), lambda x: min(oracle.hazard(x.failure), 1000)))
        elif kind == "block":
            terms.append(
                (
                    50,
                    rm.hazard(model, name),
                    lambda x, b=blocks[name]: min(
                        oracle.hazard(oracle.subsystem_failure(b, x.counts[b["name"]])), 1000
                    ),
                )
            )
        elif kind == "table":
            terms.append(
                (
                    k,
                    rm.tabulate(model, name, racks),
                    lambda x, name=name: racks({"": 0} | x.counts[name]),
                )
            )
        elif kind == "switch":
            model.add_component(f"used{index}", used := pyo.Var(domain=pyo.Binary))
            model.add_component(
                f"link{index}",
                pyo.Constraint(expr=model.count[name, part] <= rng.choice([4, 1e6]) * used),
            )
            terms.append((3, used, lambda x, name=name, part=part: part in x.counts[name]))
        else:
            model.add_component(f"most{index}", most := pyo.Var())
            model.add_component(
                f"above{index}",
                pyo.Constraint(list(blocks), rule=lambda m, x, most=most: m.units[x] / 3 <= most),
            )
            terms.append(
                (2, most, lambda x: Fraction(max(x.term("units", name) for name in blocks), 3))
            )
    sense, scale = rng.choice([1, -1]), rng.choice([1, 1, 1e-9, 1e7])
    model.objective.deactivate()
    model.own = pyo.Objective(
        expr=sense * scale * (7 + sum(k * x for k, x, _ in terms)), sense=sense
    )
    return (
        sense * scale,
        lambda x: 7 + sum(Fraction(k) * Fraction(value(x)) for k, _, value in terms),
    )

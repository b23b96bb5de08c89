"""Brute force in exact fractions, over problems as plain dictionaries.

It shares no code with the product.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import pytest

import relmodel as rm


def fraction(number):
    return Fraction(str(number))


def text_of(tree):
    """A tree is a name, or (gate, k, children)."""
    if isinstance(tree, str):
        return tree
    gate, k, children = tree
    count = "" if gate in ("series", "parallel") else f"{k}, "
    return f"{gate}({count}{', '.join(map(text_of, children))})"


def tree_works(tree, up):
    if isinstance(tree, str):
        return tree in up
    gate, k, children = tree
    states = [tree_works(child, up) for child in children]
    if gate in ("consecutive", "ring"):
        return "0" * k not in "".join(str(int(each)) for each in states) * (
            2 if gate == "ring" else 1
        )
    return sum(states) >= {"series": len(states), "parallel": 1, "k_of_n": k}[gate]


def works(structure, up):
    if "tree" in structure:
        return tree_works(structure["tree"], up)
    if "paths" in structure:
        return any(set(path) <= up for path in structure["paths"])
    if "cuts" in structure:
        return all(set(cut) & up for cut in structure["cuts"])
    if "arrows" in structure:
        arcs = [(a, b) for a, b in structure["arrows"] if b in up or b == structure["sink"]]
    else:
        arcs = [(a, b) for a, b, block in structure["links"] if block in up]
        arcs += [] if structure.get("directed") else [(b, a) for a, b in arcs]
    ends = structure.get("terminals") or [structure["source"], structure["sink"]]
    first, *others = (
        {end for link in structure["links"] for end in link[:2]} if ends == "all" else ends
    )
    reached = {first}
    for _ in arcs:
        reached |= {b for a, b in arcs if a in reached}
    return reached >= set(others)


def failing_states(structure, names):
    subsets = (
        set(up) for size in range(len(names) + 1) for up in itertools.combinations(names, size)
    )
    return [up for up in subsets if not works(structure, up)]


def system_failure(states, q):
    """`states` of None stands for a series system."""
    if states is None:
        return 1 - math.prod(1 - each for each in q.values())
    return sum(math.prod(1 - x if name in up else x for name, x in q.items()) for up in states)


def modes(part):
    opens = (
        1 - fraction(part["reliability"])
        if "reliability" in part
        else fraction(part.get("failure", part.get("open")))
    )
    return opens, fraction(part.get("short", 0))


def subsystem_failure(subsystem, counts):
    units = [modes(part) for part in subsystem["parts"] for _ in range(counts.get(part["name"], 0))]
    good = Fraction(0)
    for state in itertools.product((False, True), repeat=len(units)):
        if sum(state) >= subsystem.get("required", 1):
            good += math.prod(
                1 - o - s if up else o for up, (o, s) in zip(state, units, strict=True)
            )
    return 1 - good


FORMULAS = {
    "n**2 / 2": lambda n: Fraction(n * n, 2),
    "3 + n/3": lambda n: 3 + Fraction(n, 3),
    "abs(5 - 2*n)": lambda n: abs(5 - 2 * n),
}


def amount(part, resource, n):
    each = 1 if resource == "units" else part["use"][resource]
    return (FORMULAS[each](n) if n else 0) if isinstance(each, str) else fraction(each) * n


class Candidate(NamedTuple):
    design: dict
    counts: dict
    use: dict
    failure: Fraction

    def term(self, kind, *names):
        if kind == "use":
            return self.use[names[0]]
        return (
            sum(self.counts[names[0]].values())
            if kind == "units"
            else self.counts[names[0]].get(names[1], 0)
        )

    def obeys(self, rule):
        terms, relation, bound = rule
        total = sum(factor * self.term(*term) for factor, term in terms)
        return {"<=": total <= bound, ">=": total >= bound, "==": total == bound}[relation]


RESOURCES = ("cost", "weight", "units")


def configurations(subsystem, most):
    names, largest = [part["name"] for part in subsystem["parts"]], subsystem.get("max_units", most)
    for numbers in itertools.product(range(largest + 1), repeat=len(names)):
        counts = {name: n for name, n in zip(names, numbers, strict=True) if n}
        allowed = (
            subsystem.get("min_units", subsystem.get("required", 1)) <= sum(numbers) <= largest
        )
        if allowed and (subsystem.get("mixing", True) or len(counts) < 2):
            use = [
                sum(amount(part, r, counts.get(part["name"], 0)) for part in subsystem["parts"])
                for r in RESOURCES
            ]
            yield counts, use, subsystem_failure(subsystem, counts)


def candidates(spec, most=6):
    """Every design, whatever the limits, the rules and the target."""
    if "parts" in spec:
        yield from layouts(spec)
        return
    names = [each["name"] for each in spec["subsystems"]]
    states = failing_states(spec["structure"], names) if "structure" in spec else None
    for choice in itertools.product(
        *(list(configurations(each, most)) for each in spec["subsystems"])
    ):
        counts, uses, q = (
            dict(zip(names, column, strict=True)) for column in zip(*choice, strict=True)
        )
        use = dict(zip(RESOURCES, map(sum, zip(*uses.values(), strict=True)), strict=True))
        yield Candidate(counts, counts, use, system_failure(states, q))


def layouts(spec):
    positions, states = spec["positions"], failing_states(spec["structure"], spec["positions"])
    stock = [
        index for index, part in enumerate(spec["parts"]) for _ in range(part.get("quantity", 1))
    ]
    for order in set(itertools.permutations(stock, len(positions))):
        placed = {
            position: spec["parts"][index] for position, index in zip(positions, order, strict=True)
        }
        if all(position in part.get("positions", positions) for position, part in placed.items()):
            design = {position: part["name"] for position, part in placed.items()}
            use = {
                r: sum(amount(part, r, order.count(i)) for i, part in enumerate(spec["parts"]))
                for r in RESOURCES
            }
            q = {position: sum(modes(part)) for position, part in placed.items()}
            yield Candidate(
                design,
                {key: {name: 1} for key, name in design.items()},
                use,
                system_failure(states, q),
            )


def feasible(spec, pool):
    return [
        each
        for each in pool
        if all(
            each.use[resource] <= fraction(most)
            for resource, most in spec.get("limits", {}).items()
        )
        and all(map(each.obeys, spec.get("rules", [])))
        and 1 - each.failure >= fraction(spec.get("target", 0))
    ]


def hazard(failure):
    return (
        math.inf
        if failure == 1
        else -math.log1p(-failure)
        if failure < 0.5
        else -math.log(1 - failure)
    )


def rule_text(rule):
    terms, relation, bound = rule
    return (
        " + ".join(f"{factor} * {kind}({', '.join(names)})" for factor, (kind, *names) in terms)
        + f" {relation} {bound}"
    )


def problem_of(spec, **changes):
    keys = {key: value for key, value in {**spec, **changes}.items() if key != "positions"}
    keys["rules"] = [rule_text(rule) for rule in keys.get("rules", [])]
    if "tree" in keys.get("structure", {}):
        keys["structure"] = {"expression": text_of(keys["structure"]["tree"])}
    return (rm.Layout if "parts" in keys else rm.Redundancy)(**keys)


def assert_optimal(result, allowed, minimize=None):
    if not allowed:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal", result.notes
    found = next((each for each in allowed if each.design == result.design), None)
    assert found, "the design is not feasible"
    best = min(allowed, key=lambda each: (each.use[minimize] if minimize else 0, each.failure))
    assert result.unreliability == pytest.approx(float(found.failure), rel=1e-13, abs=0)
    assert hazard(found.failure) <= hazard(best.failure) * (1 + 1.001e-6)
    if minimize:
        assert found.use[minimize] == best.use[minimize]
    else:
        assert result.bound >= float(1 - best.failure) * (1 - 1e-7)

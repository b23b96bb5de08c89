"""Random scenarios for the problems of `strategies`, and their figures by brute force."""

import math
from fractions import Fraction

from tests import oracle, strategies


def stressed(part, factor):
    opens, shorts = oracle.modes(part)
    fails = opens + shorts
    now = 1 - (1 - fails) ** factor
    if not isinstance(factor, int) and 0 < fails < 1:
        hazard = -factor * math.log1p(-fails)
        now = Fraction(-math.expm1(-hazard)) if hazard < 1 else 1 - Fraction(math.exp(-hazard))
    return {
        "name": part["name"],
        "open": now * opens / (fails or 1),
        "short": now * shorts / (fails or 1),
    }


def blocks_of(spec):
    """A position is a subsystem with the whole stock."""
    return spec.get("subsystems") or [
        {"name": name, "parts": spec["parts"]} for name in spec["positions"]
    ]


def failures_in(spec, scenario, pool):
    """For each candidate: Q, and each block's q."""
    blocks = []
    for block in blocks_of(spec):
        factor = scenario.get("factor", 1)
        factor = factor.get(block["name"], 1) if isinstance(factor, dict) else factor
        changes = scenario.get("changes", {}).get(block["name"], {})
        parts = [
            {"name": x["name"], **changes[x["name"]]} if x["name"] in changes else x
            for x in block["parts"]
        ]
        blocks.append(block | {"parts": [stressed(part, factor) for part in parts]})
    structure = scenario.get("structure", spec.get("structure"))
    states = structure and oracle.failing_states(structure, [each["name"] for each in blocks])
    known = {}

    def q(block, counts):
        key = block["name"], str(counts)
        if key not in known:
            exact = oracle.subsystem_failure(block, counts)  # rounded, to keep the fractions short
            known[key] = Fraction(float(exact)) if exact < 0.5 else 1 - Fraction(float(1 - exact))
        return known[key]

    for candidate in pool:
        own = {block["name"]: q(block, candidate.counts[block["name"]]) for block in blocks}
        yield oracle.system_failure(states, own)


def scenario(rng, spec, name):
    blocks = blocks_of(spec)
    names = [each["name"] for each in blocks]
    keys = {"name": name, "weight": rng.choice([1, 1, 3, 0.01, 0])}
    factors = [2, 3, 0.5, 0.1, 7.5, 100]
    keys["factor"] = rng.choice(
        [1, rng.choice(factors), {x: rng.choice(factors) for x in rng.sample(names, 1)}]
    )
    if rng.random() < 0.4:
        block = rng.choice(blocks)
        keys["changes"] = {
            block["name"]: {
                rng.choice(block["parts"])["name"]: {"failure": strategies.failure(rng)}
            }
        }
    if rng.random() < 0.3:
        some = rng.sample(names, rng.randint(1, len(names)))
        keys["structure"] = (
            {"paths": [some]} if rng.random() < 0.6 else {"cuts": [some, some[:1]][: len(some)]}
        )
    return keys


def with_scenarios(rng, spec, pool):
    """The problem, all designs that meet the scenarios' targets, and by scenario each one's Q."""
    scenarios = [scenario(rng, spec, f"case {index}") for index in range(rng.randint(1, 4))]
    scenarios[0]["weight"] = scenarios[0]["weight"] or 1
    combine = rng.choice(["mean", "worst"])
    table = {each["name"]: list(failures_in(spec, each, pool)) for each in scenarios}
    for each in scenarios:
        if pool and rng.random() < 0.25:
            each["max_failure"] = min(
                float(f"{float(rng.choice(table[each['name']])) * 1.07:.4g}"), 1
            )
    weights = {
        each["name"]: oracle.fraction(each["weight"]) for each in scenarios if each["weight"]
    }
    kept, figures = [], []
    for index, candidate in enumerate(pool):
        own = {name: column[index] for name, column in table.items()}
        mean = sum(weight * own[name] for name, weight in weights.items()) / sum(weights.values())
        failure = mean if combine == "mean" else max(own[name] for name in weights)
        if all(own[x["name"]] <= oracle.fraction(x.get("max_failure", 1)) for x in scenarios):
            kept.append(candidate._replace(failure=failure))
            figures.append(own)
    spec = spec | {"scenarios": scenarios, "combine": combine}
    if "target" in spec and kept:  # one that no design meets exactly, since floats have a part here
        spec["target"] = 1 - min(float(f"{float(rng.choice(kept).failure) * 1.07:.4g}"), 1)
    return spec, kept, figures

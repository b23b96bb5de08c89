"""Random small problems, as the dictionaries that the oracle reads.

Hypothesis draws the seed. Plain draws from it give typical problems, where its own favour
degenerate ones.
"""

import random

from hypothesis import strategies as st

from tests import oracle

generators = st.integers(0, 2**32).map(random.Random)


def failure(rng, low=-9):
    return float(f"{min(10 ** rng.uniform(rng.choice([low, -2, -1]), 0), 0.9):.2g}")


def part(rng, name, *, shorts=True, formulas=True, low=-9):
    keys = {"failure": rng.choice([0, 1]) if rng.random() < 0.04 else failure(rng, low)}
    if shorts and rng.random() < 0.3:
        keys = {"open": failure(rng, low), "short": min(failure(rng, low), 0.1)}
    use = {"cost": rng.choice([1, 2, 3, 5, 0.1, 0.7, 2.3]), "weight": rng.choice([0, 1, 2, 4, 1.5])}
    if formulas and rng.random() < 0.08:
        use["cost"] = rng.choice(list(oracle.FORMULAS))
    return {"name": name, **keys, "use": use}


def subsystem(rng, name, *, kinds=3, most=4, simple=False):
    parts = [part(rng, kind, formulas=not simple) for kind in "xyz"[: rng.randint(1, kinds)]]
    keys = {
        "name": name,
        "parts": parts,
        "max_units": rng.randint(2, most - (len(parts) > 2)),
        "mixing": rng.random() < 0.75,
    }
    if not simple and rng.random() < 0.2:
        keys["required"] = 2
    if rng.random() < 0.2:
        keys["min_units"] = rng.randint(0, 2)
    return keys


def tree(rng, names):
    if len(names) == 1:
        return names[0]
    cuts = sorted(rng.sample(range(1, len(names)), rng.randint(1, len(names) - 1)))
    children = [tree(rng, names[a:b]) for a, b in zip([0, *cuts], [*cuts, len(names)], strict=True)]
    gate = rng.choice(["series", "parallel", "series", "parallel", "k_of_n", "consecutive", "ring"])
    return gate, rng.randint(1, len(children)), children


def structure(rng, names):
    """Any form, with every name in it, and with a way from the source to the sink."""
    form = rng.choice(["tree", "tree", "paths", "cuts", "links", "arrows"])
    if form == "tree":
        repeated = names + rng.choices(names, k=rng.choice([0, 0, 2]))
        return {"tree": tree(rng, rng.sample(repeated, len(repeated)))}
    if form in ("paths", "cuts"):
        sets = [
            rng.sample(names, rng.randint(1, min(3, len(names)))) for _ in range(rng.randint(1, 4))
        ]
        for name in names:
            if not any(name in each for each in sets):
                rng.choice(sets).append(name)
        return {form: sets}
    while True:
        keys = {"source": "s", "sink": "t"}
        if form == "links":
            junctions = ["s", "t", "u", "v", "w"][: rng.randint(3, 5)]
            blocks = names + rng.choices(names, k=rng.choice([0, 0, 1]))
            keys |= {
                "links": [[*rng.sample(junctions, 2), name] for name in blocks],
                "directed": rng.random() < 0.4,
            }
        else:
            keys["arrows"] = [[rng.choice(["s", "s", *names]), name] for name in names]
            keys["arrows"] += [[name, rng.choice(["t", "t", *names])] for name in names]
        if oracle.works(keys, set(names)):
            return keys


def rule(rng, pool):
    """A rule that some design meets with equality, so that it tends to bind."""
    witness, terms = rng.choice(pool), []
    for _ in range(rng.randint(1, 3)):
        block = rng.choice(list(witness.counts))
        name = rng.choice([*rng.choice(pool).counts[block], None])
        term = rng.choice(
            [("count", block, name) if name else ("units", block)] * 4
            + [("units", block), ("use", "cost")]
        )
        terms.append((rng.choice([1, 1, 2, -1]), term))
    return (
        terms,
        rng.choice(["<=", ">=", ">=", "=="]),
        sum(factor * witness.term(*term) for factor, term in terms),
    )


def with_goal(rng, spec, rules=0):
    """The problem with limits, perhaps a target, and rules; and all its designs."""
    pool = sorted(oracle.candidates(spec), key=lambda each: (each.failure, str(each.design)))
    if not pool:
        return spec, pool
    resources = rng.sample(oracle.RESOURCES, rng.randint(0, 2))
    spec = spec | {
        "limits": {each: round(float(rng.choice(pool).use[each]), 3) for each in resources}
    }
    if rng.random() < 0.35:
        spec["target"] = float(f"{float(1 - rng.choice(pool).failure):.{rng.choice([3, 12])}g}")
        if rng.random() < 0.8:
            spec["minimize"] = rng.choice(oracle.RESOURCES)
    return spec | {"rules": [rule(rng, pool) for _ in range(rules)]}, pool


def series(rng, *, simple=False, rules=0):
    return with_goal(
        rng,
        {
            "subsystems": [
                subsystem(rng, name, simple=simple) for name in "abc"[: rng.randint(1, 3)]
            ]
        },
        rules,
    )


def network(rng, *, rules=0):
    names = list("abcde"[: rng.randint(2, 5)])
    subsystems = [
        subsystem(rng, name, kinds=2 if index < 6 - len(names) else 1, most=3)
        for index, name in enumerate(names)
    ]
    return with_goal(rng, {"subsystems": subsystems, "structure": structure(rng, names)}, rules)


def layout(rng, *, plain=False, rules=0):
    positions = list(
        "abcdef"[: rng.choice([2, 3, 4, 4, 5, 5, 5, 6]) if plain else rng.randint(2, 4)]
    )
    low = rng.choice([-9, -2, -0.7])
    parts = [
        part(rng, f"u{index}", low=low)
        for index in range(len(positions) + rng.randint(0, len(positions) < 6))
    ]
    spec = {"positions": positions, "structure": structure(rng, positions), "parts": parts}
    if len(positions) < 5 and rng.random() < 0.4:
        parts[0]["quantity"] = rng.randint(2, 3)
    if plain:
        return spec, list(oracle.candidates(spec))
    for each in parts:
        if rng.random() < 0.15:
            each["positions"] = rng.sample(positions, rng.randint(1, len(positions)))
    return with_goal(rng, spec, rules)

"""A subsystem's unreliability from first principles: Markov chains solved numerically, and states
counted one by one.

It takes plain dictionaries, and shares no code with the product.
"""

import itertools
import math

import numpy as np
from scipy import linalg


def steady_state(rates):
    """Of a chain given as {(from, to): rate}, by state.

    Grassmann, Taksar and Heyman's elimination keeps small ones.
    """
    size = 1 + max(map(max, rates))
    table = np.zeros((size, size))
    for pair, rate in rates.items():
        table[pair] = rate
    for last in range(size - 1, 0, -1):
        table[:last, last] /= table[last, :last].sum()
        table[:last, :last] += np.outer(table[:last, last], table[last, :last])
    weights = [1.0]
    for state in range(1, size):
        weights.append(weights @ table[:state, state])
    return np.array(weights) / sum(weights)


def absorbed(start, moves, time):
    """The probability of being in the state "down" by then.

    `moves(state)` yields (next state, rate).
    """
    states, edges = ["down", start], []
    for index, state in enumerate(states):
        for following, rate in moves(state) if index else ():
            states += [following] * (following not in states)
            edges.append((index, states.index(following), rate))
    generator = np.zeros((len(states), len(states)))
    for a, b, rate in edges:
        generator[a, b] += rate
        generator[a, a] -= rate
    return linalg.expm(generator * time)[1, 0]


def with_spares(subsystem, part, running, spares, time):
    """A state has each running unit's stage of its Erlang life, and the spares left."""
    k, switch = subsystem.get("required", 1), subsystem.get("switch", 1)
    stages, rate = (
        (part["gamma"]["shape"], part["gamma"]["rate"])
        if "gamma" in part
        else (1, 1 / part["mtbf"])
    )
    beta, dormancy = (
        part.get("beta", 0),
        part.get("dormancy", 0) * (subsystem["strategy"] == "warm"),
    )

    def moves(state):
        ages, left = state
        yield "down", beta * rate
        if left:
            yield (ages, left - 1), left * dormancy * rate * (1 - beta)
        for index, age in enumerate(ages):
            others, own = ages[:index] + ages[index + 1 :], rate * (1 - beta)
            if age + 1 < stages:
                yield (tuple(sorted((*others, age + 1))), left), own
            elif len(others) >= k:
                yield (others, left), own
            elif left:
                yield ((0, *others), left - 1), own * switch
                yield "down", own * (1 - switch)
            else:
                yield "down", own

    survives = subsystem.get("switch_survival", 1)
    return sum(
        p * absorbed(((0,) * running, n), moves, time)
        for p, n in ((survives, spares), (1 - survives, 0))
    )


def repaired(subsystem, part, n):
    k, beta = subsystem.get("required", 1), part.get("beta", 0)
    idle = {"active": 1, "cold": 0, "warm": part.get("dormancy")}[
        subsystem.get("strategy", "active")
    ]
    rates = {}
    for failed in range(n):
        running = min(k, n - failed)
        rates[failed, failed + 1] = (
            (running + idle * (n - failed - running)) * (1 - beta) / part["mtbf"]
        )
        rates[failed + 1, failed] = min(failed + 1, subsystem.get("crews", n)) / part["mttr"]
    down, common = steady_state(rates)[n - k + 1 :].sum(), unit_down(part, beta, None)
    return common + (1 - common) * down


def unit_down(part, share, time):
    """Through this share of its hazard."""
    if "failure" in part:
        return -math.expm1(share * math.log1p(-part["failure"]))
    if time is None:
        return steady_state({(0, 1): share / part["mtbf"], (1, 0): 1 / part["mttr"]})[1]
    return -math.expm1(-share * time / part["mtbf"])


def side_by_side(subsystem, fitted, time):
    """Every combination of the common causes, and of each part's working units."""
    kinds = []
    for part, n in fitted:
        common, own = (
            unit_down(part, share, time) for share in (part.get("beta", 0), 1 - part.get("beta", 0))
        )
        size = round(10 * part["capacity"]) if "demand" in subsystem else 10
        spared = [
            (j * size, (1 - common) * math.comb(n, j) * (1 - own) ** j * own ** (n - j))
            for j in range(n + 1)
        ]
        kinds.append([(0, common), *spared])
    need = round(10 * subsystem.get("demand", subsystem.get("required", 1)))
    cases = (tuple(zip(*case, strict=True)) for case in itertools.product(*kinds))
    return sum(math.prod(chances) for delivered, chances in cases if sum(delivered) < need)


def on_demand(subsystem, part, n):
    """The standard's equations, as it prints them for each architecture."""
    rate, interval, mttr = 1 / part["mtbf"], part["test_interval"], part["mttr"]
    undetected, detected = rate * (1 - part["coverage"]), rate * part["coverage"]
    beta, beta_d = part["beta"], part["beta"] / 2
    t_ce, t_ge, t_g2e = (
        (undetected * (interval / j + mttr) + detected * mttr) / rate for j in (2, 3, 4)
    )
    own = (1 - beta_d) * detected + (1 - beta) * undetected
    common = beta_d * detected * mttr + beta * undetected * (interval / 2 + mttr)
    return {
        (1, 1): rate * t_ce,
        (2, 2): 2 * rate * t_ce,
        (1, 2): 2 * own**2 * t_ce * t_ge + common,
        (2, 3): 6 * own**2 * t_ce * t_ge + common,
        (1, 3): 6 * own**3 * t_ce * t_ge * t_g2e + common,
    }[subsystem.get("required", 1), n]


def failure(subsystem, counts, measure, time):
    """None for counts that are not allowed."""
    fitted = [(part, counts[part["name"]]) for part in subsystem["parts"] if counts[part["name"]]]
    n, k, strategy = (
        sum(counts.values()),
        subsystem.get("required", 1),
        subsystem.get("strategy", "active"),
    )
    is_plain = strategy == "active" and "crews" not in subsystem and measure != "pfd"
    if len(fitted) > 1 and not (
        is_plain and subsystem.get("mixing", True) and not subsystem.get("spares_only")
    ):
        return None
    if "law" in subsystem:
        return subsystem["law"](counts)
    if n < k:
        return 1.0
    if is_plain:
        return side_by_side(subsystem, fitted, time)
    ((part, _),) = fitted
    if measure != "reliability":
        return (on_demand if measure == "pfd" else repaired)(subsystem, part, n)
    splits = {"best": {k, n}, "mixed": range(k, n + 1)}.get(strategy, [k])
    return min(with_spares(subsystem, part, running, n - running, time) for running in splits)

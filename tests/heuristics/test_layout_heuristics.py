import random

import relmodel as rm


def test_two_hundred_positions():
    rng, positions = random.Random(0), [f"p{index}" for index in range(200)]
    parts = [
        rm.Part(name=f"u{index}", failure=round(rng.uniform(0.01, 0.2), 4)) for index in range(210)
    ]
    problem = rm.Layout(structure=f"consecutive(3, {', '.join(positions)})", parts=parts)
    as_listed = rm.evaluate(
        problem, {position: part.name for position, part in zip(positions, parts, strict=False)}
    )
    birnbaum, exchange = (rm.solve(problem, method) for method in ("birnbaum", "exchange"))
    assert len(set(exchange.design.values())) == 200
    assert as_listed.reliability < birnbaum.reliability <= exchange.reliability


def test_exchange_finds_the_bridges_invariant_layout():
    problem = rm.example("bridge-layout")
    assert (
        rm.solve(problem, "exchange").unreliability == rm.solve(problem).unreliability == 0.009891
    )

"""Scenarios, uncertain rates, and plants with production or a store."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import relmodel as rm
from benchmarks import generators
from benchmarks.measuring import alone, percent, table, timed

_Problems = dict[str, Callable[[], rm.Redundancy]]


def scenarios(options: Namespace) -> str:
    """Scenarios and uncertain rates"""
    problems: _Problems = {
        f"Fyffe, {combine} of {count:,}": partial(_fyffe, count, combine)
        for combine, count in (
            ("mean", 5),
            ("mean", 200),
            ("mean", 1000),
            ("worst", 5),
            ("worst", 200),
        )
    }
    problems["Series of 1,000"] = partial(generators.series, 1000, 0)
    problems["Series of 1,000, error factors"] = _uncertain_series
    structures = {
        "12-link grid": partial(generators.network, 3, 3, 0),
        "8 votes and 10 blocks in series": partial(
            generators.plant, [generators.VOTE] * 8, 0, singles=10, max_units=4
        ),
        "Nested plant of 20": partial(generators.nested, 20, 1),
        "Nested plant of 30": partial(generators.nested, 30, 1),
    }
    for name, make in structures.items():
        problems[f"{name}, mean of 20"] = partial(_with_scenarios, make, 20)
    problems["Demand curve of 40 levels, 5 subsystems"] = _long_curve
    return _table(problems, options)


def plants(options: Namespace) -> str:
    """Plants"""
    problems: _Problems = {
        "Store for 200 subsystems": partial(generators.with_a_store, 200),
        "Production, 20 subsystems": partial(generators.production_line, 20),
        "Production, 20 subsystems, 4 levels": partial(generators.production_line, 20, levels=4),
        "`ieee-rts`, its expansion": partial(rm.example, "ieee-rts"),
        **{
            f"Fleet for a demand of 9,000, seed {x}": partial(generators.fleet, x, 9000)
            for x in range(3)
        },
    }
    system = rm.example("ieee-rts")
    found, seconds = timed(
        rm.evaluate, system, {"generators": {x.name: x.current for x in system.all_parts}}
    )
    lost = found.lost_production * 8736 / 8760
    evaluated = (
        f"`ieee-rts` as it stands is evaluated in {seconds:.2g} s, and loses {lost:,.0f} MWh."
    )
    return f"{_table(problems, options)}\n\n{evaluated}"


def _table(problems: _Problems, options: Namespace) -> str:
    rows = []
    for name, make in list(problems.items())[: 1 if options.quick else None]:
        figures, megabytes = alone(_solved, make, options.time_limit)
        rows.append([name, *figures, megabytes])
    return table(["Problem", "Status", "Gap", "Seconds", "Peak MB"], rows)


def _solved(make: Callable[[], rm.Redundancy], time_limit: float) -> list[object]:
    rm.solve(generators.series(2, 0))  # so that no time includes imports
    result = rm.solve(make(), time_limit=time_limit)
    return [result.status, percent(result.gap), result.seconds]


def _fyffe(count: int, combine: str) -> rm.Redundancy:
    return generators.with_scenarios(rm.example("fyffe"), count, combine)


def _uncertain_series() -> rm.Redundancy:
    return generators.with_error_factors(generators.series(1000, 0))


def _with_scenarios(make: Callable[[], rm.Redundancy], count: int) -> rm.Redundancy:
    return generators.with_scenarios(make(), count, "mean")


def _long_curve() -> rm.Redundancy:
    return generators.production_line(5, levels=40).replace(measure="availability")

"""`evaluate` reads every report that `solve` writes."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings

import relmodel as rm
from relmodel.files.problems import load_design
from tests import oracle, strategies
from tests.strategies import generators

NAMES = [
    "=1+1",
    "-5 V",
    "'a",
    "total",
    "2 × b + 1 × c",
    "c (1 running)",
    "#N/A",
    "007",
    "x\x1by",
    "<b>é",
    "a,b;c",
    "1.10",
]


def oddly_named(rng):
    subsystems = []
    for name in rng.sample(NAMES, 3):
        keys = rng.choice(
            [{"min_units": 0}, {"strategy": "mixed", "switch": 0.9}, {"vote": ["1oo2", "2oo3"]}, {}]
        )
        parts = [
            {"name": x, "mtbf": rng.uniform(50, 900), "use": {"cost": rng.randint(1, 5)}}
            for x in rng.sample(NAMES, 2)
        ]
        subsystems.append({"name": name, "parts": parts, "max_units": 3, **keys})
    structure = rm.parallel(*(each["name"] for each in subsystems))
    return rm.Redundancy(
        subsystems=subsystems,
        structure=structure,
        mission_time=100,
        limits={"cost": rng.randint(6, 20)},
    )


def tuned(rng):
    part = {
        "reliability": {"min": 0.5, "max": 0.99},
        "max_units": 2,
        "use": {"cost": "n / (1 - r)"},
    }
    return rm.Redundancy(
        subsystems=[part | {"name": x} for x in "ab"], limits={"cost": rng.uniform(10, 50)}
    )


def proof_tested(rng):
    part = {
        "undetected_rate": 1e-6,
        "beta": 0.1,
        "test_interval": [1234.5678912345, "6 months", "1 year"],
        "test_cost": 5,
    }
    subsystem = part | {"name": "valve", "vote": ["1oo1", "1oo2"], "use": {"cost": 100}}
    keys = {
        "minimize": "life_cycle_cost",
        "service_life": "9 years",
        "max_failure": 10 ** rng.uniform(-4.1, -2),
    }
    return rm.Redundancy(subsystems=[subsystem], measure="pfd", **keys)


def plain(rng):
    return oracle.problem_of(
        rng.choice([strategies.series, strategies.network, strategies.layout])(rng)[0]
    )


@settings(max_examples=settings().max_examples // 3)
@given(generators)
def test_each_report_gives_the_same_figures_back(tmp_path_factory, rng):
    problem = rng.choice(
        [oddly_named, oddly_named, oddly_named, plain, plain, proof_tested, tuned]
    )(rng)
    result = rm.solve(problem)
    for suffix in ("json", "csv", "xlsx", "html"):
        result.save(path := tmp_path_factory.getbasetemp() / f"report.{suffix}")
        if result.design is None:
            with pytest.raises(rm.ProblemError, match="has no design"):
                load_design(path, problem)
            continue
        again = rm.evaluate(problem, load_design(path, problem))
        assert again.design == result.design
        assert again.unreliability == pytest.approx(result.unreliability, rel=1e-12)
        assert again.use == pytest.approx(result.use, rel=1e-12)


def test_json_holds_no_infinity(run):
    Path("parts.csv").write_text("Subsystem,Failure,Cost\npump,0.1,1\nvalve,0,1\n")
    Path("useless.py").write_text("def hopeless(problem):\n    return {'pump': 0, 'valve': 1}\n")
    for command in (
        ["solve", "--method", "lagrange"],
        ["compare", "--methods", "greedy,useless:hopeless"],
    ):
        run(
            *command,
            "parts.csv",
            "--limit",
            "cost=4",
            "--default",
            "min_units=0",
            "--output",
            "out.json",
        )
        assert json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)["format"] == 1
        Path("out.json").unlink()


def test_a_units_control_characters_are_spelt_out():
    pump = {"name": "pump", "failure": 0.1, "use": {"cost": 1}}
    problem = rm.Redundancy(
        subsystems=[pump], limits={"cost": 2}, resource_units={"cost": "\x1b[2J"}
    )
    assert "\x1b" not in str(rm.solve(problem))

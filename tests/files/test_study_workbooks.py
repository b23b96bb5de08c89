"""A study workbook holds a whole problem, or says what it cannot hold."""

import openpyxl
import pytest
from hypothesis import given

import relmodel as rm
from tests import oracle, strategies
from tests.strategies import generators


def with_many_keys(rng):
    def device(name):
        return {
            "name": name,
            "mtbf": f"{rng.uniform(1, 9)} years",
            "mttr": 8,
            "quantity": rng.randint(1, 2),
        }

    use = {rng.choice(["cost", "Peak Power", "qty"]): rng.choice([1.2, 1 / 3, 1200, "n**2 / 2"])}
    subsystems = [
        {
            "name": "total",
            "devices": [device("a"), device("b")],
            "use": use,
            "current": 1,
            "vote": rng.choice([["1oo2"], "2N"]),
        },
        {
            "name": "=1.10",
            "failure_rate": "250 FIT",
            "mttr": 1.234,
            "use": use,
            "locked": True,
            "current": 2,
            "crews": 1,
        },
    ]
    keys = rng.choice(
        [{"retrofit": True}, {"time_unit": "days", "title": "2024"}, {"max_failure": 1 / 7}]
    )
    return rm.Redundancy(subsystems=subsystems, limits=dict.fromkeys(use, 9), **keys)


@given(generators)
def test_random_problems_come_back_the_same(tmp_path_factory, rng):
    make = rng.choice([strategies.series, strategies.network, None])
    problem = oracle.problem_of(make(rng, rules=1)[0]) if make else with_many_keys(rng)
    rm.save(problem, path := tmp_path_factory.getbasetemp() / "study.xlsx")
    again = rm.load(path)
    assert (again, again.source.warnings, again.source.unused) == (problem, [], [])


@pytest.mark.parametrize(
    "name", ["data-centre", "shutdown-loop", "levitin-4", "jan-5", "coit-2001", "satellite"]
)
def test_examples_as_studies(run, name):
    assert run("check", "--example", name, "--output", "study.xlsx")[2] == ""
    assert rm.load("study.xlsx") == rm.example(name)


def test_an_edit_counts(run):
    run("check", "--example", "control-system", "--output", "study.xlsx")
    book = openpyxl.load_workbook("study.xlsx")
    next(row for row in book["Study"].iter_rows() if row[1].value == "cost")[2].value = 60
    book.save("study.xlsx")
    assert (
        run("solve", "study.xlsx", "--json")[1]["design"]
        == rm.solve(rm.example("control-system", limits={"cost": 60})).design
    )


@pytest.mark.parametrize(
    ("name", "what"), [("bridge-layout", "layout"), ("rrap-series", "reliability")]
)
def test_what_it_cannot_hold_is_refused_by_name(tmp_path, name, what):
    with pytest.raises(rm.ProblemError, match=f"cannot hold .*{what}"):
        rm.save(rm.example(name), tmp_path / "study.xlsx")
    assert not list(tmp_path.iterdir())

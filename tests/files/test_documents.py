import json
import tomllib
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import given

import relmodel as rm
from relmodel import examples
from tests import oracle, strategies
from tests.problem.test_validation import Exponential, plant

STORED = Path(__file__).with_name("format-1")


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", examples.descriptions())
def test_examples_round_trip(tmp_path, name, suffix):
    rm.save(rm.example(name), path := tmp_path / f"copy{suffix}")
    assert rm.load(path) == rm.example(name)
    assert (
        path.read_text().replace('"', "").replace(":", " =").lstrip("{\n ").startswith("format = 1")
    )


@given(rng=strategies.generators)
def test_random_problems_round_trip(tmp_path, rng):
    problem = oracle.problem_of(
        rng.choice([strategies.series, strategies.network, strategies.layout])(rng, rules=1)[0]
    )
    rm.save(problem, path := tmp_path / rng.choice(["copy.toml", "copy.json"]))
    assert rm.load(path) == problem


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_files_stored_in_format_1_open_whole(tmp_path, suffix):
    """These files must never be edited: they stand for what users have stored."""
    problem = rm.load(STORED / "plant.toml")
    assert (
        problem
        == rm.load(STORED / "plant.json")
        == rm.Redundancy(**json.loads((STORED / "plant.json").read_bytes()))
    )
    assert problem.subsystems[3].parts[0].degradation.parameters[0].mean == "4 - 4e-4*t"
    assert rm.evaluate(
        problem, {"main pump": {"泵": 2}, "valve": 1, "bearing": 1, "amplifier": 1}
    ).feasible
    rm.save(problem, tmp_path / f"copy{suffix}")
    assert rm.load(tmp_path / f"copy{suffix}") == problem


@pytest.mark.parametrize(
    "problem", sorted(STORED.parent.glob("format-1-*/*.toml")), ids=lambda path: path.stem
)
def test_files_with_the_keys_of_later_releases_open_whole(run, problem):
    """Those releases stored them, and they must never be edited either."""
    result = problem.with_name(f"{problem.stem}-result.json")
    stored, answer = json.loads(result.read_bytes()), run("evaluate", problem, result, "--json")[1]
    assert (answer["unreliability"], answer["use"]) == (
        pytest.approx(stored["unreliability"]),
        stored["use"],
    )
    rm.save(rm.load(problem), "copy.toml")
    assert tomllib.loads(Path("copy.toml").read_text()) == tomllib.loads(problem.read_text())


def test_a_stored_review_opens(run):
    folder = STORED.with_name("format-1-targets")
    stored = json.loads((folder / "folded-result.json").read_bytes())
    assert [row["holds_between"] for row in stored["sensitivity"]["prices"]] == [True]
    assert not rm.diff(folder / "folded-result.json", folder / "folded-result.json").changed


def test_a_stored_result_of_several_systems_opens():
    stored = json.loads(STORED.with_name("format-1-systems").joinpath("result.json").read_bytes())
    model = pyo.ConcreteModel()
    model.north = rm.build(rm.example("bridge"), optional=True)
    model.south = rm.build(rm.example("shutdown-loop"))
    model.goal = pyo.Objective(expr=model.north.use["cost"] + model.south.use["cost"])
    evaluation = rm.evaluate(model, stored)
    assert (evaluation.feasible, evaluation.objective) == (True, stored["objective"])
    assert evaluation.systems["south"].settings == stored["systems"]["south"]["settings"]


def test_a_result_stored_in_format_1_opens(run):
    status, answer, _ = run(
        "evaluate", "--example", "control-system", STORED / "result.json", "--json"
    )
    assert (status, round(answer["reliability"], 8)) == (0, 0.99923618)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_digits_beyond_a_float_survive(tmp_path, suffix):
    (tmp_path / "long.toml").write_text(
        '[[subsystems]]\nname = "a"\nreliability = 0.99999999999999999999\nmax_units = 1'
    )
    rm.save(rm.load(tmp_path / "long.toml"), tmp_path / f"copy{suffix}")
    assert rm.solve(rm.load(tmp_path / f"copy{suffix}")).unreliability == 1e-20


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r"), ("gbk", "\n")],
)
def test_other_encodings_and_line_ends(tmp_path, suffix, encoding, end):
    problem = plant(subsystem={"name": "水泵" if encoding == "gbk" else "Kühler"})
    rm.save(problem, path := tmp_path / f"plant{suffix}")
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", end).encode(encoding))
    assert rm.load(path) == problem


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.toml", "format = 2", "format 2 is newer than this release reads"),
        ("a.toml", "limits = {cost = }", "not valid TOML: Invalid value (at line 1"),
        ("a.toml", 'kind = "layot"', 'Did you mean "layout"?'),
        ("a.toml", "a" + ".a" * 100_000 + " = 1", "nested more than 100 deep"),
        ("a.toml", "a = " + "[" * 5000, "nested more than 100 deep"),
        ("a.toml", 'table = "absent.csv"', "absent.csv: there is no such file."),
        (
            "a.toml",
            '[[subsystems]]\nname = "x"\ndegradation = "a.toml"',
            "it is not a degradation file",
        ),
        ("a.json", '{"target": 0.9, "target": 0.8}', 'the key "target" stands twice'),
        (
            "a.json",
            '{"subsystems": [{"name": "a", "failure": NaN}]}',
            "failure nan is not a finite number",
        ),
        ("a.json", '{"target": 1e99999999999999999999}', "out of range"),
        ("a.json", '{"target": ' + "9" * 5000 + "}", "not valid JSON"),
        (
            "a.json",
            '{"subsystems": [{"name": "a", "open": null, "short": 0.1}]}',
            'open of "a" is null',
        ),
        ("a.json", "[" * 100_000, "nested more than 100 deep"),
        ("a.xlsx", "subsystem,cost", "not a readable workbook"),
        ("a.pdf", "", "this kind of file cannot be read"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(rm.ProblemError) as error:
        rm.load(tmp_path / name)
    assert message in str(error.value)


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (path := tmp_path / "plant.toml").write_text("old")
    with pytest.raises(rm.ProblemError, match="lifetime is a Python object"):
        rm.save(plant(part={"reliability": None, "lifetime": Exponential()}, mission_time=1), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]

import json
from pathlib import Path

import pytest

from tests.files.tables.test_tables import CLEAN

SHU = ("--example", "control-system")


def test_the_table(run):
    status, out, err = run("solve", *SHU)
    assert (status, err) == (0, "")
    assert ["Reliability", "0.99923618"] in [line.split() for line in out.splitlines()]
    assert ["cost", "116.8", "120", "97.3%"] in [line.split() for line in out.splitlines()]


@pytest.mark.parametrize("options", [(), ("--method", "milp"), ("--solver", "scip")])
def test_json_and_nothing_else(run, options):
    status, result, err = run("solve", "--example", "bridge-layout", "--json", *options)
    assert (status, err, result["status"], result["gap"], result["bound"]) == (
        0,
        "",
        "optimal",
        0,
        result["reliability"],
    )
    assert {"method", "unreliability", "design", "use", "seconds"} < set(result)


def test_an_example_is_a_file_to_start_from(run):
    assert "control-system" in run("example")[1]
    Path("mine.toml").write_text(run("example", "zhao-pan")[1])
    assert run("solve", "mine.toml", "--json")[1]["use"] == {"units": 15}


def test_a_spreadsheet_with_its_goal_on_the_command_line(run):
    Path("parts.csv").write_text(CLEAN)
    status, out, _ = run(
        "solve",
        "parts.csv",
        "--limit",
        "cost=120",
        "--limit",
        "weight=125",
        "--output",
        "report.html",
    )
    assert (
        status,
        "0.99923618" in out,
        "0.99923618" in Path("report.html").read_text(encoding="utf-8"),
    ) == (
        0,
        True,
        True,
    )
    goal = (
        "--minimize",
        "cost",
        "--target",
        "0.98",
        "--structure",
        "series(s1, s2, parallel(s3, s4), s5)",
    )
    assert run("solve", "parts.csv", *goal, "--json")[1]["use"]["cost"] == 41.7


def test_options_override_the_file_and_no_design_is_status_1(run):
    status, result, _ = run("solve", *SHU, "--limit", "cost=30", "--json")
    assert (status, result["status"], result["design"], result["conflict"]) == (
        1,
        "infeasible",
        None,
        ["limit cost <= 30"],
    )
    assert run("front", *SHU, "--limit", "cost=30")[0] == 1


def test_evaluate_takes_a_result_or_a_design(run):
    run("solve", *SHU, "--output", "result.json")
    Path("design.json").write_text(json.dumps({f"s{index}": 9 for index in range(1, 6)}))
    assert run("evaluate", *SHU, "result.json", "--json")[1]["broken"] == []
    assert "limit weight <= 125" in run("evaluate", "design.json", *SHU)[1]


def test_front_invariance_and_simulate(run):
    costs = [
        point["use"]["cost"]
        for point in run("front", "--example", "bridge", "--resource", "cost", "--json")[1][
            "points"
        ]
    ]
    assert (costs[0], costs[-1], costs) == (11, 20, sorted(costs))
    assert run("invariance", "--example", "tan-table-a", "--json")[1]["verdict"] == "depends"
    assert "invariant" in run("invariance", "--structure", "k_of_n(2, a, b, c)")[1]
    Path("bare.toml").write_text('[structure]\nexpression = "parallel(a, series(b, c))"')
    assert run("invariance", "bare.toml", "--json")[1]["ranks"]["a"] == 1
    for times, expected in (
        ("0:1200:150", list(range(0, 1201, 150))),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("900,930", [900, 930]),
    ):
        assert (
            run("simulate", "--example", "servo", "--times", times, "--samples", "1e3", "--json")[
                1
            ]["times"]
            == expected
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("solve", "part.csv"), 'part.csv: there is no such file. Did you mean "parts.csv"?'),
        (("solve", "parts.csv"), 'parts.csv: subsystem "s1": nothing bounds its units'),
        (("solve", "parts.csv", "--limit", "cost=9", "--output", "parts.csv"), "it is an input"),
        (("solve", "plant.toml", "--output", "./parts.csv"), "it is an input"),
        (("solve", *SHU, "--output", "absent/report.html"), "its folder does not exist"),
        (("solve", *SHU, "--output", "report.tex"), "End the name in .json, .csv, .xlsx, .html, "),
        (("solve", *SHU, "--limit", "cost"), "Write it as in cost=120"),
        (("solve", *SHU, "--limit", "volume=3"), 'no part uses the resource "volume"'),
        (("solve", *SHU, "--target", "99"), "Write 0.99."),
        (("solve", *SHU, "--time-limit", "-1"), "time_limit -1 is negative"),
        (("solve", *SHU, "--method", "gredy"), 'Did you mean "greedy"?'),
        (("solve", *SHU, "--method", "greedy", "--solver", "scip"), "apply to a MILP"),
        (("solve", "--example", "contrl-system"), 'Did you mean "control-system"?'),
        (("solve", "--example", "servo"), "Use simulate."),
        (("solve",), "give a FILE"),
        (("simulate", *SHU, "--times", "1"), "Use solve"),
        (("simulate", "--example", "servo", "--times", "0:1e9:1"), "more than 10,000 times"),
        (("evaluate", *SHU, "parts.csv"), "it is not a design"),
        (("front", *SHU, "--resource", "wieght"), 'Did you mean "weight"?'),
        (("compare", *SHU, "--methods", "greedy,best"), 'unknown method "best"'),
        (("invariance", *SHU), "no structure"),
    ],
)
def test_bad_input_is_one_line_and_status_2(run, arguments, message):
    Path("parts.csv").write_text(CLEAN)
    Path("plant.toml").write_text('table = "parts.csv"\nlimits = { cost = 120 }')
    status, out, err = run(*arguments)
    assert (status, out, err.count("\n"), Path("parts.csv").read_text()) == (2, "", 1, CLEAN)
    assert message in err


def test_the_commands_of_a_review(run):
    bridge = ("--example", "bridge")
    listed = run("alternatives", *bridge, "--count", 2, "--json")[1]
    assert (listed["complete"], len(listed["points"])) == (True, 2)
    assert run("sensitivity", *bridge, "--json")[1]["limits"]["cost"]["next"] == 21
    run("solve", *bridge, "--output", "best.html")
    run("solve", *bridge, "--limit", "cost=11", "--output", "least.json")
    changed = run("diff", "best.html", "least.json", "--json")[1]["changed"]
    assert changed == [name for name, own in listed["points"][0]["design"].items() if own[name] > 1]


def test_a_start_solver_options_and_the_log(run):
    run("solve", "--example", "bridge", "--output", "best.json")
    options = ("--start", "best.json", "--solver-option", "presolve=off", "--verbose", "--json")
    status, answer, log = run("solve", "--example", "bridge", *options)
    assert (status, answer["route"][0]["name"], answer["method"]) == (0, "given start", "milp")
    assert "network search: passed over, since a MILP is asked for" in log
    assert run("solve", "--example", "bridge", "--solver-option", "speed=11")[0] == 2


def test_export(run):
    assert run("export", "--example", "control-system", "model.lp")[0] == 0
    assert "units(s1)" in Path("model.lp").read_text()
    status, _, error = run("export", "--example", "control-system", "model.txt")
    assert (status, ".lp" in error) == (2, True)

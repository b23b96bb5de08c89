"""What users write for costs, safety functions, demands and terminals, and what they read in the
answer.
"""

import dataclasses
import json
import math
from pathlib import Path

import networkx as nx
import openpyxl
import pyomo.environ as pyo
import pytest

import relmodel as rm

CHANNEL = {"name": "a", "undetected_rate": 1e-6, "test_interval": 8760, "use": {"cost": 1}}
PUMP = {"name": "a", "mtbf": 1000, "mttr": 10, "use": {"cost": 5}}
LEAST = {"minimize": "life_cycle_cost"}


@pytest.mark.parametrize(
    ("subsystem", "keys", "message"),
    [
        (PUMP, LEAST | {"downtime_cost": 5}, "Add service_life"),
        (PUMP, LEAST | {"failure_cost": 5}, "Write downtime_cost"),
        (PUMP, LEAST | {"trip_cost": 5, "service_life": 1}, "safe_rate"),
        (
            PUMP | {"repair_cost": 1},
            LEAST | {"mission_time": 9, "service_life": 1},
            "Give mtbf and mttr",
        ),
        (PUMP | {"test_cost": 1}, LEAST | {"service_life": 1}, "test_interval"),
        (
            PUMP,
            {"downtime_cost": 5, "service_life": 1, "rules": ["use(life_cycle_cost) >= 9"]},
            "only be kept low",
        ),
        (
            PUMP,
            {"downtime_cost": 5, "service_life": 1, "time_unit": "cycles"},
            "no figures by the year",
        ),
        (PUMP | {"vote": "3oo2"}, {}, "needs 3 of 2"),
        (PUMP | {"vote": "2oo3", "required": 3}, {}, "not what its vote needs"),
        (PUMP | {"vote": "2oo3", "max_units": 2}, {}, "no vote lies within"),
        (PUMP | {"repaired": True, "mttr": None}, {"mission_time": 9}, "Add mttr"),
        (PUMP, {"target": "SIL2", "measure": "availability"}, '"pfd" or "pfh"'),
        (CHANNEL, {"target": "SIL5"}, "no band"),
        (CHANNEL | {"test_coverage": 0.9}, {"measure": "pfd"}, "Add service_life"),
        (CHANNEL, {"measure": "pfh", "target": 1e-7}, "write max_failure"),
        (PUMP, {"demand_curve": [[1, 1]]}, "no subsystem follows"),
        (PUMP | {"capacity": 1, "required": 2}, {"demand_curve": [[1, 1]]}, "Remove required"),
        (
            PUMP,
            {"structure": {"links": [["x", "y", "a"]], "terminals": ["x", "z"]}},
            'unknown terminal "z"',
        ),
    ],
)
def test_what_is_missing_is_named(subsystem, keys, message):
    with pytest.raises(rm.ProblemError, match=message):
        rm.Redundancy(subsystems=[subsystem], **keys)


@pytest.mark.parametrize(
    ("subsystem", "keys", "text"),
    [
        (PUMP, {"mission_time": 9}, "set repaired = true"),
        (PUMP | {"yearly_cost": 3}, {}, "yearly_cost"),
        (PUMP, {"service_life": 9}, "service_life had no effect"),
        (PUMP, LEAST, "Failures cost nothing"),
        ({"name": "a", "failure": 0.1, "duty": 0.5}, {}, "duty"),
        (
            CHANNEL | {"test_coverage": 0.1},
            {"measure": "pfd", "service_life": "30 years"},
            "the service life",
        ),
        (CHANNEL | {"test_interval": [2e5]}, {"measure": "pfd"}, "the chosen test interval"),
    ],
)
def test_warnings(subsystem, keys, text):
    assert text in " ".join(rm.evaluate(rm.Redundancy(subsystems=[subsystem], **keys)).warnings)


def test_a_resource_of_the_users_keeps_its_meaning():
    subsystem = CHANNEL | {
        "safe_rate": 1e-6,
        "max_units": 3,
        "use": {"life_cycle_cost": 2, "spurious_trips": 5},
    }
    result = rm.solve(
        rm.Redundancy(subsystems=[subsystem], measure="pfd", max_failure=1e-3, **LEAST)
    )
    assert (result.use, result.costs) == (
        {"life_cycle_cost": 4, "spurious_trips": 10, "units": 2},
        None,
    )
    assert "safe_rate" in " ".join(result.warnings)


def test_what_limits_the_sil():
    def text(subsystem, **keys):
        return str(
            rm.evaluate(rm.Redundancy(subsystems=[CHANNEL | subsystem], measure="pfd", **keys))
        )

    assert 'the fault tolerance of "a", which allows SIL 2 at most' in text({"test_interval": 730})
    assert "the PFDavg; the fault tolerance would allow SIL 3" in text(
        {"vote": "1oo2", "beta": 0.5}
    )
    assert "a: fault tolerance 1, for SIL 3" in text({"test_interval": 730}, target="SIL3")
    assert "has no beta" in text({"vote": "1oo2"})
    assert "1 - PFD" not in text({})
    result = rm.solve(
        rm.Redundancy(
            subsystems=[CHANNEL | {"vote": ["1oo1", "2oo2"], "test_interval": 9}], target="SIL3"
        )
    )
    assert result.conflict == ["a: fault tolerance 1, for SIL 3"]


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_result_with_settings_is_read_back(suffix, run):
    _, solved, _ = run(
        "solve", "--example", "shutdown-loop", "--output", f"result{suffix}", "--json"
    )
    _, again, _ = run("evaluate", "--example", "shutdown-loop", f"result{suffix}", "--json")
    assert [again[key] for key in ("settings", "use", "feasible")] == [
        solved["settings"],
        solved["use"],
        True,
    ]


@pytest.mark.parametrize(
    "cell", ["6; 12; 24", "6, 12, 24", "6,12,24", "6/12/24", "6 or 12 or 24", "0.5; 1; 2 years"]
)
def test_a_cell_lists_choices(cell, tmp_path):
    header = "Proof test" + " (months)" * ("year" not in cell)
    (path := tmp_path / "loop.csv").write_text(
        f"Subsystem,Voting,λDU (FIT),λSD (FIT),λSU (FIT),{header},Partial stroke (h)\n"
        f'a,"1oo1, 1oo2",90,1,2,"{cell}",730\n',
        encoding="utf-8",
    )
    (subsystem,) = (problem := rm.load(path, measure="pfd")).subsystems
    assert (subsystem.vote, subsystem.parts[0].test_interval) == (
        ("1oo1", "1oo2"),
        (4380, 8760, 17520),
    )
    assert subsystem.parts[0].safe_rate == 3e-9
    assert "Partial stroke" in " ".join(problem.source.unused)


@pytest.mark.parametrize(
    ("vote", "units"), [("N+1", 4), ("2N", 6), ("2N+1", 7), ("2(N+1)", 8), ("3 out of 5", 5)]
)
def test_schemes_of_redundancy(vote, units):
    assert (
        rm.evaluate(rm.Redundancy(subsystems=[PUMP | {"required": 3, "vote": vote}])).use["units"]
        == units
    )


def test_a_demand_curve_from_a_table_or_an_option(run):
    Path("fleet.csv").write_text("Subsystem,Capacity (kW),Failure,Current\nsets,500,0.1,2\n")
    Path("load.csv").write_text("Load (MW),Hours\n1,25\n0.4,75\nTotal,100\n")
    for curve in ("load.csv", "1000:1,400:3", "1 MW:25%, 400 kW:75%"):
        _, found, _ = run(
            "evaluate",
            "fleet.csv",
            "--demand-curve",
            curve,
            "--strict",
            "--json",
            "--output",
            "out.csv",
        )
        assert [each["probability"] for each in found["demand_levels"]] == [0.81, 0.99]
        assert found["unreliability"] == pytest.approx(0.25 * 0.19 + 0.75 * 0.01)
    assert "sets,500.0,0.18,0.19\nsets,1000.0,0.01,0.01" in Path("out.csv").read_text()


def test_terminals_of_a_networkx_graph(tmp_path):
    ring = nx.cycle_graph(4)
    ring.graph["terminals"] = "all"
    found = rm.evaluate(
        rm.Redundancy(
            structure=ring, subsystems=[{"name": f"{a}-{b}", "failure": 0.1} for a, b in ring.edges]
        )
    )
    assert found.reliability == pytest.approx(0.9**4 + 4 * 0.1 * 0.9**3)
    found.save(tmp_path / "ring.html")
    assert (tmp_path / "ring.html").read_text(encoding="utf-8").count("<polyline") == 4


def test_the_saving_beside_today_and_the_terms():
    problem = rm.Redundancy(
        subsystems=[PUMP | {"current": 1}], downtime_cost=1, service_life="2 years", **LEAST
    )
    result = rm.solve(problem)
    assert result.costs == {"purchase": 10, "downtime": pytest.approx(17520 / 101**2)}
    assert result.to_dict()["saving"] == pytest.approx(17520 * (1 / 101 - 1 / 101**2) - 5)
    assert rm.front(problem).points[rm.front(problem).least_total].design == result.design
    assert rm.compare(problem, ["greedy"]).rows[0].excess == 0


def test_a_report_counts_an_edited_limit_as_the_model_does(tmp_path):
    model = rm.build(rm.example("parts", limits={"cost": 30000}, defaults={"beta": 0.05}))
    model.contract = pyo.Var(domain=pyo.Binary)
    model.needed = pyo.Constraint(expr=model.count["pump", "premium"] <= 7 * model.contract)
    model.resource_limit["cost"].set_value(model.use["cost"] + 2000 * model.contract <= 30000)
    (result := rm.solve(model)).save(tmp_path / "report.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert [row[1:3] for row in workbook["Use"].values][1:3] == [(29990, 30000), (27990, None)]
    assert (result.variables, list(workbook["Your variables"].values)[1]) == (
        {"contract": 1},
        ("contract", 1),
    )
    assert "Limit" not in dict(workbook["What was asked"].values)
    downtime = next(row[1] for row in workbook.active.rows if row[0].value == "Downtime per year")
    assert (workbook.active.title, "hours" in downtime.number_format) == ("Result", True)
    assert json.loads(json.dumps(result.to_dict()))["constraint_values"][0]["value"] == 29990


@pytest.mark.parametrize("failure", [0.9999, 0.3, 0.0123456789, 1e-7])
@pytest.mark.parametrize("gap", [1e-9, 1e-7, 0.3])
def test_a_bound_never_prints_on_the_wrong_side(failure, gap):
    result = rm.solve(rm.Redundancy(subsystems=[{"name": "a", "failure": failure, "max_units": 1}]))
    bound = math.exp((1 - gap) * math.log1p(-failure))
    facts = {
        label: getattr(x, "text", x)
        for label, x in dataclasses.replace(result, bound=bound, gap=gap).document().facts
    }
    if "Bound on unreliability" in facts:
        assert float(facts["Bound on unreliability"]) <= float(facts["Unreliability"])
    else:
        assert float(facts["Bound on reliability"]) >= float(facts["Reliability"])

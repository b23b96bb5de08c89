"""Scenarios, functions and demands in time, from tables."""

from pathlib import Path

import openpyxl
import pytest

import relmodel as rm

PARTS = "Subsystem,MTBF (h),MTTR (h),Max units\npump,900,100,1\nmotor,1900,100,1\n"
SEASONS = [
    ["Scenario", "Weight", "Factor", "pump", "motor: mttr"],
    ["summer", 1, 2, 9, ""],
    ["winter", 3, "", "", 1900],
]
# In summer the pump is up half of the time, and in winter the motor.
AVAILABILITY = (0.5 * 950 / 1050 + 3 * 0.9 * 0.5) / 4


@pytest.mark.parametrize(
    ("separator", "case", "title"),
    [(",", str, ""), (";", str.upper, "Seasons\n\n"), ("\t", str.lower, "")],
)
def test_a_table_of_scenarios(run, separator, case, title):
    Path("parts.csv").write_text(PARTS)
    Path("seasons.csv").write_text(
        title + case("\n".join(separator.join(map(str, row)) for row in [*SEASONS, ["Total", 4]]))
    )
    status, answer, _ = run("solve", "parts.csv", "--scenarios", "seasons.csv", "--json")
    assert (status, answer["warnings"]) == (0, [])
    assert answer["reliability"] == pytest.approx(AVAILABILITY)


def test_a_sheet_of_scenarios_survives_the_study_workbook(run):
    book = openpyxl.Workbook()
    for line in PARTS.splitlines():
        book.active.append([int(x) if x.isdigit() else x for x in line.split(",")])
    sheet = book.create_sheet("Scenarios")
    for row in SEASONS:
        sheet.append(row)
    book.save("plant.xlsx")
    assert '"Scenarios" played no part' in run("solve", "plant.xlsx")[1]
    named = ("plant.xlsx", "--scenarios", "plant.xlsx")
    assert run("solve", *named, "--json")[1]["reliability"] == pytest.approx(AVAILABILITY)
    run("check", *named, "--combine", "worst", "--output", "study.xlsx")
    assert run("solve", "study.xlsx", "--json")[1]["reliability"] == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("Scenario,Weight\na,-1\n", "row 2.*weight"),
        ("Scenario,Weight,Weight\na,1,2\n", "repeats a column"),
        ("Scenario,Factor\na,1\na,2\n", '"a"'),
        ("Month,Rain\nMay,3\n", 'no column "Scenario"'),
    ],
)
def test_faults_in_it_are_named(tmp_path, table, message):
    (tmp_path / "parts.csv").write_text(PARTS)
    (tmp_path / "cases.csv").write_text(table)
    with pytest.raises(rm.ProblemError, match=f"(?i){message}"):
        rm.load(tmp_path / "parts.csv", scenarios=tmp_path / "cases.csv")


def test_an_unknown_column_gets_a_warning(run):
    Path("parts.csv").write_text(PARTS)
    Path("cases.csv").write_text("Scenario,Factor,pmp\nhot,2,3\n")
    assert (
        '"pmp"' in run("solve", "parts.csv", "--scenarios", "cases.csv", "--json")[1]["warnings"][0]
    )


def test_each_function_has_its_own_subsystems_and_target(run):
    Path("loops.csv").write_text(
        "Subsystem,SIF,λDU (FIT),Test interval (h),Max units,Cost\n"
        "high,A,100,10000,2,1\nlow,B,3000,10000,2,1\nvalve,A; B,100,10000,2,1\n"
    )
    answer = run(
        "solve",
        "loops.csv",
        "--target",
        "A=SIL2",
        "--target",
        "B=SIL1",
        "--minimize",
        "cost",
        "--json",
    )[1]
    figures = {name: each["unreliability"] for name, each in answer["scenarios"].items()}
    assert figures == pytest.approx({"A": 1e-3, "B": 0.0155}, rel=1e-3)
    assert answer["use"]["cost"] == 3


@pytest.mark.parametrize(
    "table", ["Load in May\nLoad (MW)\n10\n30\n30\n20\n", "Hour;Load\n1;10\n2;30\n3;30\n4;20\n"]
)
def test_a_demand_in_time(run, table):
    Path("unit.csv").write_text("Subsystem,Capacity,Forced outage rate,Max units\nunit,20,0.1,1\n")
    Path("load.csv").write_text(table)
    answer = run(
        "solve", "unit.csv", "--demand-curve", "load.csv", "--measure", "production", "--json"
    )[1]
    assert answer["lost_production"] == pytest.approx(8760 * (0.1 * 22.5 + 0.9 * 5))


def test_an_event_of_a_tree_takes_an_error_factor(tmp_path):
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><or><basic-event '
        'name="a"/></or></define-gate><define-basic-event name="a"><float '
        'value="1e-6"/></define-basic-event></define-fault-tree></opsa-mef>'
    )
    (tmp_path / "doubts.csv").write_text("Event,Error factor,Max units\na,3,2\n")
    result = rm.solve(rm.load(tmp_path / "doubts.csv", fault_tree=tmp_path / "tree.xml"))
    assert result.unreliability == pytest.approx(1.5622e-12, rel=1e-3, abs=0)  # exp(σ²) q²


def test_two_loops_double_the_sensor_where_that_is_cheaper_than_the_shared_valve(run):
    Path("loops.csv").write_text(
        "Subsystem,SIF,Voting,λDU (FIT),Proof test (months),Beta (%),Cost\n"
        'level,high level,"1oo1, 1oo2",900,12,5,3\n'
        'pressure,high pressure,"1oo1, 1oo2",400,12,5,2\n'
        'valve,"high level, high pressure","1oo1, 1oo2",1500,12,10,8\n'
    )
    targets = ["--target", "high level=SIL2", "--target", "high pressure=SIL1"]
    answer = run("solve", "loops.csv", *targets, "--minimize", "cost", "--json")[1]
    level = 900e-9 * 8760
    pair = (0.95 * level) ** 2 / 3 + 0.05 * level / 2
    assert answer["use"]["cost"] == 2 * 3 + 2 + 8
    assert answer["scenarios"]["high level"]["unreliability"] == pytest.approx(
        pair + 1500e-9 * 8760 / 2, rel=0.01
    )

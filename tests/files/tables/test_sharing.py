"""Causes, phases, teams and spares in sheets, study workbooks and reports."""

from pathlib import Path

import pytest

import relmodel as rm

SITE = """\
Subsystem,Max units,MTBF (h),MTTR (h),Maint. crew,Exposed to,\
Spare P/N,Lead time (weeks),Spares held,Cost,Spare price
first,2,9000,40,fitters,flood,S-1,20,0; 1; 2,7000,300
second,1,9000,40,fitters,flood; surge,S-1,,,8000,
fan,2,4000,10,fitters,,,,,900,
"""
CAUSES = "Cause,Frequency (1/year),MTTR (days)\nflood,0.02,5\nsurge,0.1,1\n"
OPTIONS = ("--team", "fitters=1", "--causes", "causes.csv", "--limit", "cost=18000")


@pytest.fixture
def site(run):
    Path("site.csv").write_text(SITE)
    Path("causes.csv").write_text(CAUSES)
    return rm.load("site.csv", teams={"fitters": 1}, causes="causes.csv", limits={"cost": 18000})


def test_a_sheet_says_what_python_does(site):
    keys = {"mtbf": 9000, "mttr": 40, "team": "fitters", "spare": "S-1"}
    typed = rm.Redundancy(
        subsystems=[
            rm.Subsystem(name="first", max_units=2, exposed_to="flood", use={"cost": 7000}, **keys),
            rm.Subsystem(
                name="second",
                max_units=1,
                exposed_to=["flood", "surge"],
                use={"cost": 8000},
                **keys,
            ),
            rm.Subsystem(
                name="fan", max_units=2, mtbf=4000, mttr=10, team="fitters", use={"cost": 900}
            ),
        ],
        causes=[
            {"name": "flood", "mtbf": 438_000, "mttr": 120},
            {"name": "surge", "mtbf": 87_600, "mttr": 24},
        ],
        spares=[rm.Spare(name="S-1", stock=[0, 1, 2], lead_time=3360, use={"cost": 300})],
        teams={"fitters": 1},
        limits={"cost": 18000},
    )
    read, meant = rm.solve(site), rm.solve(typed)
    assert (read.design, read.stocks, read.warnings) == (meant.design, {"S-1": 2}, [])
    assert read.unreliability == pytest.approx(meant.unreliability)


@pytest.mark.parametrize("suffix", ["json", "html", "xlsx", "csv"])
def test_a_report_gives_its_stocks_back(site, run, suffix):
    _, solved, _ = run("solve", "site.csv", *OPTIONS, "--json", "--output", f"report.{suffix}")
    _, again, _ = run("evaluate", "site.csv", f"report.{suffix}", *OPTIONS, "--json")
    assert (again["stocks"], again["unreliability"]) == (solved["stocks"], solved["unreliability"])


def test_the_purchase_list_shows_the_store_apart(site):
    table = next(x for x in rm.solve(site).document().appendix() if x.title == "Purchase list")
    costs = {row[0]: row[5].value for row in table.rows}
    assert costs == {"first": 7000, "second": 8000, "fan": 1800, "S-1": 600, "Total": 17400}


def test_a_study_workbook_holds_them(site):
    phases = [
        rm.Phase(name="start", duration=2, factor={"a": 9}, required={"a": 2}),
        rm.Phase(name="run", duration=50, structure="series(a)"),
    ]
    subsystems = [rm.Subsystem(name=name, mtbf=900) for name in "ab"]
    for problem in (site, rm.Redundancy(subsystems=subsystems, phases=phases)):
        rm.save(problem, "study.xlsx")
        assert rm.load("study.xlsx").replace(title=None) == problem


def test_columns_without_their_figures_are_warnings(site, run):
    _, found, _ = run("check", "site.csv", "--json")
    said = " ".join(found["warnings"])
    assert all(each in said for each in ('"flood"', "--causes", '"fitters"', "--team"))


def test_a_spare_has_one_price(site, run):
    Path("site.csv").write_text(SITE.replace("8000,", "8000,350"))
    status, _, error = run("check", "site.csv")
    assert (status, 'cell K3: the spare "S-1" has another price' in error) == (2, True)


def test_a_table_of_phases(run):
    Path("craft.csv").write_text("Subsystem,Vote,λ (FIT)\nwheel,1oo2,9000\ncamera,1oo1,1500\n")
    Path("voyage.csv").write_text(
        "Phase,Duration,Factor,camera,wheel: required\nlaunch,1 h,40,0,2\norbit,1 year,,,\n"
    )
    launch, orbit = rm.load("craft.csv", phases="voyage.csv").phases
    assert (launch.factor, launch.required) == ({"wheel": 40, "camera": 0}, {"wheel": 2})
    assert (orbit.duration, orbit.factor) == (8760, 1)

    Path("cases.csv").write_text("Scenario,Mission time (h)\nlaunch,1\norbit,8760\n")
    _, text, _ = run("evaluate", "craft.csv", "--scenarios", "cases.csv")
    assert "--phases" in text
    assert "throughout the mission" not in text


@pytest.mark.parametrize(
    "header", ["Cause,MTBF （years）,MTTR （d）", "Cause,MTBF,MTTR\n,years,[d]"]
)
def test_a_side_table_has_its_units_in_any_brackets_or_a_row(site, header):
    Path("causes.csv").write_text(f"{header}\nflood,50,5\nsurge,10,1\n", encoding="utf-8")
    flood, _ = rm.load("site.csv", teams={"fitters": 1}, causes="causes.csv").causes
    assert (flood.mtbf, flood.mttr) == (438_000, 120)

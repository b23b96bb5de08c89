"""Sheets that are easily misread, and whether what we then suggest works when it is followed."""

import re
import shlex
from pathlib import Path

import openpyxl
import pytest

import relmodel as rm

LIFE = "--minimize life_cycle_cost --service-life 175200h --downtime-cost"
FLEET = "Part,Capacity (MW),Forced outage rate\nA,20,0.1\nB,20,0.1\nC,40,0.1"
LOOPS = """Subsystem,Used in SIF,Vote,λDU (FIT),Test interval,Beta,Cost{}
level,high,1oo1; 1oo2,40,1 year,5%,10{}
flow,low,1oo1; 1oo2,800,1 year,5%,20{}
valve,high; low,1oo1; 1oo2,70,1 year,5%,40{}"""
# By name: the sheet, the command, and words of a warning.
DOUBTFUL = {
    "a total beside an unused column": (
        "Subsystem,Reliability,Goal\na,90%,99.9%\nb,80%,99.8%\nc,95%,99.7%\nUptime,68.4%,99%",
        "evaluate",
        '"Uptime"',
    ),
    "a fleet as components": (FLEET, "evaluate --rows components --default demand=40", "pool"),
    "yearly rates": ("Component,lambda,MTTR\nline,0.1,4\ncable,0.02,20", "evaluate", "a year"),
    "hidden failures": ("Subsystem,λDU,MTTR,TI\nvalve,1e-6,8,8760", "evaluate", "--measure pfd"),
    "an idle dormancy": (
        "Subsystem,Vote,Strategy,λ (FIT),Dormancy (%),Duty (%)\ncpu,1oo2,cold,500,5,100",
        "evaluate --mission-time 1000",
        "dormancy",
    ),
    "a price by the year": (
        "Subsystem,Failures/yr,MTTR (h),Max qty,Cost\nfan,0.5,24,3,700",
        f"solve {LIFE} 90",
        "90 per year",
    ),
    "one price for two sizes": (
        "Subsystem,Vote,MTBF (h),MTTR (h),Cost\nfan,2x100%; 3x50%,4000,50,900",
        f"solve --measure production {LIFE} 5",
        "different sizes",
    ),
    "unknown feeders": (
        "Subsystem,MTBF (h),MTTR (h),Fed from\nmains,900,2,\nups,9000,8,Grid",
        "evaluate",
        'No row is named in "Grid"',
    ),
    "a key among other words": (
        "Subsystem,MTBF (h),MTTR (h),Site repair crews\nfan,900,2,1\npump,800,4,2",
        "evaluate",
        "=crews",
    ),
}
REFUSED = {
    "only figures": ("Position A,Value\n1,0.9\n2,0.8", "evaluate"),
    "only a probability": ("Odds,Mass\n0.9,3\n0.8,4", "evaluate"),
    "unknown headers": ("Thing,Odds\npump,0.9\nvalve,0.8", "evaluate"),
    "a misspelt key": ("Subsystem,Reliabilty\npump,0.9", "evaluate"),
    "two of one key": ("Subsystem,MTBF (h),MTTF (h),MTTR\npump,900,900,3", "evaluate"),
}


def answer(run, sheet, command, *more):
    Path("sheet.csv").write_text(sheet, encoding="utf-8")
    name, *options = shlex.split(command)
    return run(name, "sheet.csv", *options, *more, "--json")


def suggestions_in(text):
    """Each run of options that is written out in full."""
    option = r'--column "[^"]+=[^"]+"|--rows \w+|--measure pfd'
    found = re.finditer(rf"(?:{option})(?: (?:{option}))*", text)
    return [shlex.split(each[0]) for each in found if "HEADER" not in each[0]]


@pytest.mark.parametrize("name", DOUBTFUL)
def test_a_doubtful_sheet_gets_a_warning_whose_remedies_work(run, name):
    sheet, command, words = DOUBTFUL[name]
    _, found, _ = answer(run, sheet, command)
    (warning,) = [each for each in found["warnings"] if words in each]
    for options in suggestions_in(warning):
        changed = command.replace("--rows components", "") if "--rows" in options else command
        status, found, error = answer(run, sheet, changed, *options)
        assert status == 0, (options, error)
        assert warning not in found["warnings"]


@pytest.mark.parametrize("name", REFUSED)
def test_the_remedies_for_a_refused_sheet_work(run, name):
    status, _, error = answer(run, *REFUSED[name])
    assert status == 2
    for options in suggestions_in(error):
        headers = [each.partition("=")[0] for each in options if "=" in each]
        assert len(set(headers)) == len(headers)
        if "HEADER" not in error and not options[-1].endswith("=ignore"):
            assert answer(run, *REFUSED[name], *options)[0] == 0, options


def test_each_row_of_a_pool_is_one_unit(run):
    _, found, _ = answer(run, FLEET, "evaluate --rows pool --default demand=40")
    assert found["unreliability"] == pytest.approx(0.1 * (1 - 0.9**2))


def test_ordinary_headers(run):
    sheet = (
        "Asset ID,Predicted MTBF (h),Active repair time (h),Units needed,Max fitted,"
        "Standby type,CAPEX\nP-1,900,100,1,3,Hot standby,40"
    )
    _, found, _ = answer(run, sheet, "solve --limit cost=90")
    assert (found["unreliability"], found["warnings"]) == (pytest.approx(0.01), [])


def test_a_default_lists_choices_as_a_cell_does(run):
    sheet = "Subsystem,MTBF (h),MTTR (h),Lead time (h),Max units,Cost\nfan,900,9,500,1,10"
    _, found, _ = answer(run, sheet, "solve --limit cost=20 --default stock=0;1;2")
    assert found["settings"] == {"fan": {"stock": 1}}


@pytest.mark.parametrize(
    ("column", "options", "cost"),
    [
        (["", "", "", ""], '--target "high=RRF 1500" --target "low=RRF 90"', 120),
        (["", "", "", ""], "--max-failure high=6.6e-4 --max-failure low=1.1e-2", 70),
        ([",Target", ",RRF 1500", ",SIL 1", ","], "", 120),
        ([",Required RRF", ",", ",", ",1500; 90"], "", 120),
        ([",Target SIL", ",", ",1", ",3"], "", 120),
        ([",Target PFD", ",6.6e-4", ",0.011", ","], "", 70),
        ([",Target SIL", ",3", ",1", ","], "--target high=SIL1", 70),
    ],
)
def test_targets_of_functions(run, column, options, cost):
    command = f"solve --measure pfd --minimize life_cycle_cost {options}"
    _, found, _ = answer(run, LOOPS.format(*column), command)
    assert found["use"]["cost"] == cost
    assert all("fault tolerance" in each for each in found["warnings"])


def test_targets_of_one_function_have_to_agree(run):
    sheet = LOOPS.format(",Target SIL", ",3", ",1", ",2; 1")
    status, _, error = answer(run, sheet, "solve --measure pfd --minimize cost")
    assert status == 2
    assert 'H4: the target of "high" differs' in error


@pytest.mark.parametrize(("header", "cell"), [("", "400 days/year"), (" (days/year)", "400")])
def test_a_share_with_a_unit_is_not_taken_for_a_percentage(run, header, cell):
    sheet = f"Subsystem,MTBF (h),MTTR (h),Planned outage{header}\nfan,900,9,{cell}"
    assert "is 110%, which is not between 0 and 1" in answer(run, sheet, "evaluate")[2]


def test_a_carriage_return_in_a_header(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Subsystem", "Failure_x000D_\nprobability"])
    workbook.active.append(["pump", 0.1])
    workbook.save(tmp_path / "parts.xlsx")
    found = rm.evaluate(rm.load(tmp_path / "parts.xlsx"))
    assert (found.unreliability, "_x000D_" in str(found)) == (0.1, False)


def test_a_workbook_holds_changes_with_units_and_a_scenario_named_total(tmp_path):
    scenario = {"name": "Total", "changes": {"a": {"a": {"beta": "5%", "mttr": "2 days"}}}}
    pump = {"name": "a", "mtbf": 900, "mttr": 9, "beta": 0.1, "min_units": 2}
    problem = rm.Redundancy(subsystems=[pump], scenarios=[scenario])
    rm.save(problem, tmp_path / "study.xlsx")
    assert rm.evaluate(rm.load(tmp_path / "study.xlsx")).scenarios == rm.evaluate(problem).scenarios

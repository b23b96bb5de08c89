"""Every column and row of a table is used, shown or refused, and no answer depends on a unit."""

import datetime
import math
import re
from pathlib import Path

import odfdo
import openpyxl
import pytest
import xlwt
from hypothesis import given

import relmodel as rm
from tests.strategies import generators

PLANT = "Subsystem,MTBF (h),MTTR (h){}\npump,2500,4{}\nvalve,9000,2{}\n"
DOWN = 1 - 2500 / 2504 * 9000 / 9002


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, **keys):
    Path("t.csv").write_text(text, encoding="utf-8")
    return rm.load("t.csv", **keys)


def beside(header, first, second, **keys):
    return rm.evaluate(load(PLANT.format(f",{header}", f",{first}", f",{second}"), **keys))


@given(generators)
def test_an_arbitrary_column_of_figures_is_used_shown_or_refused(rng):
    words = [
        "Kf",
        "Anzahl",
        "ratio",
        "Zeta",
        "in",
        "service",
        "delay",
        "load",
        "K",
        "DC",
        "Beta",
        "Q",
        "Scale",
        "泵",
    ]
    header = " ".join(rng.sample(words, rng.randint(0, 2))) + rng.choice(
        ["", "", " (%)", " (h)", " [kV]", " (1/yr)"]
    )
    pattern = rng.choice(
        ["{:.0f}", "{:.2f}", "{:.0f}%", "{:.1e}", "{:.0f} h", "{:.0f}oo3", "N+{:.0f}", "<{:.0f}"]
    )
    cells = [pattern.format(1 + 10 ** rng.uniform(-1, 3)) for _ in range(2)]
    try:
        answer = beside(header, *rng.choice([cells, [cells[0], ""], [cells[0], "tbd"]]))
    except rm.ProblemError:
        return
    is_used = answer.unreliability != pytest.approx(DOWN) or any(
        "had no effect" in x for x in answer.warnings
    )
    assert (
        is_used
        or any(each.startswith("Column D") for each in answer.unused)
        or 'D "' in answer.notes[-1]
    )


@pytest.mark.parametrize(
    ("header", "cells", "shown", "warned"),
    [
        ("Number in service", (1, 300), True, True),
        ("Per train", (2, 3), True, True),
        ("Fitted no.", (2, 2), True, True),
        ("Load (%)", (85, 40), True, True),
        ("Wait", ("48 h", "2 h"), True, True),
        ("Scheme", ("N+1", "2N"), True, True),
        ("Logic", ("2oo3", "1oo2"), True, True),
        ("DC", (24, 48), True, True),
        ("Kf", (1.35, 2.1), True, False),
        ("Current (A)", (2.5, 3), True, False),
        ("Lead time (weeks)", (6, 12), True, False),
        ("", (17.5, 40), True, False),
        ("Cost", (10, "tbd"), True, False),
        ("Unit mass (kg)", (1, 2), False, False),
        ("Part no.", (4711, 4712), False, False),
        ("Colour", ("red", "blue"), True, False),
    ],
)
def test_what_is_shown_and_what_is_a_warning(header, cells, shown, warned):
    answer = beside(header, *cells)
    assert (bool(answer.unused), bool(answer.warnings)) == (shown, warned)
    assert answer.unreliability == pytest.approx(DOWN)
    assert all(each in str(answer).split("Availability")[0] for each in answer.unused)
    assert "=KEY" not in str(answer)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("Beta", (5, 2), "cell D2: beta 5"),
        ("Needed,Max qty", ("4,3", "2,3"), 'cell D2 "4"'),
        ("Needed", ("2oo3", "1oo2"), 'cell D2: required "2oo3" is not a number'),
        ("Max qty", ("3 h", "2 h"), "cell D2"),
        ("Capacity,Demand,Needed", ("5,10,2", "5,10,"), 'cell F2 "2"'),
        ("Capacity (kW),Demand (kVA)", ("5,10", "5,10"), "different units"),
        ("Capacity,Demand", ("250,1000", "tbd,1000"), "cell D3"),
    ],
)
def test_a_mistake_is_an_error(header, cells, message):
    with pytest.raises(rm.ProblemError, match=re.escape(message)):
        beside(header, *cells)


@pytest.mark.parametrize("cell", ["5k", "2N", "2oo3", "3M", "10 max", "4-6"])
def test_no_cell_is_its_leading_digits(cell):
    with pytest.raises(rm.ProblemError, match="cell D2"):
        beside("Cost", cell, cell, limits={"cost": 9000})


@given(generators)
def test_a_problem_in_other_units_has_the_same_answer(rng):
    hours = {"h": 1, "years": 8760, "days": 24, "min": 1 / 60, "kh": 1000, "months": 730}
    life, repair, in_cells = rng.choice(list(hours)), rng.choice(list(hours)), rng.random() < 0.3
    rate, per_hour = rng.choice(
        [("FIT", 1e9), ("%/1000 h", 1e5), ("per year", 8760), ("FPMH", 1e6)]
    )
    power, watts = rng.choice([("kW", 1e3), ("MW", 1e6), ("W", 1)])
    header, first, second = rng.choice(
        [
            (f"MTBF ({life})", 8760 / hours[life], 43800 / hours[life]),
            (f"λ ({rate})", per_hour / 8760, per_hour / 43800),
        ]
    )
    mttr = "MTTR", f"{36 / hours[repair]:.14e} {repair}", "90 min"
    if not in_cells:
        mttr = f"MTTR ({repair})", f"{36 / hours[repair]:.14e}", f"{1.5 / hours[repair]:.14e}"
    problem = load(
        f"Subsystem,{header},{mttr[0]},Capacity (kW),Demand ({power}),Mass (kg)\n"
        f"ups,{first:.14e},{mttr[1]},500,{1.5e6 / watts},200\n"
        f"fan,{second:.14e},{mttr[2]},1500,{1.5e6 / watts},100\n",
        limits={"mass": rng.choice([900, "0.9 t", "900000 g"])},
    )
    result, up = rm.solve(problem), 8760 / 8796
    assert result.design == {"ups": {"ups": 4}, "fan": {"fan": 1}}
    assert result.unreliability == pytest.approx(
        1 - (up**4 + 4 * up**3 * (1 - up)) * 43800 / 43801.5, rel=1e-9
    )
    assert problem.resource_units == {"capacity": "kW", "mass": "kg"}


@pytest.mark.parametrize("unit", ["hours", "years", "min"])
def test_text_with_units_in_python_and_through_a_file(unit):
    part = rm.Subsystem(name="card", failure_rate="300 FIT", beta="5%")
    problem = rm.Redundancy(subsystems=[part], mission_time="7y", time_unit=unit, target="99.9%")
    assert rm.evaluate(problem).reliability == pytest.approx(math.exp(-3e-7 * 61320), rel=1e-14)
    assert "7 years" in str(rm.evaluate(problem))
    assert rm.evaluate(problem.replace(time_unit="days")).reliability == pytest.approx(
        math.exp(-3e-7 * 61320)
    )
    rm.save(problem, "p.toml")
    assert (rm.load("p.toml"), problem.target) == (problem, 0.999)


@pytest.mark.parametrize(
    "keys", [{"mtbf": "300 FIT"}, {"failure_rate": "5 years"}, {"mtbf": "7m"}, {"mtbf": "9 cycles"}]
)
def test_a_unit_of_another_kind_is_refused(keys):
    with pytest.raises(rm.ProblemError, match=next(iter(keys.values()))):
        rm.Redundancy(subsystems=[{"name": "a", **keys}], mission_time=1)


def test_percentages_in_a_rate_column():
    problem = load("Subsystem,Failure rate (%/1000 h)\nrelay,2%\nlamp,0.5\n", mission_time=1)
    assert [each.failure_rate for each in problem.all_parts] == [2e-5, 5e-6]


def test_undetected_failures_are_not_discounted_again():
    problem = load("Subsystem,λDU (FIT),DC,Proof test (h)\nvalve,2000,60%,8760\n", measure="pfd")
    assert rm.evaluate(problem).unreliability == pytest.approx(2e-6 * 8760 / 2)
    with pytest.raises(rm.ProblemError, match="write max_failure"):
        problem.replace(target=0.01)


@pytest.mark.parametrize("row", ["System,2900,7", "Line 3,2857,6.9"])
def test_a_summary_of_mtbfs_is_left_out(row):
    assert len(load(f"Subsystem,MTBF,MTTR\na,20000,4\nb,5000,6\nc,10000,10\n{row}\n").blocks) == 3


@pytest.mark.parametrize("rows", ["components", "pool"])
def test_a_row_without_figures_never_vanishes(rows):
    assert "tank" in load("Subsystem,Failure\na,0.1\ntank,\nb,0.2\n", rows=rows).source.warnings[0]


def test_a_line_mtbf_gives_way_to_the_units_rate():
    text = "Component,Qty,FIT,MTBF (h)\namplifier,5,200,1000000\n"
    problem = load(text, columns={"Qty": "required"}, mission_time=1e4)
    assert rm.evaluate(problem).reliability == pytest.approx(math.exp(-0.01))


def test_the_remedy_for_a_pool_leads_to_a_pool(run):
    Path("t.csv").write_text("Set no.,Capacity (MW),FOR\n1,15,0.05\n2,25,0.05\n3,40,0.10\n")
    assert (
        '--rows pool --column "Set no.=part" --default demand=AMOUNT --column "FOR=failure"'
        in run("check", "t.csv")[2]
    )
    options = [
        "--rows",
        "pool",
        "--column",
        "Set no.=part",
        "--column",
        "FOR=failure",
        "--default",
        "current=1",
    ]
    answer = run("evaluate", "t.csv", *options, "--default", "demand=50000 kW", "--json")[1]
    assert answer["reliability"] == pytest.approx(0.9 * (1 - 0.05**2))


def test_markdown_and_a_stated_decimal_mark():
    text = (
        "| Part | MTBF | MTTR |\n|:--|--:|--:|\n| **pump** | 2,500 | 4 |\n| valve | 9,000 | 2 |\n"
    )
    assert rm.evaluate(load(text, decimal="point")).unreliability == pytest.approx(DOWN)
    assert load(text, decimal="comma").all_parts[0].mtbf == 2.5
    with pytest.raises(rm.ProblemError, match="--decimal"):
        load(text)


def test_a_workbooks_formats_give_only_the_unit():
    workbook = openpyxl.Workbook()
    for row in (["Subsystem", "MTBF", "MTTR (min)"], ["a", 5000, 36.5 / 24], ["b", 5000, 1.5 / 24]):
        workbook.active.append(row)
    for cell, code in {"B2": '0.0," kh"', "B3": '0.0," kh"', "C2": "[h]:mm", "C3": "h:mm"}.items():
        workbook.active[cell].number_format = code
    workbook.save("t.xlsx")
    old = xlwt.Workbook()
    sheet = old.add_sheet("Parts")
    for row, cells in enumerate(
        [["Subsystem", "MTBF", "MTTR"], ["a", 5000, 36.5 / 24], ["b", 5000, 1.5 / 24]]
    ):
        for column, value in enumerate(cells):
            sheet.write(
                row, column, value, xlwt.easyxf(num_format_str="[h]" if column == 2 else "General")
            )
    old.save("t.xls")
    document, table = odfdo.Document("spreadsheet"), odfdo.Table("Parts")
    table.set_values(
        [
            ["Subsystem", "MTBF", "MTTR"],
            ["a", 0, datetime.timedelta(hours=36.5)],
            ["b", 0, datetime.timedelta(hours=1.5)],
        ]
    )
    for row in (1, 2):
        table.set_cell((1, row), odfdo.Cell(5000, text="5.0 kh"))
    document.body.clear()
    document.body.append(table)
    document.save("t.ods")
    for name in ("t.xlsx", "t.xls", "t.ods"):
        assert [(x.mtbf, x.mttr) for x in rm.load(name).all_parts] == [(5000, 36.5), (5000, 1.5)]
    sheet.write(0, 3, "Beta")
    sheet.write(1, 3, xlwt.Formula("1/20"))
    old.save("t.xls")
    with pytest.raises(rm.ProblemError, match="cell D2: its formula was never calculated"):
        rm.load("t.xls")


def test_check_rules_and_several_outputs(run):
    Path("t.csv").write_text(PLANT.format(",Cost ($)", ",3", ",1"))
    assert (
        run(
            "check",
            "t.csv",
            "--limit",
            "cost=9",
            "--rule",
            "units(valve) <= 1",
            "--output",
            "p.toml",
        )[0]
        == 0
    )
    status, result, _ = run(
        "solve",
        "p.toml",
        "--rule",
        "units(pump) <= 1",
        "--json",
        "--output",
        "a.csv",
        "--output",
        "b.html",
    )
    assert (status, result["use"]["units"], Path("a.csv").exists(), Path("b.html").exists()) == (
        0,
        2,
        True,
        True,
    )
    Path("t.csv").write_text(PLANT.format(",Kf", ",1.3", ",1.7"))
    status, reading, _ = run("check", "t.csv", "--json")
    assert (status, reading["columns"][1]) == (
        1,
        {"column": "B", "header": "MTBF (h)", "role": "mtbf", "unit": "h"},
    )
    assert run("evaluate", "t.csv", "--strict")[0] == 0


@pytest.mark.parametrize(
    ("curve", "warning"),
    [
        ("Load,Time (%)\n2,20\n1,70", "add up to 90%"),
        ("Load,Time\n2,20%\n1,70%", "add up to 90%"),
        ("Load,Time (%)\n2,20%\n1,80%", ""),
        ("Load,Hours\n3,500\n2,4000\n1,8760", "look cumulative"),
        ("Load,Hours\n3,500\n2,4000\n1,4260", ""),
    ],
)
def test_durations_that_are_no_shares_of_a_whole(curve, warning):
    Path("load.csv").write_text(curve)
    found = rm.evaluate(
        load("Subsystem,Capacity,Failure\npump,3,0.1", demand_curve="load.csv")
    ).warnings
    assert [warning in each for each in found] == [True] * bool(warning)


def test_a_cumulative_curve_is_refused():
    Path("load.csv").write_text("Load,Hours exceeded\n2,20\n1,70")
    with pytest.raises(rm.ProblemError, match="cumulative"):
        load("Subsystem,Capacity,Failure\npump,3,0.1", demand_curve="load.csv")


@pytest.mark.parametrize(
    ("header", "cell", "keys", "failure"),
    [
        ("AFR", "2%", {"mission_time": "5 years"}, -math.expm1(-0.1)),
        ("AFR (%)", "2", {"mission_time": "5 years"}, -math.expm1(-0.1)),
        ("Availability (%)", "99.5", {}, 0.005),
        (
            "MTTFd (years)",
            "100",
            {"measure": "pfd", "defaults": {"test_interval": "1 year"}},
            0.005,
        ),
    ],
)
def test_the_remedy_for_missing_failure_data_leads_to_the_right_figure(header, cell, keys, failure):
    with pytest.raises(rm.ProblemError) as refusal:
        load(table := f"Subsystem,{header}\ndisk,{cell}", **keys)
    columns = dict(re.findall('--column "(.*?)=(.*?)"', str(refusal.value)))
    assert rm.evaluate(load(table, columns=columns, **keys)).unreliability == pytest.approx(failure)


def test_a_pools_only_text_names_its_parts():
    pool = load("Unit,Capacity,Failure\nA,3,0.1\nB,2,0.1", rows="pool", defaults={"demand": 4})
    assert [part.name for part in pool.subsystems[0].parts] == ["A", "B"]
    assert any('A "Unit" as part' in note for note in pool.source.notes)

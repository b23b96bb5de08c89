"""Tables as engineers keep them, each against the same data typed cleanly."""

import itertools
import json
import re
import time
import unicodedata
import zipfile
from pathlib import Path

import odfdo
import openpyxl
import pytest
import xlwt

import relmodel as rm

GOAL = {"limits": {"cost": 400}, "mission_time": 2000}
CLEAN = "subsystem,part,failure rate,cost\nfan,A,2e-5,35\nfan,B,1.2e-5,52\npsu,P,7e-6,90\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(text, **keys):
    Path("t.csv").write_text(text, encoding="utf-8")
    return rm.load("t.csv", **GOAL | keys)


def book(rows, merged=(), formats=None, hidden=(), **keys):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    for cells in merged:
        workbook.active.merge_cells(cells)
    for cell, code in (formats or {}).items():
        workbook.active[cell].number_format = code
    for row in hidden:
        workbook.active.row_dimensions[row].hidden = True
    workbook.save("t.xlsx")
    return rm.load("t.xlsx", **GOAL | keys)


def figures(problem):
    """What the model rests on, without the names."""
    return [
        [
            (
                pytest.approx(float(problem.system.modes[each.name][part.name].opens), rel=1e-12),
                part.use,
            )
            for part in each.parts
        ]
        for each in problem.subsystems
    ]


def warnings(problem):
    return " ".join(rm.solve(problem).warnings)


def with_rates(header, *values):
    return f"Stage,Component,{header},Cost\n" + "fan,A,{},35\nfan,B,{},52\npsu,P,{},90\n".format(
        *values
    )


FPMH, FIT = (20, 12, 7), (20000, 12000, 7000)


@pytest.mark.parametrize(
    "text",
    [
        *(
            with_rates(each, *FIT)
            for each in ("FIT", "FIT rate", "λ [FIT]", "Lambda in FIT", "失效率(FIT)", "λ (10⁻⁹/h)")
        ),
        *(
            with_rates(each, *FPMH)
            for each in (
                *(
                    "FPMH",
                    "λ (×10⁻⁶ h⁻¹)",
                    "Failure rate x 1e-6",
                    "failure rate per million hours",
                    "λp (f/10^6 hrs)",
                ),
                *(
                    "Failures per million hours",
                    "Failure rate (1E-6/hr)",
                    "λ×10^6",
                    "故障率（10^-6/h）",
                ),
            )
        ),
        with_rates("Failure rate (%/1000 h)", 2, 1.2, 0.7),
        with_rates("Failure rate (per 1000 h)", 0.02, 0.012, 0.007),
        "Item,Subsystem,Part No.,Drawing no,FPMH,Cost\n1,fan,4711,8,20,35\n2,fan,4712,9,12,52\n"
        "3,psu,815,3,7,90\n",
        "子系统,部件,失效率,单价\n风扇,甲,2e-5,35\n风扇,乙,1.2e-5,52\n电源,丙,7e-6,90\n",
        "Subsystem,Part,Failure,Cost\n,,rate,\n,,(FIT),€\nfan,A,20000,35\nfan,B,12000,52\n"
        "psu,P,7000,90\n",
        "Fans and supply,,,\n,,FPMH,\nSubsystem,Part,Failure rate,Cost\nfan,A,20,35\nfan,B,12,52\n"
        "psu,P,7,90\n",
        ",,Failure rate,Cost\nSubsystem,Part,per million h,$\nfan,A,20,35\nfan,B,12,52\n"
        "psu,P,7,90\n",
        "Subsystem:,cooling\n\n" + CLEAN,
        "Subsystem,FPMH 1,Cost 1,FPMH 2,Cost 2\nfan,20,35,12,52\npsu,7,90,-,-\n",
        "Subsystem,Choice 1,,Choice 2,\n,FPMH,c,FPMH,c\nfan,20,35,12,52\npsu,7,90,,\n",
        "Subsystem,FPMH,,Cost,\n,1,2,1,2\nfan,20,12,35,52\npsu,7,,90,\n",
        "Subsystem,Part,FPMH,Cost,Part,FPMH,Cost\nfan,A,20,35,B,12,52\npsu,P,7,90,,,\n",
        "Subsystem,fan,fan,psu\nPart,A,B,P\nλ (FIT),20000,12000,7000\nCost,35,52,90\n",
    ],
)
def test_headers_and_arrangements(text):
    problem = load(text)
    assert figures(problem) == figures(load(CLEAN))
    assert not warnings(problem)


@pytest.mark.parametrize(
    "text",
    [
        "fan,A,20,35\nfan,B,12,52\nfan subtotal,,32,87\npsu,P,7,90\nTotal psu,,7,90\nSum,,39,177\n",
        "fan,A,20,35\nfan,B,12,52\n,,32,87\npsu,P,7,90\n,,39,177\n",
        "fan,A,20,35\nfan,B,12,52\npsu,P,7,90\nAnlage,alles,39,177\n",
        "fan,,32,87\n,A,20,35\n,B,12,52\npsu,,7,90\n,P,7,90\n",
        "fan,A,20,35\nfan,B,12,52\npsu,P,7,90\n小计,,,177\n",
        "fan,A,20,35\nfan,B,12,52\npsu,P,7,90\n\nChecked by,J. Doe,,\nBudget:,,,400\n* from the "
        "2025 data sheets\n",
    ],
)
def test_totals_and_footers_are_left_out_and_named(text):
    problem = load("Subsystem,Part,FPMH,Cost\n" + text)
    assert figures(problem) == figures(load(CLEAN))
    assert "Left out: row" in warnings(problem)


def test_a_product_of_reliabilities_is_a_total():
    assert load("subsystem,reliability,cost\na,0.9,10\nb,0.95,25\nplant,0.855,35\n").blocks == (
        "a",
        "b",
    )


def test_a_part_that_only_resembles_a_total_stays():
    problem = load(
        "subsystem,FPMH,cost\na,1,10\nb,2,20\nc,3,30\ntotal pressure sensor,9,4\nsum,2,7\n"
    )
    assert len(problem.blocks) == 5
    assert 'row 4 ("c") has the sums' in warnings(problem)


def test_a_forgotten_part_is_no_footer():
    with pytest.raises(rm.ProblemError, match='row 5, subsystem "sensor"'):
        load(CLEAN + "sensor,,,\n")


ROWS = [
    ["Subsystem", "Part", "Failure rate", "Cost"],
    ["fan", "A", 20, 35],
    [None, "B", 12, 52],
    ["psu", "P", 7, 90],
]
IN_FPMH = dict.fromkeys(("C2", "C3", "C4"), '0.0" FPMH"')


def test_units_in_formats_and_over_merged_headers():
    clean = figures(load(CLEAN))
    assert (
        figures(book(ROWS, ["A2:A3"], IN_FPMH | {"D2": '#,##0.00\\ "€"', "D3": "[$EUR] 0"}))
        == clean
    )
    rows = [
        ["Subsystem", "Part", "Failure rate", "Cost"],
        [None, None, "per 10^6 h", None],
        *ROWS[1:],
    ]
    assert figures(book(rows, ["A1:A2", "B1:B2", "D1:D2"])) == clean
    rows = [
        [None, "Failure probability (ppm)"],
        ["Subsystem", "Open", "Short", "Cost"],
        ["a", 700, 20, 1],
    ]
    assert book(rows, ["B1:C1"]).all_parts[0] == rm.Part(
        name="a", open=7e-4, short=2e-5, use={"cost": 1}
    )
    rows = [["Subsystem", "Reliability", "Cost"], ["a", 99.5, 1], ["b", 0.98, 1]]
    with_percent = book(rows, formats={"B2": "0.0\\%", "B3": "0%"})
    assert [part.reliability for part in with_percent.all_parts] == [0.995, 0.98]


def test_a_merged_cell_counts_for_each_of_its_rows():
    rows = [
        ["Subsystem", "MTBF", "Cost", "Required"],
        ["a", 9e4, 5, 2],
        [],
        ["b", 8e4],
        ["c", 7e4, 6],
    ]
    problem = book(rows, ["A2:A3", "B2:B3", "C2:C4", "D2:D5"])
    assert [(each.required, each.parts[0].use["cost"]) for each in problem.subsystems] == [
        (2, 5),
        (2, 5),
        (2, 6),
    ]


def test_names_as_displayed_and_in_one_form():
    rows = [["Subsystem", "Part", "MTBF", "Cost"], [2.1, 7, 9e4, 5], [2.1, 8, 9e4, 5]]
    assert book(rows, formats={"A3": "0.00", "B2": "000"}).catalogue.keys() == {"2.1", "2.10"}
    assert rm.load("t.xlsx", **GOAL).all_parts[0].name == "007"
    apart = unicodedata.normalize("NFD", "Lüfter")
    problem = load(
        CLEAN.replace("fan,A", "Lüfter,A").replace("fan", apart), rules=[f"units('{apart}') <= 2"]
    )
    assert problem.blocks == ("Lüfter", "psu")
    assert rm.evaluate(problem, {apart: {"A": 1}, "psu": 1}).feasible


def test_old_excel():
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("Parts")
    for row, cells in enumerate(ROWS):
        for column, value in enumerate(cells):
            if (row, column) not in ((1, 0), (2, 0)):
                sheet.write(
                    row,
                    column,
                    value,
                    xlwt.easyxf(num_format_str='0" FPMH"' if column == 2 else "General"),
                )
    sheet.write_merge(1, 2, 0, 0, "fan")
    sheet.row(3).hidden = True
    workbook.save("t.xls")
    problem = rm.load("t.xls", **GOAL)
    assert figures(problem) == figures(load(CLEAN))
    assert '"P" (row 4)' in warnings(problem)


def test_open_document():
    document, table = odfdo.Document("spreadsheet"), odfdo.Table("Parts")
    table.set_values(ROWS)
    for row in (1, 2, 3):
        table.set_cell((2, row), odfdo.Cell(ROWS[row][2], text=f"{ROWS[row][2]},0 FPMH"))
    table.set_span("A2:A3")
    table.append_row(odfdo.Row(4, repeated=1_000_000))
    document.body.clear()
    document.body.append(table)
    document.save("t.ods")
    assert figures(rm.load("t.ods", **GOAL)) == figures(load(CLEAN))


@pytest.mark.parametrize(
    ("change", "formats", "message"),
    [
        ((3, 1, "#REF!"), {}, "cell B4: it holds the error value #REF!"),
        ((1, 3, "#DIV/0!"), {}, "cell D2: it holds the error value"),
        ((3, 0, '="p"&"su"'), {}, "cell A4: its formula was never calculated"),
        (
            (1, 3, 35),
            {"D2": '"$"0', "D4": "[$£-809]0"},
            'cell D2 "$35" and cell D4 "£90" are in different units',
        ),
        ((1, 3, 35), {"C3": '0" FIT"'}, "cell C2"),
    ],
)
def test_what_cannot_be_known_is_refused(change, formats, message):
    rows = [list(row) for row in ROWS]
    rows[change[0]][change[1]] = change[2]
    with pytest.raises(rm.ProblemError, match=re.escape(message)):
        book(rows, formats=IN_FPMH | formats)


def test_a_zero_that_stands_in_for_a_calculation_is_refused():
    with pytest.raises(rm.ProblemError):
        book([*ROWS[:3], ["psu", "P", 7, "=45*2"]])
    with zipfile.ZipFile("t.xlsx") as fresh, zipfile.ZipFile("zero.xlsx", "w") as saved:
        for name in fresh.namelist():
            saved.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>0</v>", fresh.read(name)))
    with pytest.raises(rm.ProblemError, match="cell D4: its formula was never calculated"):
        rm.load("zero.xlsx", **GOAL)


def test_an_mtbf_beside_its_rate():
    header = "subsystem,MTBF (years),λ (FPMH),cost\n"
    assert load(header + "a,5.7,20,1\nb,16.3,7,1\n").all_parts[1].failure_rate == 7e-6
    assert (
        load("subsystem,MTBF (h),Failure rate (FPMH),cost\na,30000,33.3,1\n").all_parts[0].mtbf
        == 30000
    )
    with pytest.raises(rm.ProblemError, match="cell B2 and cell C2 disagree"):
        load("subsystem,MTBF (h),Failure rate (FPMH),cost\na,30000,50,1\n")


def test_the_remedy_for_unknown_headers_works(run):
    Path("t.csv").write_text(
        "Baugruppe;Teil;Güte;Preis\nfan;A;0,9;35\nfan;B;0,95;52\n", encoding="utf-8"
    )
    status, _, error = run("solve", "t.csv", "--limit", "cost=90")
    options = [
        word for each in re.findall(r'--column "([^"]*)"', error) for word in ("--column", each)
    ]
    assert (status, '"Baugruppe", "Teil", "Güte", "Preis"' in error) == (2, True)
    result = run(
        "solve",
        "t.csv",
        "--limit",
        "cost=90",
        "--json",
        *(x.replace("HEADER", "Preis") for x in options),
    )[1]
    assert (result["design"], result["warnings"]) == ({"fan": {"A": 1, "B": 1}}, [])


def test_an_unknown_header_over_the_subsystems_does_not_put_alternatives_in_series():
    with pytest.raises(rm.ProblemError, match="Baugruppe=subsystem"):
        load(CLEAN.replace("subsystem", "Baugruppe"))


def test_columns_keep_or_get_a_unit():
    text = with_rates("Ausfallrate (FIT)", *FIT)
    assert figures(load(text, columns={"ausfallrate": "failure_rate"})) == figures(load(CLEAN))
    assert figures(load(with_rates("A", *FPMH), columns={"A": "failure_rate (FPMH)"})) == figures(
        load(CLEAN)
    )
    assert load(CLEAN, columns={"cost": "ignore"}, limits={}).resources == ("units",)
    with pytest.raises(rm.ProblemError, match="matches no header"):
        load(CLEAN, columns={"price": "cost"})


def test_a_column_that_the_goal_names_is_a_resource():
    text = "subsystem,reliability,cost,current\na,0.9,1,2\n"
    assert load(text, rules=["use(current) <= 4"]).all_parts[0].use == {"cost": 1, "current": 2}
    assert load(text).all_parts[0].current == 2
    amperes = load(text.replace(",2", ",2.5"), limits={"cost": 3})
    assert amperes.all_parts[0].use["current"] == 2.5
    assert 'D "current"' in warnings(amperes)


def test_all_mistakes_in_one_run(run):
    Path("t.csv").write_text(
        "subsystem,reliability,cost\n" + "".join(f"s{i},{i + 2},tbd\n" for i in range(15))
    )
    lines = run("solve", "t.csv", "--limit", "cost=9")[2].splitlines()
    assert ("30 mistakes" in lines[0], len(lines)) == (True, 21)
    assert [line.split(":")[0].strip() for line in lines[1:4]] == ["cell B2", "cell C2", "cell B3"]


BILL = (
    "Subsystem,Part,Qty,MTBF,Cost\npower,transformer,1,2e5,90\npower,fuse,2,9e5,1\n"
    "io,fuse,3,8e5,1\n"
)


def test_a_bill_of_materials():
    assert "--rows components" in warnings(load(BILL))
    assert "--rows" in warnings(load(BILL, columns={"Qty": "ignore"}))
    assert not warnings(load(BILL, columns={"Qty": "ignore"}, rows="alternatives"))
    problem = load(BILL, rows="components", columns={"Qty": "required"})
    assert {each.name: each.required for each in problem.subsystems} == {
        "transformer": 1,
        "power fuse": 2,
        "io fuse": 3,
    }
    assert not warnings(problem)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("subsystem,mtbf,cost,Duty\na,9e4,99,2\n", {}, '"Duty" seems to bear'),
        ("subsystem,mtbf,cost,Voting\na,9e4,99,majority\n", {}, '"Voting" seems to bear'),
        ("subsystem,mtbf,cost,Units\na,9e4,99,2\n", {}, '--column "Units=current"'),
        ("subsystem,mtbf,cost\na,12,99\n", {}, "Check that no unit"),
        ("All rates in FIT\n" + with_rates("λ", *FIT), {}, 'was read as "fit"'),
        (CLEAN.replace("52", ""), {"defaults": {"max_units": 3}}, 'no cost for "B" (cell D3)'),
        (CLEAN.replace("fan,B", "fans,B"), {}, '"fan" and "fans"'),
        (CLEAN.replace("fan,A", "filter,A").replace("fan", "fitler"), {}, "nearly match"),
        ("subsystem,reliability,cost\na,0.9,99\n", {}, "mission time 2000 had no effect"),
        ("part,mtbf,cost\nplain,9e4,99\npremium,2e5,150\n", {}, "was taken as needed"),
        (CLEAN.replace("fan,B", "**fan**,B"), {}, "nearly match"),
        (CLEAN, {"sheet": "Parts"}, "sheet had no effect"),
        (CLEAN, {"defaults": {"cost": 5}}, "default for cost had no effect"),
    ],
)
def test_warnings(text, keys, expected):
    assert expected in warnings(load(text, **keys).replace(target=0))


def test_names_that_are_meant_to_differ():
    names = [
        "pump A",
        "pump B",
        "HP valve",
        "LP valve",
        "motor",
        "rotor",
        "1.1",
        "11",
        "fan1",
        "fan2",
        "feeda",
        "feedb",
    ]
    assert not load(
        "subsystem,mtbf,cost\n" + "".join(f"{name},9e4,9\n" for name in names)
    ).source.warnings


def test_a_hidden_part_is_named_only_if_chosen():
    assert "hidden" in warnings(book(ROWS, formats=IN_FPMH, hidden=[4]))
    assert not warnings(
        book([*ROWS, ["psu", "old", 70, 95]], formats=IN_FPMH | {"C5": IN_FPMH["C2"]}, hidden=[5])
    )


def test_warnings_reach_every_report_and_strict_stops(run):
    Path("t.csv").write_text(BILL)
    goal = ("t.csv", "--limit", "cost=20", "--mission-time", "100")
    assert run("solve", *goal)[1].splitlines()[2].startswith("Warning")
    for suffix in ("csv", "html", "json"):
        run("solve", *goal, "--output", f"report.{suffix}")
        assert "bill of materials" in Path(f"report.{suffix}").read_text(encoding="utf-8")
    for command in ("front", "compare"):
        assert run(command, *goal, "--json")[1]["warnings"]
    status, out, error = run("solve", *goal, "--strict", "--output", "strict.json")
    assert (status, out, "bill of materials" in error, Path("strict.json").exists()) == (
        2,
        "",
        True,
        False,
    )
    assert run("solve", "--example", "fyffe", "--strict")[0] == 0


def test_defaults_in_a_problem_file(run):
    Path("p.json").write_text(
        json.dumps({"subsystems": [{"name": "a"}, {"name": "b", "failure": 0.5, "max_units": 1}]})
    )
    result = run(
        "solve", "p.json", "--default", "max_units=2", "--default", "reliability=0.9", "--json"
    )[1]
    assert result["reliability"] == pytest.approx(0.99 * 0.5)
    assert 'Did you mean "max_units"' in run("solve", "p.json", "--default", "max_unit=2")[2]


def test_evaluate_without_a_design_or_with_a_table(run):
    Path("t.csv").write_text("subsystem,part,failure,now\na,x,0.1,2\na,y,0.2,1\nb,b,0.5,\n")
    assert "--rows components" in run("evaluate", "t.csv")[2]
    today = run("evaluate", "t.csv", "--column", "now=current", "--json")[1]
    assert today["reliability"] == pytest.approx(0.998 * 0.5)
    Path("design.csv").write_text("Subsystem;Part;Qty\na;x;2\n;y;1\nb;;1\n")
    assert run("evaluate", "t.csv", "design.csv", "--json")[1]["design"] == today["design"]
    for example, report in itertools.product(
        ("fyffe", "control-system", "bridge-layout", "repairable-plant", "safety-function"),
        ("r.csv", "r.xlsx"),
    ):
        result = run("solve", "--example", example, "--output", report, "--json")[1]
        assert (
            run("evaluate", "--example", example, report, "--json")[1]["design"] == result["design"]
        )


def test_numbers_as_keys_of_a_design():
    problem = rm.Redundancy(subsystems=[{"name": 0, "parts": [{"name": 1, "failure": 0.1}]}])
    assert rm.evaluate(problem, {0: {1: 2}}).unreliability == 0.01


def test_a_part_with_its_subsystems_name_is_shown():
    assert "4 × s1" in str(rm.solve(rm.example("control-system")))


def test_simulate_does_not_ask_a_table_for_a_mission_time(run):
    Path("t.csv").write_text(CLEAN)
    assert "not a degradation file" in run("simulate", "t.csv", "--times", "5")[2]


def test_the_time_limit_ends_the_reading(run, monkeypatch):
    def endless(*_):
        while True:
            time.sleep(0.01)

    monkeypatch.setattr("relmodel.cli.commands._READING_SECONDS", 0.01)
    monkeypatch.setattr("relmodel.cli.commands.load_for", endless)
    status, result, _ = run("solve", "t.csv", "--time-limit", "0", "--json")
    assert (status, result["status"]) == (1, "unknown")
    assert result["seconds"] > 0
    assert "still being read" in run("solve", "t.csv", "--time-limit", "0")[1]

"""Number formats, powers of ten, demand tables and amounts on the command line."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import relmodel as rm


def workbook(path, header, value, code, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    book.active.append(["Subsystem", "Failure rate", header])
    book.active.append(["pump", 1e-4, value])
    book.active["C2"].number_format = code
    book.save(path)
    return rm.load(path, mission_time=10)


@pytest.mark.parametrize(
    ("header", "value", "code", "cost"),
    [
        ("Cost", 12, '0 "k€"', 12_000),
        ("Cost", 12, '"TEUR" 0', 12_000),
        ("Cost", 1.5, '"$"0.0"M"', 1_500_000),
        ("Cost", 1.5, '0.0"M"', 1_500_000),
        ("Cost (€)", 12, '0"k"', 12_000),
        ("Cost (k€)", 12, '0 "k€"', 12),
        ("Cost (k€)", 1.5, '0.0 "M€"', 1500),
        ("Cost", 12_000, '#,##0,"k€"', 12_000),
        ("Cost", 12_000, '0.0,"M€"', 12_000_000),
        ("Cost", 1_500_000, '0.0,,"M€"', 1_500_000),
        *[("Cost", 1200, code, 1200) for code in ("#,###", "#", ";;;", "#.##", "?", "#,###.00")],
    ],
)
def test_a_format_is_read_as_it_shows(tmp_path, header, value, code, cost):
    problem = workbook(tmp_path / "parts.xlsx", header, value, code)
    assert problem.all_parts[0].use == {"cost": cost}
    assert problem.resource_units.get("cost", "") in ("", "$", "€", header[6:-1])


@pytest.mark.parametrize("code", ["[h]:mm", "h:mm", "hh:mm:ss"])
def test_durations_where_dates_start_in_1904(tmp_path, code):
    problem = workbook(
        tmp_path / "parts.xlsx", "MTTR", datetime.timedelta(hours=36), code, CALENDAR_MAC_1904
    )
    assert problem.all_parts[0].mttr == 36


def test_a_rising_power_after_a_rate_is_refused(tmp_path):
    (path := tmp_path / "parts.csv").write_text("Subsystem,Failure rate\npump,5 x10^6/h\n")
    with pytest.raises(rm.ProblemError, match=r"cell B2.*millions or millionths"):
        rm.load(path, mission_time=1)
    with pytest.raises(rm.ProblemError, match="millions or millionths"):
        rm.Part(name="pump", failure_rate="5 x10^6/h")
    path.write_text("Subsystem,Failure rate (x10^6/h)\npump,5\n")
    assert rm.load(path, mission_time=1).all_parts[0].failure_rate == 5e-6


@pytest.mark.parametrize(
    ("table", "outcome"),
    [
        ("Time,Demand\n1,140\n2,90\n3,40\n4,40", (0.271 + 0.028 + 2 * 0.001) / 4),
        ("Hour,Load\n0,140\n12,40", (0.271 + 0.001) / 2),
        ("Hours,Demand\n100,140\n300,40", (0.271 + 3 * 0.001) / 4),
        ("Time,Demand\n0,90\n6,140\n20,40", '"Time" rises'),
        ("Demand,Duration\n140,100\n1,090,300", "row 3 has more cells"),
    ],
)
def test_times_are_no_durations(run, table, outcome):
    Path("fleet.csv").write_text("Subsystem,Capacity,Failure,Current\nengines,50,0.1,3\n")
    Path("load.csv").write_text(table)
    _, answer, error = run("evaluate", "fleet.csv", "--demand-curve", "load.csv", "--json")
    assert (
        outcome in error
        if isinstance(outcome, str)
        else answer["unreliability"] == pytest.approx(outcome)
    )


@pytest.mark.parametrize("amount", ["$2,600,000", "2,600,000", "2 600 000", "2.600.000,00 $"])
@pytest.mark.parametrize("header", ["Cost ($)", "Cost"])
def test_a_limit_is_read_as_a_cell_is(run, amount, header):
    Path("parts.csv").write_text(f"Subsystem,Failure,{header}\npump,0.1,1000000\n")
    assert (
        run("solve", "parts.csv", "--limit", f"cost={amount}", "--json")[1]["use"]["cost"]
        == 2_000_000
    )

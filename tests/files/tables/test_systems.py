"""Sheets that describe a whole system: trains, structures, units, rows to leave out, and text
columns.
"""

import csv
import io
import math
import re
from pathlib import Path

import openpyxl
import pytest

import relmodel as rm

FED = """Subsystem,Fed from,Failure
utility,,0.01
generator,,0.05
switch,utility or generator,0.001
rack,switch,0.002
chiller,Switch,0.003
"""
PARENTS = """Block,Parent,Gate,Failure
power,,parallel,
mains,power,,0.05
battery,power,,0.1
s1,sensors,,0.1
s2,sensors,,0.1
s3,sensors,,0.1
sensors,,2oo3,
"""
GATES = (
    "Event,Parent,Gate,Failure\ntop,,OR,\nboth,top,AND,\na,both,,0.05\nb,both,,0.03\n"
    "valve,top,,0.002\n"
)
TRAINS = "Subsystem,Component,Qty,Failure,Current\nfeed,pump,1,0.1,2\n,valve,2,0.01,\n"
OPTIONS = (
    "Subsystem,Part,Device,Failure,Current\nfeed,a,pump,0.1,1\n,,motor,0.2,\n,b,pump,0.3,1\n"
    ",,motor,0.1,\n"
)
UNITS = "Subsystem,MTBF,Unit\nrouter,1,years\nfan,4380,h\n"
FITTED = "Subsystem,Part,Failure,DNP\nclock,old,0.5,x\n,new,0.01,\ndebug,port,0.3,DNP\n"
BY_NUMBER = (
    "ID,Name,Parent ID,Gate,Failure\n7,pair,,parallel,\n8,a,7,,0.1\n9,b,7,,0.1\n3,bus,,,0.02\n"
)
BY_TAG = "Tag,Block,Fed from,Failure\nG1,AC/DC 1,,0.1\nG2,AC/DC 2,,0.1\nB1,bus,G1 or G2,0.02\n"
IN_GERMAN = (
    "Teilsystem,Gespeist von,Zuverlässigkeit\nNetz,,0.9\nUSV,,0.9\nLast,Netz oder USV,0.98\n"
)
BLOCKS = "Block,Reliability\n" + "".join(f"{name},0.9\n" for name in "abcde")
LINKS = "From,To,Block\nin,x,a\nx,out,b\nin,y,c\ny,out,d\nx,y,e\n"

SHEETS = [
    (FED, {}, 1 - (1 - 0.0005) * 0.999 * 0.998 * 0.997),
    (PARENTS, {}, 1 - 0.995 * 0.972),
    (GATES, {"logic": "failure"}, 1 - (1 - 0.0015) * 0.998),
    (GATES, {"logic": "success"}, (1 - 0.95 * 0.97) * 0.002),
    (TRAINS, {"rows": "train"}, (1 - 0.9 * 0.99**2) ** 2),
    (OPTIONS, {"rows": "train"}, 0.28 * 0.37),
    (OPTIONS, {"columns": {"Device": "device"}}, 0.28 * 0.37),
    (UNITS, {"mission_time": "1 year"}, -math.expm1(-3)),
    (FITTED, {}, 0.01),
    (BY_NUMBER, {}, 1 - 0.99 * 0.98),
    (BY_TAG, {}, 1 - 0.99 * 0.98),
    (BY_TAG, {"skip": ["Tag=G2"]}, 1 - 0.9 * 0.98),
    (IN_GERMAN, {}, 1 - 0.99 * 0.98),
    (
        "Subsystem,Failure,Variant\nsupply,0.01,all\nmodem,0.1,Export\n",
        {"skip": ["variant=export"]},
        0.01,
    ),
]


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows_of(text):
            sheet.append([float(x) if re.fullmatch(r"[\d.]+", x) else x or None for x in row])
    book.save(path)
    return path


def as_users_save_it(text, folder):
    header, *rows = text.splitlines()
    variants = [
        text,
        "\r\n".join(";".join(x.replace(".", ",") for x in row) for row in rows_of(text)),
        "\n".join(["Plant study", "", header.upper(), rows[0], "", *rows[1:], ""]).replace(
            ",", "\t"
        ),
    ]
    for each in variants:
        (folder / "sheet.csv").write_text(each, encoding="utf-8-sig")
        yield folder / "sheet.csv"
    yield workbook(folder / "sheet.xlsx", Parts=text)


@pytest.mark.parametrize(("text", "keys", "failure"), SHEETS)
def test_each_kind_of_sheet_as_users_save_it(tmp_path, text, keys, failure):
    for path in as_users_save_it(text, tmp_path):
        found = rm.evaluate(rm.load(path, **keys))
        assert (found.unreliability, found.warnings, found.unused) == (
            pytest.approx(failure),
            [],
            [],
        )


def test_a_structure_in_a_further_table(tmp_path):
    (tmp_path / "blocks.csv").write_text(BLOCKS)
    for links in as_users_save_it(LINKS, tmp_path):
        problem = rm.load(tmp_path / "blocks.csv", links=links, source="in", sink="out")
        assert rm.evaluate(problem).unreliability == pytest.approx(0.02152)
    problem = rm.load(workbook(tmp_path / "one.xlsx", Links=LINKS, Parts=BLOCKS))
    assert rm.evaluate(problem).unreliability == pytest.approx(0.02152)
    tree = "Block,Parent,Gate\npair,,parallel\na,pair,\nb,pair,\nc,,\nd,,\ne,,\n"
    problem = rm.load(workbook(tmp_path / "one.xlsx", Parts=BLOCKS, Structure=tree))
    assert rm.evaluate(problem).reliability == pytest.approx(0.99 * 0.9**3)
    with pytest.raises(rm.ProblemError, match='cell A7: no link has "f"'):
        rm.load(workbook(tmp_path / "one.xlsx", Links=LINKS, Parts=BLOCKS + "f,0.9\n"))
    with pytest.raises(rm.ProblemError, match='cell A7: no links lead from "in" to "p"'):
        rm.load(workbook(tmp_path / "one.xlsx", Links=LINKS + "p,q,f\n", Parts=BLOCKS + "f,0.9\n"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FED.replace("utility,,", "utility,rack,"), r"cell B\d: the rows form a loop"),
        (
            FED.replace("rack,switch", "rack,swich"),
            'cell B5: "swich" is the name of no row. Did you mean "switch"',
        ),
        (PARENTS.replace("s3,sensors", "s3,"), 'cell C8: the vote "2oo3" does not fit the 2 rows'),
        (PARENTS.replace("mains,power", "mains,battery"), 'cell B3: "battery" has figures'),
        (
            PARENTS + "spare,,series,\n",
            'cell A9: "spare" has no figures, and no row has it as its parent',
        ),
        (FED.replace(" or ", " + "), "cell B4: .* either will do, or that all are needed"),
        (GATES, "--logic"),
        (UNITS.replace(",h\n", ",fortnights\n"), "cell B3"),
    ],
)
def test_mistakes_name_their_cell(tmp_path, text, message):
    (tmp_path / "sheet.csv").write_text(text)
    with pytest.raises(rm.ProblemError, match=message):
        rm.load(tmp_path / "sheet.csv")


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("Backs up", ["", "", "pump A"], "names other rows"),
        ("Notes", ["", "", "standby for the other one"], "scheme"),
        ("Config", ["", "2N", "N+1"], "scheme"),
        ("Essential", ["yes", "yes", "no"], "yes and no"),
        ("SC", ["2", "3", "3"], "whole numbers"),
        ("Redundancy type", ["none", "diverse", "diverse"], "bear on the model"),
        ("Status", ["in service", "in service", "Removed"], "not there"),
        ("Train", ["", "A", "B"], "structure"),
        ("Type", ["OR", "basic", "basic"], "gates"),
        ("Notes", ["", "vendor's figure", "per year"], "units"),
        ("Currency", ["EUR", "kEUR", "EUR"], "units"),
        ("Currency", ["EUR", "EUR", "EUR"], None),
        ("Colour", ["red", "blue", "red"], None),
    ],
)
def test_no_text_column_passes_unseen_or_gets_a_wrong_remedy(tmp_path, header, cells, doubt):
    rows = zip(["inlet", "pump A", "pump B"], cells, strict=True)
    (path := tmp_path / "sheet.csv").write_text(
        f"Subsystem,Failure,{header}\n" + "".join(f"{a},0.1,{b}\n" for a, b in rows)
    )
    found = rm.evaluate(rm.load(path))
    assert header in found.unused[0]
    assert doubt in found.warnings[0] if doubt else not found.warnings
    assert not re.search("=required|=strategy", found.unused[0])
    assert "\nsc " not in str(found)


def test_a_certificates_average_is_not_offered_as_a_failure_probability(tmp_path):
    (path := tmp_path / "sheet.csv").write_text("Subsystem,PFDavg\nvalve,0.002\n")
    with pytest.raises(rm.ProblemError, match="cannot stand in") as refusal:
        rm.load(path)
    assert "PFDavg=" not in str(refusal.value)


def test_a_rounded_total_under_any_name(tmp_path):
    (path := tmp_path / "sheet.csv").write_text(
        "Block,MTBF (h)\nStation,20000\na,43000\nb,61000\nc,125000\n"
    )
    assert '"Station"' in rm.evaluate(rm.load(path, mission_time=1)).warnings[0]


@pytest.mark.parametrize("step", [1, -1])
def test_subtotals_under_any_names(tmp_path, step):
    rows = ["a,101", "b,33", "Front end,134", "c,7", "d,50", "Back end,57"][::step]
    (path := tmp_path / "sheet.csv").write_text("\n".join(["Block,Failure rate (FIT)", *rows]))
    warning = rm.evaluate(rm.load(path, mission_time=1)).warnings[0]
    assert sorted(re.findall('"(.*?)"', warning)) == ["Back end", "Front end"]


def test_only_a_column_that_can_name_parts_is_offered_as_that(tmp_path):
    (path := tmp_path / "sheet.csv").write_text("Osa,Syöttö,Failure\nverkko,,0.1\nkisko,verkko,0.1")
    with pytest.raises(rm.ProblemError, match=r'as in: --column "Osa=subsystem"\.$'):
        rm.load(path)


def test_a_further_column_beside_a_structure_gets_a_warning(tmp_path):
    links = LINKS.replace("Block\n", "Block,Direction,Notes\n").replace(",e\n", ",e,one way,new\n")
    tree = "Block,Parent,Spare\n" + "".join(f"{name},all,yes\n" for name in "abcde") + "all,,"
    for sheet, header in ((links, "Direction"), (tree, "Spare")):
        problem = rm.load(workbook(tmp_path / "one.xlsx", Parts=BLOCKS, Wiring=sheet))
        (warning,) = rm.evaluate(problem).warnings
        assert f'"{header}" of sheet "Wiring" played no part' in warning


def test_components_with_a_vote_may_be_a_train(tmp_path):
    (path := tmp_path / "sheet.csv").write_text(
        "Subsystem,Part,Vote,Failure\nfinal,solenoid,1oo2,0.1\n,valve,1oo2,0.1\n"
    )
    assert "--rows train" in rm.evaluate(rm.load(path, rows="components")).warnings[0]


def test_an_option_given_twice(run):
    status, _, error = run("solve", "--example", "bridge", "--gap", "0.1", "--gap", "0.2")
    assert (status, "--gap is given twice" in error) == (2, True)
    assert run("solve", "--example", "bridge", "--gap", "0.1", "--gap", "0.1")[0] == 0


def test_every_report_says_what_was_understood_and_shows_the_devices(run):
    Path("sheet.csv").write_text(TRAINS + "filter,mesh,1,0.01,1\n")
    options = ["evaluate", "sheet.csv", "--rows", "train", "--target", "0.999"]
    sentence = "feed (1 of 2 trains) and filter, in series"
    assert sentence in run(*options, "--json")[1]["understood"]
    assert sentence in run(*options, "--output", "r.html", "--output", "r.csv")[1].splitlines()[1]
    page = Path("r.html").read_text(encoding="utf-8")
    assert all(
        each in page
        for each in (sentence, "<span>2 × valve</span>", "of which valve", "headline failed")
    )
    assert sentence in Path("r.csv").read_text(encoding="utf-8")


def test_what_was_understood_stays_short():
    subsystems = [{"name": f"s{at}", "failure": 0.01} for at in range(1000)]
    pairs = rm.series(*(rm.parallel(f"s{at}", f"s{at + 1}") for at in range(0, 1000, 2)))
    for structure in (None, pairs):
        assert (
            len(rm.evaluate(rm.Redundancy(subsystems=subsystems, structure=structure)).understood)
            < 300
        )

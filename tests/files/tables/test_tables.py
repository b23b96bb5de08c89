"""Shu's table as people save it."""

import datetime
import re
import zipfile

import openpyxl
import pytest

import relmodel as rm

LIMITS = {"cost": 120, "weight": 125}
CLEAN = """subsystem,open,short,cost,weight
s1,0.007,0,6,8
s2,0.006,0,6.2,6
s3,0.015,0,7,7
s4,0.008,0.0002,8.5,5
s5,0.01,0.0001,8,10
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MESSY = """Parts list for the control system;;
Revision 3

 Sub-System ;PART;Open (%);Short;Cost ($);Weight [kg];Max Units;Notes
s1;;0,7;;$6,00;8 kg;;"ask; then buy"
s2;;0,6;-;$ 6,20;6;9;
;;;;;;;
s3;;;;;;9;heading only
;relay;1,5;;7 $;7;;42
s4;;0,8;0,02%;8,5;5;;
s5;;1;1E-4;8;10;;
Total;;;;35,7;36;;
"""
THOUSANDS = """subsystem,open,short,cost,weight
s1,0.7%,,"€6,000",8
s2,0.6%,,"€6,200.00",6
s3,1.5%,,7 000,7
s4,0.8%,0.02%,8'500,5
s5,1%,0.01%,"8,000",10
"""


def load(tmp_path, text, encoding="utf-8", name="parts.csv", **keys):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return rm.load(tmp_path / name, **{"limits": LIMITS} | keys)


def assert_shu(problem):
    assert round(rm.solve(problem).reliability, 8) == 0.99923618


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        EUROPEAN,
        MESSY,
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.upper(),
        "sep=;\n" + EUROPEAN,
        CLEAN + "Total,0.046,0.0003,35.7,36\n",
        CLEAN.replace(",0,", ",,").replace("\n", ",\n\n"),
    ],
)
def test_forms(tmp_path, text):
    assert_shu(load(tmp_path, text))


def test_thousands_percentages_and_currency(tmp_path):
    assert_shu(load(tmp_path, THOUSANDS, limits={"Cost (€)": 120_000, "weight": 125}))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (each, "Größe 泵")
            for each in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(("cp1252", each) for each in ("Größe", "Démarreur à €5", "Ölpumpe")),
        *(("gbk", each) for each in ("泵", "放大器A")),
        *(("cp1251", each) for each in ("Насос охлаждения", "Реле")),
    ],
)
def test_encodings(tmp_path, encoding, name):
    problem = load(tmp_path, CLEAN.replace("s1", name), encoding)
    assert problem.blocks[0] == name
    assert_shu(problem)
    assert any("was read as" in note for note in problem.source.notes) == (
        not encoding.startswith("utf")
    )


def test_a_stray_byte_does_not_turn_utf_8_into_a_code_page(tmp_path):
    (tmp_path / "parts.csv").write_bytes(
        CLEAN.replace("s1", "Größe").encode().replace(b"s3", b"K\xfchler")
    )
    with pytest.raises(rm.ProblemError, match="line 4 is not UTF-8"):
        rm.load(tmp_path / "parts.csv")


def test_it_says_which_columns_were_taken_as_what(tmp_path):
    notes = " ".join(rm.solve(load(tmp_path, MESSY)).notes)
    for told in (
        'C "Open (%)" as open in %',
        'F "Weight [kg]" as resource weight',
        'ignored: H "Notes"',
        "comma",
        "Row 12",
    ):
        assert told in notes


def test_every_key(tmp_path):
    text = """
subsystem,part,MTBF (h),failure rate (FIT),weibull shape,weibull scale,\
required,strategy,switch,mixing,cost
pump,small,4000,,,,2,Cold,98%,no,4
,large,,100000,,,,,,,7*n*exp(n/4)
bearing,,,,1.8,3000,,,,,3
"""
    parts = [
        {"name": "small", "mtbf": 4000, "use": {"cost": 4}},
        {"name": "large", "failure_rate": 1e-4, "use": {"cost": "7*n*exp(n/4)"}},
    ]
    assert load(tmp_path, text, limits={}, mission_time=1000).subsystems == (
        rm.Subsystem(
            name="pump", required=2, strategy="cold", switch=0.98, mixing=False, parts=parts
        ),
        rm.Subsystem(name="bearing", weibull={"shape": 1.8, "scale": 3000}, use={"cost": 3}),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "subsystem;reliability;cost;weight\na;90%;1.200;3",
            'cell C2: "1.200" could be 1.2 or 1200.',
        ),
        (CLEAN.replace("6.2", "tbd"), 'cell D3: cost "tbd" is not a number.'),
        (CLEAN.replace("6.2", "-6.2"), "cell D3: cost -6.2 is negative."),
        (CLEAN.replace("0.015", "15"), "cell B4: open 15 is not between 0 and 1."),
        (CLEAN.replace("0.008", ""), "cell B5 is empty."),
        (CLEAN.replace("6.2", "6,2"), "cell F3 lies beyond the last header."),
        (
            CLEAN.replace("6.2", "$6.2").replace("8.5", "€8.5"),
            'cell D3 "$6.2" and cell D5 "€8.5" are in different units.',
        ),
        (CLEAN.replace(",10", ",10 lb"), "different units"),
        (CLEAN.replace("short", "shrot"), 'cell C1: the header "shrot" is close to "short".'),
        (CLEAN.replace("weight", "Cost (€)"), "both give cost"),
        (CLEAN.replace("s2", "S1"), 'cell A3: "S1" and "s1" differ only in case'),
        (CLEAN.replace("s2", "s1"), 'the part name "s1" is used in row 2 too'),
        (CLEAN.replace("s2", ""), "cell A3: the row names neither"),
        (CLEAN.replace("s2", '"s2'), "line 3: a quotation mark is not closed."),
        (
            CLEAN.replace("open", "open (per mille)"),
            'the unit "per mille" of column "open (per mille)" is not understood',
        ),
        (CLEAN.replace("subsystem", "Stufe"), '--column "Stufe=subsystem"'),
        (CLEAN.partition("\n")[0], "there are no parts below the header."),
        (CLEAN.replace("s2", "s2\0"), "line 3 holds a NUL"),
        ("", "no header row"),
    ],
)
def test_what_is_ambiguous_or_wrong_names_the_cell(tmp_path, text, message):
    with pytest.raises(rm.ProblemError) as error:
        load(tmp_path, text)
    assert message in str(error.value)
    assert str(error.value).startswith(str(tmp_path / "parts.csv"))


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Parts")
    for row in (
        ["Control system"],
        [],
        ["Subsystem", "Open (%)", "Short", "Cost ($)", "Weight [kg]", "Checked"],
    ):
        sheet.append(row)
    for name, *numbers in (line.split(",") for line in CLEAN.splitlines()[1:]):
        sheet.append([name, *(float(each) or None for each in numbers), datetime.date(2026, 1, 2)])
        sheet.cell(sheet.max_row, 2).number_format = "0.0%"
    sheet["D5"] = "6,2"
    return book


def test_a_workbook(tmp_path):
    workbook().save(tmp_path / "parts.xlsx")
    assert_shu(rm.load(tmp_path / "parts.xlsx", limits=LIMITS))
    (tmp_path / "plant.toml").write_text(
        'table = "parts.xlsx"\nlimits = { cost = 120, weight = 125 }'
    )
    assert_shu(rm.load(tmp_path / "plant.toml"))


def test_a_formulas_stored_result_is_read(tmp_path):
    book = workbook()
    book["Parts"]["D6"] = "=3+4"
    book.save(tmp_path / "fresh.xlsx")
    with pytest.raises(rm.ProblemError, match="cell D6: its formula was never calculated"):
        rm.load(tmp_path / "fresh.xlsx", limits=LIMITS)
    with (
        zipfile.ZipFile(tmp_path / "fresh.xlsx") as fresh,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved,
    ):
        for name in fresh.namelist():
            saved.writestr(
                name,
                re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>7.0000000000000009</v>", fresh.read(name)),
            )
    assert_shu(rm.load(tmp_path / "saved.xlsx", limits=LIMITS))


def test_two_sheets_of_parts_need_a_choice(tmp_path):
    book = workbook()
    book.copy_worksheet(book["Parts"])["D4"] = 60
    book.save(tmp_path / "parts.xlsx")
    with pytest.raises(rm.ProblemError, match="Choose one with --sheet"):
        rm.load(tmp_path / "parts.xlsx")
    assert_shu(rm.load(tmp_path / "parts.xlsx", sheet="Parts", limits=LIMITS))


@pytest.mark.parametrize(
    ("ceiling", "message"),
    [
        ("FILE_BYTES", "larger than"),
        ("UNPACKED_BYTES", "unpacks to"),
        ("TABLE_ROWS", "rows"),
        ("TABLE_COLUMNS", "columns"),
    ],
)
def test_ceilings(tmp_path, monkeypatch, ceiling, message):
    workbook().save(tmp_path / "parts.xlsx")
    monkeypatch.setattr(f"relmodel.basics.ceilings.{ceiling}", 3)
    with pytest.raises(rm.ProblemError, match=message):
        rm.load(tmp_path / "parts.xlsx")

"""From a sheet to a downloaded report, as a user goes."""

import io
import json
import re
import shlex
from pathlib import Path

import openpyxl
import pytest
from playwright.sync_api import expect

import relmodel as rm
from tests.browser.workbench import User, serving
from tests.modelling.test_solvers import hard_layout

GERMAN = """\
Anlage;Typ;Lebensdauer;MTTR (h);Beta;Preis
Pumpe;normal;9000;36;5;4200
;besser;22000;24;0,05;7900
Motor;IE3;40000;48;0,05;2600
Lampe;rot;1000;1;0,05;5
"""
FEEDS = "Subsystem,MTBF (h),MTTR (h),Max units,Exposed to,Maint. crew,Cost\n" + "".join(
    f"{name},{mtbf},10,2,flood,site,{cost}\n"
    for name, mtbf, cost in (("mains", 900, 1), ("diesel", 700, 2), ("board", 9000, 3))
)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("workbench")) as address:
        yield address


@pytest.fixture
def user(browser, address):
    user = User(browser, address)
    yield user
    assert user.faults == []
    assert all(each.startswith((address, "blob:", "data:")) for each in user.requests)
    assert user.page.evaluate("document.documentElement.scrollWidth") <= 1000
    user.page.close()


def answered(user, folder):
    user.solves()
    return json.loads(user.downloads("As JSON", folder).read_text(encoding="utf-8"))


def shown_command(user):
    user.goes_to("Take away")
    return shlex.split(user.page.locator(".code").first.inner_text())[1:]


def test_a_sheet_is_put_right_and_comes_back_as_a_report_and_a_study(user, run, tmp_path):
    user.opens(pumpen_csv=GERMAN)
    user.sees_the_file("pumpen.csv")
    expect(user.cell("meanings", 2)).to_contain_text("resource lebensdauer")
    user.cell("meanings", 0).click()
    user.presses("Cancel")
    expect(user.cell("meanings", 0)).to_be_focused()
    keyboard = user.page.keyboard
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        keyboard.press(key)
    expect(user.page.get_by_label("Meaning")).to_be_focused()
    keyboard.type("mtbf")
    expect(user.page.get_by_role("option")).to_have_text(["mtbf: The mean time between failures"])
    for key in ("ArrowDown", "Enter"):
        keyboard.press(key)
    user.presses("Take it so")
    user.presses('Take "Anlage" as subsystem, and take "Typ" as part')
    expect(user.cell(2, 4)).to_have_class(re.compile("error"))
    user.presses("Write 0.05")
    expect(user.side).to_contain_text("What has to work: Pumpe, Motor and Lampe")
    user.cell(5, 0).click()
    for key in ("ArrowLeft", "Space"):
        keyboard.press(key)
    expect(user.side).to_contain_text("What has to work: Pumpe and Motor")
    user.edits(4, 3, "72")
    expect(user.cell(4, 3)).to_have_class(re.compile("edited"))
    user.goes_to("Question")
    user.types("Limit on preis", "20000")

    user.page.reload()
    expect(user.page.get_by_label("Limit on preis")).to_have_value("20000")
    result = answered(user, tmp_path)
    keys = {"beta": 0.05}
    pumps = [
        rm.Part(name="normal", mtbf=9000, mttr=36, use={"preis": 4200}, **keys),
        rm.Part(name="besser", mtbf=22000, mttr=24, use={"preis": 7900}, **keys),
    ]
    motor = rm.Part(name="IE3", mtbf=40000, mttr=72, use={"preis": 2600}, **keys)
    subsystems = [
        rm.Subsystem(name="Pumpe", parts=pumps),
        rm.Subsystem(name="Motor", parts=[motor]),
    ]
    meant = rm.solve(rm.Redundancy(subsystems=subsystems, limits={"preis": 20000}))
    assert (result["design"], result["unreliability"]) == (meant.design, meant.unreliability)
    report = user.downloads("Download the report", tmp_path)
    command = shown_command(user)
    study = user.downloads("Download the study workbook", tmp_path)
    assert run(*command, "--json")[1]["unreliability"] == meant.unreliability
    assert run("evaluate", study, report, "--json")[1]["design"] == meant.design


def test_a_workbook_of_devices_becomes_trains_and_the_command_says_the_same(user, run, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Bill of materials"])
    book.active.append(["Assembly", "Component", "Qty", "Failure rate (FIT)", "Cost"])
    for row in (
        ["power", "fuse", 2, 900, 1],
        [None, "diode", 4, 500, 2],
        ["cpu", "chip", 1, 99, 9],
    ):
        book.active.append(row)
    book.save("board.xlsx")
    user.opens(board_xlsx=Path("board.xlsx").read_bytes())
    user.sees_the_file("board.xlsx")
    user.presses("Solve")
    user.presses("Set the mission time…")
    user.types("Mission time", "5 years")
    user.goes_to("Sheet")
    user.presses("Take a subsystem's rows as one train")
    expect(user.side).to_contain_text("One train of power is 2 × fuse and 4 × diode")
    user.goes_to("Question")
    user.page.get_by_role("radio", name="The least of one resource").click()
    user.types("Target", "99.9%")
    result = answered(user, tmp_path)
    assert (
        result["use"]["cost"] == 4 * 10 + 2 * 9
    )  # a train fails with 0.153, and a chip with 0.004
    assert run(*shown_command(user), "--json")[1]["design"] == result["design"]
    names = {}
    exec(user.page.locator(".code").last.inner_text(), names)
    assert names["answer"].design == result["design"]


def test_a_structure_by_grouping_and_the_small_tables(user, tmp_path):
    user.opens(feeds_csv=FEEDS)
    user.sees_the_file("feeds.csv")
    user.goes_to("Structure")
    for name in ("mains", "diesel"):
        user.page.get_by_role("checkbox", name=name).click()
    user.presses("In parallel")
    expect(user.side).to_contain_text("[mains or diesel] and board")
    user.presses("Go to the table of causes")
    expect(user.page.get_by_text("Events such as a flood")).to_be_visible()
    for column, text in enumerate(["flood", "10 years", "48"]):
        user.edits(1, column, text)
    expect(user.side).to_contain_text("exposed to flood")
    user.presses("Teams")
    expect(user.page.get_by_role("columnheader", name="crews")).to_be_visible()
    user.edits(1, 0, "site")
    expect(user.side.locator(".notice")).to_have_count(0)
    keys = {"causes": [{"name": "flood", "mtbf": "10 years", "mttr": 48}], "teams": {"site": 1}}
    meant = rm.load(io.StringIO(FEEDS), structure="series(parallel(mains, diesel), board)", **keys)
    assert answered(user, tmp_path)["unreliability"] == rm.solve(meant).unreliability
    user.presses("Undo")
    expect(user.page.get_by_text("The study has changed since this answer")).to_be_visible()


def test_a_click_on_the_front_shows_that_design_and_two_answers_compare(user):
    user.chooses("Or an example", re.compile("^bridge: "))
    user.sees_the_file("bridge")
    user.solves()
    user.goes_to("Question")
    user.page.get_by_role("radio", name="The whole trade-off").click()
    user.solves()
    expect(user.report.locator(".headline")).to_contain_text("that no other beats")
    user.page.locator('.nicegui-echart path[fill="#2563a8"]').first.click()
    expect(user.report.locator(".card").first).to_contain_text("at a cost of 11")
    user.page.locator(".q-select", has=user.page.get_by_label("Compare with")).click()
    user.page.get_by_role("option", name="0.99321577").last.click()
    expect(user.report.get_by_role("row", name="cost 20 11")).to_be_visible()


def test_a_solve_can_be_stopped_and_keeps_its_best_design(user, tmp_path):
    rm.save(hard_layout(), tmp_path / "hard.json")
    user.opens(hard_json=(tmp_path / "hard.json").read_bytes())
    user.sees_the_file("hard.json")
    user.presses("Solve")
    expect(user.page.get_by_text(re.compile(r"best 0\.\d+ +bound .* gap 0"))).to_be_visible()
    user.goes_to("Question")  # the page is alive meanwhile
    user.goes_to("Answer")
    user.presses("Stop, and keep the best")
    expect(user.report.get_by_text("No, it is only feasible")).to_be_visible()


def test_a_dropped_file_stays_text_everywhere_and_a_huge_one_is_refused(user, tmp_path):
    name = "<img src=x onerror=alert(1)>${alert(2)}`{{ alert(3) }}"
    sheet = f"Subsystem,Failure,Max units,{name}\n{name},0.1,2,{name}\nb,0.1,2,x\n"
    dropping = """([name, text]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], name));
      document.body.dispatchEvent(new DragEvent('drop', {dataTransfer, bubbles: true}));
    }"""
    user.page.evaluate(dropping, ["<b>odd.csv", sheet])
    user.sees_the_file("<b>odd.csv")
    with open(huge := tmp_path / "huge.csv", "wb") as file:
        file.truncate(50_000_001)
    user.page.locator("input[type=file]").first.set_input_files(huge)
    expect(user.page.get_by_text("Files may have 50 MB in all")).to_be_visible()
    user.page.reload()  # now the page itself carries the names
    expect(user.cell(2, 0)).to_have_text(name)
    expect(user.side).to_contain_text(name)
    for step in ("Structure", "Conditions", "Question", "Take away"):
        user.goes_to(step)
    user.solves()
    expect(user.report.locator(".card").first).to_contain_text(name)
    assert user.page.locator("img").count() + user.report.locator("img").count() == 0

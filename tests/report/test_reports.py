import contextlib
import csv
import json
import os
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import openpyxl
import pytest

import relmodel as rm
from tests.modelling.test_solvers import hard_layout

NAMES = ["=1+1", "<b>", "[red]x[/red]", "\x1b[2Jclear", "泵 $x^2$ & co"]
STRUCTURES = [
    None,
    rm.series(NAMES[0], rm.k_of_n(2, *NAMES[1:4]), rm.parallel(*NAMES[3:])),
    {
        "links": [
            [a, b, name]
            for a, b, name in zip(["<i>", "x"] * 3, ["x", "t"] * 3, NAMES, strict=False)
        ],
        "source": "<i>",
        "sink": "t",
    },
    {
        "arrows": [pair for name in NAMES for pair in (["<i>", name], [name, "t"])],
        "source": "<i>",
        "sink": "t",
    },
]


def hostile(structure=None):
    subsystems = [
        {"name": name, "parts": [{"name": "@" + name, "failure": 0.1, "use": {"-<u>": 1}}]}
        for name in NAMES
    ]
    return rm.Redundancy(subsystems=subsystems, limits={"-<u>": 8}, structure=structure)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]
        self.links = [each for each in self.links if not each.startswith("#part-")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("structure", STRUCTURES)
def test_names_stay_text_in_a_page(tmp_path, structure):
    rm.solve(hostile(structure)).save(tmp_path / "report.html")
    page = Page(tmp_path / "report.html")
    assert not page.links
    assert not {"u", "script"} & set(page.tags)
    for expected in (
        "@<b>",
        "-<u>",
        NAMES[4],
        "\\x1b[2Jclear",
        "Block diagram",
        "Share of failures",
        "optimal",
    ):
        assert expected in page.text


def test_names_stay_text_in_a_terminal():
    text = str(rm.solve(hostile()))
    assert "\x1b" not in text
    assert "[red]x[/red]" in text


def test_names_stay_text_in_spreadsheets(tmp_path):
    result = rm.solve(hostile())
    for suffix in ("xlsx", "csv", "json"):
        result.save(tmp_path / f"report.{suffix}")
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert [cell.value for cell in book["Design"][2]][:2] == [
        "=1+1",
        sum(result.design["=1+1"].values()),
    ]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    rows = list(csv.reader((tmp_path / "report.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
    assert ["Unreliability", repr(result.unreliability)] in rows
    assert json.loads((tmp_path / "report.json").read_text(encoding="utf-8")) == result.to_dict()


ANSWERS = {
    "front": lambda: rm.front(hostile(), "-<u>"),
    "empty front": lambda: rm.front(rm.example("bridge", limits={"cost": 1})),
    "comparison": lambda: rm.compare(hostile(), {NAMES[1]: "greedy", "$\\frac$": "birnbaum"}),
    "curve": lambda: rm.simulate(rm.example("servo"), [0, 600, 1000], samples=1000, level=0.5),
}


@pytest.mark.parametrize("kind", ANSWERS)
def test_plots_alone_and_in_reports(tmp_path, kind):
    answer = ANSWERS[kind]()
    for suffix in ("png", "svg", "html", "csv", "xlsx"):
        answer.save(tmp_path / f"plot.{suffix}")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    assert [link[:18] for link in Page(tmp_path / "plot.html").links] == ["data:image/svg+xml"]


def test_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(rm.ProblemError, match="pip install matplotlib"):
        ANSWERS["curve"]().save(tmp_path / "plot.png")
    ANSWERS["curve"]().save(tmp_path / "plot.html")
    assert "Two-state" in Page(tmp_path / "plot.html").text


def test_a_write_that_fails_halfway_changes_nothing(tmp_path, monkeypatch):
    def fill_the_disk(document, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("relmodel.report.output.write_csv", fill_the_disk)
    (tmp_path / "report.csv").write_text("old")
    with pytest.raises(rm.ProblemError, match="No space left"):
        rm.solve(hostile()).save(tmp_path / "report.csv")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_tiny_unreliability_never_prints_as_one():
    result = rm.solve(rm.Redundancy(subsystems=[{"name": "a", "failure": 1e-8, "max_units": 2}]))
    assert "Reliability    1 - 1.00e-16" in str(result)


@pytest.mark.skipif(os.name == "nt", reason="it needs a pseudo-terminal")
@pytest.mark.parametrize(
    ("on_terminal", "options", "expected"),
    [(True, [], True), (True, ["--json"], False), (False, [], False)],
)
def test_progress_shows_on_a_terminal_only(tmp_path, on_terminal, options, expected):
    rm.save(hard_layout(), tmp_path / "hard.json")
    reader, writer = os.openpty() if on_terminal else os.pipe()
    command = [
        sys.executable,
        "-m",
        "relmodel",
        "solve",
        tmp_path / "hard.json",
        "--time-limit",
        "2.5",
        *options,
    ]
    with subprocess.Popen(
        command, stdout=writer, stderr=writer, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(writer)
        output = b""
        with contextlib.suppress(OSError):  # how a pseudo-terminal reports its end
            while chunk := os.read(reader, 4096):
                output += chunk
    os.close(reader)
    assert b"feasible" in output
    assert (b"unreliability: best 0." in output) == expected

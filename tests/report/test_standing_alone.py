"""A report holds the question as well as the answer."""

import datetime
import itertools
import random
import re
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest

import relmodel as rm

PLANT = """
mission_time = 1000
limits = { cost = 21 }
rules = ["units(pump) <= 4"]

[[subsystems]]
name = "pump"
required = 2
parts = [{ name = "P-1", mtbf = 5000, current = 2, use = { cost = 3 } }]

[[subsystems]]
name = "booster"
max_units = 2
parts = [{ name = "P-1", mtbf = 5000, current = 1, use = { cost = 3 } }]

[[subsystems]]
name = "valve"
parts = [{ name = "V-7", mtbf = 9000, current = 1, use = { cost = 1.5 } }]
"""


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    return rm.load(tmp_path / "plant.toml")


def test_a_workbook_has_the_question_the_purchases_and_todays_design(plant, tmp_path):
    rm.solve(plant).save(tmp_path / "report.xlsx")
    sheets = {
        each.title: list(each.values) for each in openpyxl.load_workbook(tmp_path / "report.xlsx")
    }
    assert sheets["Purchase list"][1:] == [
        ("P-1", "pump", 4, 2, 2, 12),
        ("P-1", "booster", 2, 1, 1, 6),
        ("V-7", "valve", 2, 1, 1, 3),
        ("Total", None, 8, 4, 4, 21),
    ]
    asked = dict(sheets["What was asked"])
    assert (asked["Input"], asked["Mission time"], asked["Rule"]) == (
        "plant.toml",
        "1,000 hours",
        "units(pump) <= 4",
    )
    assert asked["Made with"] == f"relmodel {rm.__version__}, on {datetime.date.today()}"
    assert ("valve", "V-7", 9000, 1, 1.5) in sheets["Parts data"]
    compared = {row[0]: row[1:3] for row in sheets["Today and new"]}
    assert compared["cost"] == (10.5, 21)
    assert compared["Unreliability"][0] == pytest.approx(1 - np.exp(-0.6 - 1 / 9))


def test_a_page_states_the_users_own_constraints(plant, tmp_path):
    model = rm.build(plant)
    model.room = pyo.Constraint(expr=model.units["pump"] + 2 * model.units["valve"] <= 6)
    rm.solve(model).save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "room: units(pump) + 2 * units(valve) &lt;= 6" in page
    assert all(
        text in page for text in ("more than 100%", "Nothing is repaired", "cost of at most 21")
    )


def test_a_notebook_gets_a_fragment_whose_styles_stay_inside(plant):
    for answer in (rm.solve(plant), rm.front(plant)):
        html = answer._repr_html_()
        assert html.startswith('<div class="relmodel"><style>.relmodel {')
        assert "<table" in html
        assert "<html" not in html


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", ["arrows", "links"])
def test_no_line_runs_behind_a_box(form, seed):
    rng, nodes = random.Random(seed), ["in", *"abcdefg", "out"]
    edges = {
        *itertools.pairwise(nodes),
        *(tuple(sorted(rng.sample(nodes[1:-1], 2))) for _ in range(6)),
    }
    edges = [[*edge, "".join(edge)] if form == "links" else edge for edge in sorted(edges)]
    names = [edge[2] for edge in edges] if form == "links" else nodes[1:-1]
    problem = rm.Redundancy(
        subsystems=[{"name": name, "failure": 0.1} for name in names],
        structure={form: edges, "source": "in", "sink": "out"},
    )
    svg = ElementTree.fromstring(re.search("<svg.*</svg>", rm.evaluate(problem)._repr_html_())[0])
    corners = np.array([[float(each.get(key)) for key in "xy"] for each in svg.iter("rect")])
    for index, line in enumerate(svg.iter("polyline")):
        stops = np.array([each.split(",") for each in line.get("points").split()], dtype=float)
        points = np.vstack([np.linspace(a, b, 200) for a, b in itertools.pairwise(stops)])[:, None]
        covered = (
            ((points > corners + 1) & (points < corners + np.array([119, 61])))
            .all(axis=2)
            .any(axis=0)
        )
        assert np.flatnonzero(covered).tolist() == ([index] if form == "links" else [])

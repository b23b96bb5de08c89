"""Reports in a browser: the diagrams are the solved structures, and nothing overflows."""

import itertools
from collections import Counter
from pathlib import Path

import pytest

import relmodel as rm
from benchmarks.real_size import ordinary_plant
from tests.report.test_signing import functions, tree

# Each visible diagram as nested lists, with each block's units and place.
DIAGRAMS = """() => {
  const read = (node) => {
    if (node.matches('.subsystem')) return node.dataset.block;
    if (node.matches('.gate')) return read(node.lastElementChild);
    const inner = [...node.children].map(read);
    return node.matches('.branch, .frames') ? inner[0]
      : [node.matches('.parallel') ? 'any' : 'all', ...inner];
  };
  const seen = (nodes) => [...nodes].filter((each) => each.checkVisibility());
  return [...document.querySelectorAll('figure')].map((figure) => ({
    title: figure.querySelector('figcaption')?.textContent ?? '',
    frames: seen(figure.querySelectorAll('.frames')).map(read),
    blocks: seen(figure.querySelectorAll('.subsystem')).map((each) => ({
      name: each.dataset.block,
      units: [...each.querySelectorAll('div.unit')].map((unit) => unit.firstChild.textContent),
      box: each.getBoundingClientRect().toJSON(),
    })),
  }));
}"""
OVERFLOWING = """() => [document.documentElement, ...document.querySelectorAll(
    '.scroll, .diagram, .card, .unit, .subsystem > b, .subsystem > small, dl')]
  .filter((each) => each.scrollWidth > each.clientWidth + 1)
  .map((each) => each.outerHTML.slice(0, 200))"""

SECTIONS = [[f"s{at + each}" for each in range(10)] for at in range(0, 100, 10)]
SATELLITE = ["computer", "transmitter", "star tracker", "wheels", "heater"]


def each_of(*names):
    return list(names), lambda up: all(up[name] for name in names)


def data_centre(up):
    paths = (up["flood"] and up[f"ups_{x}"] and up[f"board_{x}"] for x in "ab")
    return (up["mains"] or up["generator"]) and any(paths) and up["chillers"]


def nested(up):
    sections = ([up[name] for name in names] for names in SECTIONS)
    return all(
        ((a and b and (c or d)) or (e and f and g)) and (h or i) and j
        for a, b, c, d, e, f, g, h, i, j in sections
    )


# The answer, and by each diagram's title its blocks and when it works.
CASES = {
    "series": (
        lambda: rm.solve(rm.example("parts", limits={"cost": 25000})),
        {"": each_of("pump", "motor", "strainer", "valve", "controller")},
    ),
    "data centre": (
        lambda: rm.evaluate(rm.example("data-centre")),
        {"": (rm.example("data-centre").blocks, data_centre)},
    ),
    "functions": (
        lambda: rm.solve(functions()),
        {
            "Function high pressure": each_of("transmitter", "logic"),
            "Function high level": each_of("switch", "logic", "valve"),
            "Function fire": each_of("logic", "valve"),
        },
    ),
    "phases": (
        lambda: rm.solve(rm.example("satellite-phases")),
        {
            "Phases launch, service": each_of(*SATELLITE),
            "Phase disposal": each_of("computer", "transmitter", "wheels"),
        },
    ),
    "fault tree": (
        lambda: rm.evaluate(tree()),
        {"": (["valve", "a", "b"], lambda up: up["valve"] and (up["a"] or up["b"]))},
    ),
    "layout": (lambda: rm.solve(rm.example("bridge-layout")), {"": ([*"abcde"], None)}),
    "100 blocks": (
        lambda: rm.solve(ordinary_plant(100, "nested", 0)),
        {"": ([*itertools.chain(*SECTIONS)], nested)},
    ),
}


def works(frame, up):
    if isinstance(frame, str):
        return up[frame]
    kind, *children = frame
    return {"any": any, "all": all}[kind](works(child, up) for child in children)


def assert_is_the_structure(diagram, names, structure, design):
    assert {each["name"] for each in diagram["blocks"]} == set(names)
    for first, second in itertools.combinations((each["box"] for each in diagram["blocks"]), 2):
        sides = (("left", "right"), ("top", "bottom"))
        assert any(
            max(first[low], second[low]) >= min(first[high], second[high]) - 0.5
            for low, high in sides
        )
    if not structure:
        return
    (frame,) = diagram["frames"]
    # In these structures, no minimal cut set has more than three blocks, all near each other.
    for start in range(0, len(names), 10):
        for failed in itertools.combinations_with_replacement(names[start : start + 10], 3):
            up = {name: name not in failed for name in names}
            assert works(frame, up) == structure(up)
    for block in diagram["blocks"]:
        assert Counter(block["units"]) == (design[block["name"]] or {"not fitted": 1})


@pytest.mark.parametrize("case", CASES)
def test_a_page_on_a_screen_on_a_phone_and_in_print(browser, case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make, expected = CASES[case]
    answer = make()
    answer.save("report.html")
    page = browser.new_page(java_script_enabled=False)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    address = Path("report.html").resolve().as_uri()
    page.goto(address)
    for media, width in (("screen", 1300), ("screen", 390), ("print", 688)):  # A4's is the last
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(OVERFLOWING) == []
        diagrams = page.evaluate(DIAGRAMS)
        assert [each["title"] for each in diagrams] == list(expected)
        for diagram in diagrams:
            assert_is_the_structure(diagram, *expected[diagram["title"]], answer.design)
        last_card = page.locator(".card").last.bounding_box()
        assert last_card["y"] + last_card["height"] < 800
    targets = page.eval_on_selector_all("nav a", "links => links.map(x => x.hash)")
    assert all(page.locator(each).count() == 1 for each in targets)
    assert page.locator("h2").last.inner_text().endswith("Assumptions and inputs")
    assert requests == [address]
    page.close()

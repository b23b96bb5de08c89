"""Run the examples of every page, in an empty folder.

A toml, csv or python block that begins with "# name" is saved under that name. In a console block, each relmodel
command must succeed and print the lines below it. The pycon blocks of a page form one doctest.
"""

import doctest
import re
import shlex
from pathlib import Path

import pytest

import relmodel as rm

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "console", "pycon")], ids=lambda page: page.name
)
def test_examples(page, run):
    files = dict(block.removeprefix("# ").split("\n", 1) for block in blocks(page, "toml", "csv", "python"))
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    for name in (each for each in files if each.endswith(".toml")):
        rm.load(name, **({"mission_time": 1} if "degradation =" in files[name] else {}))
    for example in re.split(r"^\$ relmodel ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, *expected = example.splitlines()
        status, out, _ = run(*shlex.split(command))
        assert status == 0
        assert all(line in out.splitlines() for line in expected if line != "..."), out
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0)
    report = []
    assert not doctest.DocTestRunner().run(examples, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_study_shows_the_bundled_parts_list(run):
    shown = re.findall(r"^\|(.* )\|$", (ROOT / "docs" / "study.md").read_text(encoding="utf-8"), re.M)
    rows = [",".join(cell.strip() for cell in row.split("|")) for row in shown]
    assert rows == [line for line in run("example", "parts")[1].splitlines() if not line.startswith("#")]


def test_ci_runs_the_readmes_test_command():
    (command,) = [each for each in blocks(PAGES[0], "sh") if "pytest" in each]
    assert command in (ROOT / ".ci" / "run").read_text()

"""Run the examples of every page, in an empty folder.

A toml, csv, python or xml block that begins with its name, as a comment, is saved under that name.
In a console block, each relmodel command must succeed and print the lines below it. The pycon
blocks of a page form one doctest. Those of reference.md are the docstrings' examples.
"""

import dataclasses
import doctest
import inspect
import re
import runpy
import shlex
from pathlib import Path

import pytest

import relmodel as rm
from relmodel.answers.result import Evaluation

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, *languages):
    return re.findall(
        rf"^```(?:{'|'.join(languages)})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    )


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each, "console", "pycon")], ids=lambda page: page.name
)
def test_examples(page, run):
    named = (block.split("\n", 1) for block in blocks(page, "toml", "csv", "python", "xml"))
    files = {comment.split()[1]: text for comment, text in named}
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")
    console = re.sub(r" \\\n +", " ", "".join(blocks(page, "console")))
    for example in re.split(r"^\$ relmodel ", console, flags=re.M)[1:]:
        command, *expected = example.splitlines()
        status, out, _ = run(*shlex.split(command))
        assert status == 0
        assert all(line in out.splitlines() for line in expected if line != "..."), out
    for name in (each for each in files if each.endswith(".toml")):
        rm.load(name, **({"mission_time": 1} if "degradation =" in files[name] else {}))
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, str(page), 0
    )
    report = []
    assert not doctest.DocTestRunner().run(examples, out=report.append).failed, "".join(report)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(
        r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]


def test_the_study_shows_the_bundled_parts_list(run):
    shown = re.findall(
        r"^\|(.* )\|$", (ROOT / "docs" / "study.md").read_text(encoding="utf-8"), re.M
    )
    rows = [",".join(cell.strip() for cell in row.split("|")) for row in shown]
    assert rows == [
        line for line in run("example", "parts")[1].splitlines() if not line.startswith("#")
    ]


def test_the_generated_pages_are_those_of_the_code():
    """Run docs/generate.py after a change to a key or to a public docstring."""
    generator = runpy.run_path(str(ROOT / "docs" / "generate.py"))
    assert sorted(" ".join(generator["GROUPS"].values()).split()) == sorted(rm.__all__)
    for name, make in generator["PAGES"].items():
        assert (ROOT / "docs" / name).read_text(encoding="utf-8") == make()


@pytest.mark.parametrize("name", rm.__all__)
def test_each_public_name_has_its_parameters_and_an_example(name):
    public = getattr(rm, name)
    assert re.search(r"(Parameters|Attributes)\n.*Examples\n.*>>> ", public.__doc__, re.S)
    for parameter in inspect.signature(public).parameters if inspect.isfunction(public) else ():
        assert re.search(rf"^[*\w, ]*\b{parameter}\b[\w, ]*( : |$)", public.__doc__, re.M)


def test_the_page_on_results_has_every_key():
    page = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    keys = {each.name for kind in (rm.Result, Evaluation) for each in dataclasses.fields(kind)} - {
        "problem",
        "asked",
    }
    assert [key for key in keys if f"`{key}`" not in page] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = [each for each in blocks(PAGES[0], "sh") if "pytest" in each]
    assert command in (ROOT / ".ci" / "run").read_text()

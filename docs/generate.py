"""Write reference.md and keys.md from the code: python docs/generate.py.

A test holds the two pages to this.
"""

import inspect
import re
import textwrap
from pathlib import Path
from typing import Any

import relmodel as rm
from relmodel.basics.keys import Key, keys_of
from relmodel.basics.units import COUNT, MONEY, NUMBER, RATE, SHARE, TIME
from relmodel.files.tables.vocabulary import COLUMNS
from relmodel.problem.part import Gamma, Span, Weibull
from relmodel.structure.forms import Structure

GROUPS = {
    "Problems": (
        "Redundancy Layout Subsystem Part Mode Scenario Phase Spare series parallel k_of_n load "
        "save example ProblemError"
    ),
    "Solving": "solve Result evaluate front",
    "Reviews": "alternatives sensitivity diff",
    "Models": "build Model unreliability hazard tabulate export",
    "Heuristics and layouts": "compare suite generate Fitness invariance",
    "Parts that drift": "Degradation Parameter Index control_loop simulate",
}
UNITS = {
    TIME: "time",
    RATE: "1 / time",
    SHARE: "0 to 1",
    MONEY: "as `cost`",
    COUNT: "count",
    NUMBER: "number",
}
OF_FILES = {
    "format": ("1", "The version of the file's format"),
    "kind": ('"redundancy"', 'Or `"layout"`, or `"degradation"`'),
    "table": ("", "A spreadsheet's path, in place of `subsystems`"),
    "columns": ("", "By header, the key or resource that a table's column gives, or `ignore`"),
    "rows": (
        '"alternatives"',
        'What a table\'s rows are; or `"components"`, `"train"` or `"pool"`',
    ),
    "skip": ("", 'The rows of a table to leave out, each as in `"Variant=export"`'),
    "logic": ("", 'Whether a table\'s gates AND and OR speak of `"success"` or of `"failure"`'),
    "links": (
        "",
        "A table of links, in place of `structure`. `source` and `sink` then name its ends",
    ),
    "decimal": ("", 'A table\'s decimal mark, `"point"` or `"comma"`, where it does not show it'),
    "defaults": ("", "Keys for every subsystem or part that gives none"),
    "top": ("", "The top gate of a `fault_tree` that has several"),
}
KEYS_INTRODUCTION = """# Keys

These are the keys of a problem file, and the keywords of the Python classes. A part's or a
subsystem's key is also a column of a [spreadsheet](spreadsheets.md). A problem's figure is also an
option: `service_life` is `--service-life`.

A time or a rate is in the problem's `time_unit`, unless it is text
[with its own unit](problems.md#units). A key with "or a list" offers a choice, which
[the solver makes](safety.md#the-vote-and-the-test-interval-as-decisions).
"""


def reference() -> str:
    lines = [
        "# Python reference",
        "",
        "These are all the public names. The examples follow `import relmodel as rm`.",
        "",
    ]
    lines += ["```pycon", ">>> import relmodel as rm", "```", ""]
    lines += [
        f"- {group}: " + ", ".join(f"[`{x}`](#{x.lower()})" for x in names.split())
        for group, names in GROUPS.items()
    ]
    lines += [
        "",
        "[Keys](keys.md) lists what the classes take, and [Results](results.md) what the answers "
        "hold.",
    ]
    for name in " ".join(GROUPS.values()).split():
        lines += [
            "",
            f"## {name}",
            "",
            *_signature(name),
            *_sections(inspect.getdoc(getattr(rm, name)) or ""),
        ]
    return "\n".join(lines) + "\n"


def _signature(name: str) -> list[str]:
    if not inspect.isfunction(function := getattr(rm, name)):
        return []
    bare = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(function).parameters.values()
    ]
    return [textwrap.fill(f"`rm.{name}{inspect.Signature(bare)}`", 120), ""]


def _sections(docstring: str) -> list[str]:
    summary, *rest = re.split(r"\n\n(\w+)\n-+\n", docstring)
    lines = [summary]
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        entries, _, remark = body.partition("\n\n")
        items = [
            (head, " ".join(text.split()))
            for head, text in re.findall(r"^(\S.*)((?:\n .*)*)", entries, re.M)
        ]
        if title == "Examples":
            lines += ["", "```pycon", body, "```"]
        elif title == "Returns":
            lines += ["", textwrap.fill(f"Returns: {items[0][0]}. {items[0][1]}".strip(), 120)]
        else:
            rows = [
                (f"`{head.partition(' : ')[0]}`", head.partition(" : ")[2], text)
                for head, text in items
            ]
            lines += [
                "",
                *_table([title[:-1], "Type", "Meaning"], rows),
                *(["", remark] if remark else []),
            ]
    return lines


def keys() -> str:
    problem = _rows(rm.Redundancy, "problem") + [
        row for row in _rows(rm.Layout, "layout") if row[0] == "`parts`"
    ]
    files = [
        (f"`{name}`", "file", "", default and f"`{default}`", meaning)
        for name, (default, meaning) in OF_FILES.items()
    ]
    others = {
        "subsystem": rm.Subsystem,
        "part": rm.Part,
        "mode": rm.Mode,
        "`reliability`": Span,
        "`weibull`": Weibull,
        "`gamma`": Gamma,
    }
    others |= {
        "scenario": rm.Scenario,
        "phase": rm.Phase,
        "spare": rm.Spare,
        "structure": Structure,
        "degradation": rm.Degradation,
        "parameter": rm.Parameter,
        "index": rm.Index,
    }
    rows = [
        *problem,
        *files,
        *((f"`{name}`", "table's column", "", "", meaning) for name, meaning in COLUMNS.items()),
        *(row for owner, record in others.items() for row in _rows(record, owner)),
    ]
    return (
        "\n".join([KEYS_INTRODUCTION, *_table(["Key", "Of", "Unit", "Default", "Meaning"], rows)])
        + "\n"
    )


def _rows(record: Any, owner: str) -> list[tuple[str, ...]]:
    fields, described = record.model_fields, keys_of(record)
    assert described.keys() == fields.keys() - {"kind"}, (
        f"a key of {record.__name__} has no description"
    )
    return [
        (f"`{x}`", owner, _unit(key), _default(fields[x]), _meaning(key))
        for x, key in described.items()
    ]


def _unit(key: Key) -> str:
    return ", ".join(
        filter(None, [UNITS.get(key.dimension), "or a list" * key.may_be_listed])
    ).removeprefix("or ")


def _default(field: Any) -> str:
    if field.is_required():
        return "required"
    default = field.default
    return (
        ""
        if default in (None, (), {})
        else f'`"{default}"`'
        if isinstance(default, str)
        else f"`{str(default).lower()}`"
    )


def _meaning(key: Key) -> str:
    measures = ["a repaired mission" if each == "repaired" else each for each in key.measures]
    return key.meaning + f". For {', '.join(measures)}" * bool(measures)


def _table(headers: list[str], rows: list[Any]) -> list[str]:
    return [
        f"| {' | '.join(headers)} |",
        "|---" * len(headers) + "|",
        *(f"| {' | '.join(row)} |" for row in rows),
    ]


PAGES = {"reference.md": reference, "keys.md": keys}

if __name__ == "__main__":
    for page, make in PAGES.items():
        Path(__file__).with_name(page).write_text(make(), encoding="utf-8")

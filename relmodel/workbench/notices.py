"""The readers' messages, each with the cells that it names and the remedies that it offers.

A message names places and options as the command line has them, so both are taken from its text.
"""

import itertools
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from relmodel.files.tables.grid import Grid
from relmodel.files.tables.options import DECIMAL_MARKS, LOGICS, ROWS
from relmodel.options.grammar import FIGURES
from relmodel.problem.measures import MEASURES
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option

Place = tuple[int, int]  # a row and a column

BLANKS = ("HEADER", "NAME", "AMOUNT", "CREWS", "TEXT", "VALUE")  # for the user to fill in
_MOST = 60
_CHOICES = {"rows": ROWS, "decimal": DECIMAL_MARKS, "logic": LOGICS, "measure": MEASURES}
_NAMED = ("column", "default", "limit", "team", "skip")
_OPTION = re.compile(r'--([a-z-]+)(?: (?:"([^"]*)"|(?!--)([^\s,;]*[^\s,;.])))?')
_ROWS = {
    "alternatives": "Take a subsystem's rows as choices",
    "components": "Take every row as needed",
    "train": "Take a subsystem's rows as one train",
    "pool": "Take all rows as one pool",
}


class Remedy(NamedTuple):
    """It sets options, types into a cell, leaves a row out, or leads to one of the small tables."""

    label: str
    options: Mapping[Option, str] = {}
    cell: tuple[Place, str] | None = None
    row: int | None = None
    table: str = ""


class Notice(NamedTuple):
    kind: str  # "error", "warning" or "unused"
    text: str
    places: list[Place]
    remedies: list[Remedy]


def notices_of(found: Understanding) -> list[Notice]:
    kinds = dict.fromkeys(found.errors, "error") | dict.fromkeys(found.warnings, "warning")
    if found.problem:
        retyped = tuple(f'Sheet "{key.capitalize()}"' for key in found.study.tables)
        unused = (text for text in found.source.unused if not text.startswith(retyped))
        kinds |= {text: "unused" for text in unused if text not in kinds}
    return [notice_of(kind, text, found) for text, kind in itertools.islice(kinds.items(), _MOST)]


def notice_of(kind: str, text: str, found: Understanding) -> Notice:
    places = []
    remedies = [*_options_in(text, found)]
    if (table := found.table) and not _is_of_another_file(text, found):
        places = _places(text, table) or _idle_column(text, table) or _named_cell(text, table)
        if kind == "error" or text.startswith("Taken as a part"):
            remedies += _for_cells(text, places, table)
    return Notice(kind, text[0].upper() + text[1:], places, remedies)


def _is_of_another_file(text: str, found: Understanding) -> bool:
    table = found.own_keys.get("table")
    others = (x.name for x in found.source.paths[1:] if not str(table).endswith(x.name))
    return any(f"{name}:" in text for name in others) or bool(re.search('sheet ".*": ', text))


def _places(text: str, table: Grid) -> list[Place]:
    """Its cells; or else its columns' headers and its rows' first cells."""
    sheet, columns = table.sheet, range(len(table.headers))
    rows = {sheet.row_name(row): row for row in (table.header_row, *table.rows)}
    places = []
    for letters, digits in re.findall(r"\bcell ([A-Z]+)(\d+)", text):
        for row in filter(None, [rows.get(f"row {digits}"), rows.get(f"column {letters}")]):
            places += [
                (row, x) for x in columns if sheet.address(row, x) == f"cell {letters}{digits}"
            ]
    if places:
        return places
    labels = (f'{sheet.column_name(at)} "{table.headers[at].text}"' for at in columns)
    places = [(table.header_row, at) for at, label in enumerate(labels) if label in text]
    named = re.findall(r"\b(?:row \d+|column [A-Z]+)\b(?! \")", text)
    places += [(rows[each], 0) for each in named if each in rows]
    return places


def _idle_column(text: str, table: Grid) -> list[Place]:
    key = re.match(r"The (\w+) of .* had no effect", text)
    return [(table.header_row, at) for at, x in enumerate(table.headers) if key and x.key == key[1]]


def _named_cell(text: str, table: Grid) -> list[Place]:
    names = re.findall(r'\b(?:[Ss]ubsystem|part|device|of) "([^"]*)"', text)[:2]
    cells = ((row, at, str(x)) for row, own in table.rows.items() for at, x in enumerate(own))
    found: list[Place] = []
    for name in names:  # a part is sought from its subsystem's row on
        found = [next(((row, at) for row, at, x in cells if x == name), None) or (0, 0), *found]
    return [place for place in found if place[0]][:1]


def _options_in(text: str, found: Understanding) -> Iterator[Remedy]:
    """Options that stand side by side are one remedy."""
    groups: list[dict[Option, str]] = []
    end = -2
    text = re.sub(r'set (?:the )?measure to "(\w+)"', r"--measure \1", text).replace(
        " and --", " --"
    )
    for match in _OPTION.finditer(text):
        key = match[1].replace("-", "_")
        if key in ("scenarios", "phases", "causes", "spares"):
            yield Remedy(f"Go to the table of {key}", table=key)
        if match.start() > end + 1:
            groups.append({})
        end = match.end()
        groups[-1] |= _option(key, match[2] or match[3] or "", found.table)
    for options in filter(None, groups):
        if not options.items() <= found.study.options.items():
            label = ", and ".join(itertools.starmap(_in_words, options.items()))
            yield Remedy(label[0].upper() + label[1:], options)


def _option(key: str, text: str, table: Grid | None) -> dict[Option, str]:
    """Nothing for a mere mention, or for an example with a header that the table lacks."""
    name, equals, value = text.rpartition("=")
    if key in _CHOICES:
        return {Option(key): text} if text in _CHOICES[key] else {}
    if key in ("column", "skip"):
        headers = ["HEADER", *(each.text for each in table.headers)] if table else []
        return {Option(key, name): value} if equals and name in headers else {}
    if key in _NAMED or (equals and key in FIGURES):
        return {Option(key, name): value} if equals else {}
    if key in FIGURES:
        return {Option(key): text if text[:1].isdigit() else "VALUE"}
    if key == "retrofit" or (key, text) == ("minimize", "life_cycle_cost"):
        return {Option(key): "yes" if key == "retrofit" else text}
    return {Option(key): "NAME"} if key in ("top", "encoding") else {}


def _in_words(option: Option, value: str) -> str:
    key, name = option
    if key == "rows":
        return _ROWS[value][0].lower() + _ROWS[value][1:]
    if key == "column":
        if name == "HEADER":
            return f"choose the column for {value}…"
        return f'ignore "{name}"' if value == "ignore" else f'take "{name}" as {value}'
    if key == "retrofit":
        return "pay only for what is added"
    if key == "minimize":
        return "find the least life-cycle cost"
    if key == "decimal":
        return f"take the {value} as the decimal mark"
    if key == "skip":
        return f'leave rows out by "{name}"…'
    words = {"limit": f"the limit on {name}", "team": "a team's size", "default": f"every {name}"}
    what = words.get(key, f"the {key.replace('_', ' ')}")
    return f"set {what}…" if value in BLANKS else f"set {what} to {value}"


def _for_cells(text: str, places: list[Place], table: Grid) -> Iterator[Remedy]:
    places = [each for each in places if each[0] in table.rows]
    if len(places) != 1:
        return
    ((row, column),) = places
    meant = re.search(r'Write (\d[\d.e-]*)\.(?:\s|$)|Did you mean "([^"]*)"\?', text)
    if meant and (column := _column_quoted(text, table, row, column)) >= 0:
        yield Remedy(f"Write {meant[1] or meant[2]}", cell=((row, column), meant[1] or meant[2]))
    yield Remedy(f"Leave {table.sheet.row_name(row)} out", row=row)


def _column_quoted(text: str, table: Grid, row: int, column: int) -> int:
    """That of the wrong value, or -1. Where only its row is named, the message has to repeat it."""
    if table.sheet.address(row, column) in text:
        return column
    wrong = re.findall(r'(?:"([^"]*)"|([\d.e-]+))(?: is n|\. Did you mean)', text)
    cells = enumerate(map(str, table.rows[row]))
    found = [at for at, cell in cells if cell and any(cell in each for each in wrong)]
    return found[0] if len(found) == 1 else -1

"""The dialog in which a column gets its meaning."""

from nicegui import ui

from relmodel.files.tables.vocabulary import KEYS
from relmodel.workbench.bench import Bench
from relmodel.workbench.panels.widgets import button, choice, heading, line, remark, text_field
from relmodel.workbench.reading import Understanding
from relmodel.workbench.study import Option

_RESOURCE = "resource"
_COMMON = ("subsystem", "part", "mtbf", "failure_rate", "mttr", "reliability", "failure")
_MEANINGS = {
    "ignore": "The column plays no part",
    "cost": "The price of one unit",
    _RESOURCE: "Something else that each unit uses and that can be limited, such as weight",
    **{key: KEYS[key].meaning for key in (*_COMMON, *sorted(KEYS))},
    "impact": "The share of the output that a failure mode costs",
    "safe_detected_rate": "The rate of safe failures that diagnostics find",
}


def role_of(found: Understanding, column: int) -> tuple[str, str]:
    """With its unit. Before the readers have decided, it is what the header alone says."""
    assert found.table
    letter = found.table.sheet.column_name(column)
    for role in (each for each in found.source.roles if each.column == letter):
        return role.role, role.unit * (role.role != "ignored")
    if found.source.roles or column >= len(found.table.headers):
        return "ignored", ""
    header = found.table.headers[column]
    return (header.key, header.written_unit) if header.key else ("not known", "")


def ask_for_a_meaning(bench: Bench, column: int) -> ui.dialog:
    found = bench.found
    assert found
    table = found.table
    assert table
    text = table.headers[column].text if column < len(table.headers) else ""
    role, unit = role_of(found, column)
    role = role.removeprefix(f"{_RESOURCE} ")
    present = {"ignored": "ignore", "not known": None}.get(role, role.replace(" ", "_"))
    cells = (str(own[column]) for own in table.rows.values() if column < len(own))
    samples = [*dict.fromkeys(filter(None, cells))][:5]

    def take(is_a_guess: bool = False) -> None:
        name = header.value.strip() or f"column {column + 1}"
        key = (resource.value.strip() or name) if meaning.value == _RESOURCE else meaning.value
        if key and key != "ignore" and own_unit.value.strip() != unit:
            key += f" ({own_unit.value.strip()})"
        assert bench.study
        study = bench.study
        revised = study if name == text else study.with_cell(table.header_row, column, name)
        chosen = "" if is_a_guess else key or ""
        options = {Option("column", text): "", Option("column", name): chosen}
        bench.set(options, revisions=revised.revisions)
        dialog.close()

    with ui.dialog(value=True) as dialog, ui.card():
        heading(f"What is column {table.sheet.column_name(column)}?")
        remark(f"It holds {', '.join(samples)}"[:200] if samples else "It is empty.")
        explained = {key: f"{key}: {words.replace('`', '')}" for key, words in _MEANINGS.items()}
        is_listed = present is None or present in explained
        meaning = choice("Meaning", explained, present if is_listed else _RESOURCE, with_input=True)
        meaning.props("autofocus")
        resource = text_field("Name of the resource", "" if is_listed else role)
        resource.bind_visibility_from(meaning, "value", value=_RESOURCE)
        own_unit = text_field("Unit, such as h, years, FIT, per 10^6 h, % or kg", unit)
        header = text_field("Header", text)
        with line():
            button("Take it so", take, is_primary=True)
            button("Let relmodel guess", lambda: take(is_a_guess=True))
            button("Cancel", dialog.close)
    return dialog

"""One self-contained HTML page."""

import base64
from html import escape
from pathlib import Path

from relmodel.report import plots
from relmodel.report.block_diagram import block_diagram
from relmodel.report.document import Cell, Document, Figure, Table, shown

_LEADING = ("Findings", "Summary", "Conflict", "Broken conditions")
_WORST_BLOCKS = 10
_SHORT_DIAGRAM = 24  # blocks; a longer one would push the figures off the first page
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def as_page(document: Document) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width, initial-scale=1"><meta http-equiv="Content-Security-Policy" '
        f'content="{_POLICY}"><title>{_text(document.title)}</title>'
        f"<style>{_styles()}</style></head><body>\n{_body(document)}\n</body></html>\n"
    )


def as_fragment(document: Document) -> str:
    """For a notebook, which has the question in its cells.

    The styles are nested, so that they reach nothing else.
    """
    short = document._replace(
        tables=list(document.digest or document.tables), question=tuple, appendix=tuple
    )
    styles = (
        _styles()
        .replace(":root {", "& {")
        .replace("body {", "& {")
        .replace("margin: 28px auto", "margin: 0")
    )
    return f'<div class="relmodel"><style>.relmodel {{ {styles} }}</style>{_body(short)}</div>'


def _styles() -> str:
    return Path(__file__).with_suffix(".css").read_text(encoding="utf-8")


def _body(document: Document) -> str:
    facts = "".join(
        f"<div><dt>{_text(label)}</dt><dd>{_text(value)}</dd></div>"
        for label, value in document.facts
    )
    body = [
        f"<h1>{_text(document.title)}</h1>",
        f'<p class="headline{" failed" * document.has_failed}">{_text(document.headline)}</p>'
        * bool(document.headline),
    ]
    body.append(f"<dl>{facts}</dl>" * bool(facts))
    if document.understood:
        body.append(f'<p class="understood"><b>Understood</b> {_text(document.understood)}</p>')
    for title, texts in (("Warnings", document.warnings), ("Unused", document.unused)):
        if items := "".join(f"<li>{_text(each)}</li>" for each in texts):
            body.append(f'<div class="warnings"><b>{title}</b><ul>{items}</ul></div>')
    question, tables = (
        document.question(),
        sorted(document.tables, key=lambda table: table.title not in _LEADING),
    )
    plot = [_plot(document.plot, document.title)] if document.plot else []
    if isinstance(document.plot, plots.Tornado):  # a review leads with what it has found
        body += [*map(_table, tables[:1]), *plot]
        tables, plot = tables[1:], []
    body += map(_table, question[:1])
    design = next((each for each in tables if each.title == "Design"), None)
    diagram = (
        [f"<section><h2>Block diagram</h2>{block_diagram(document.drawing)}</section>"]
        if document.drawing
        else []
    )
    worst = _worst_blocks(design) if design and document.drawing else []
    if not design:
        body += [*plot, *diagram, *map(_table, tables)]
    elif len(design.rows) > _SHORT_DIAGRAM:
        body += [
            *map(_table, [*(each for each in tables if each is not design), *worst]),
            *plot,
            *diagram,
            _table(design),
        ]
    else:
        body += [*diagram, *map(_table, [*tables, *worst]), *plot]
    body += map(_table, document.appendix())
    if document.notes:
        notes = "".join(f"<li>{_text(note)}</li>" for note in document.notes)
        body.append(f"<h2>Notes and assumptions</h2><ul>{notes}</ul>")
    footer = " · ".join(f"{_text(label)}: {_text(value)}" for label, value in document.footer)
    return "\n".join(
        [*body, *map(_table, question[1:]), f'<p class="hint">{footer}</p>' * bool(footer)]
    )


def _worst_blocks(design: Table) -> list[Table]:
    """A short design table shows this by itself."""
    if len(design.rows) <= _WORST_BLOCKS or not design.headers[-1].startswith("Share of"):
        return []
    worst = sorted(design.rows, key=lambda row: row[-1], reverse=True)[:_WORST_BLOCKS]
    what = "downtime comes" if "downtime" in design.headers[-1] else "failures come"
    return [Table(f"Where most of the remaining {what} from", design.headers, worst)]


def _plot(plot: plots.Plot, title: str) -> str:
    if not plots.can_plot():
        return f'<p class="hint">{plots.MISSING}</p>'
    image = base64.b64encode(plots.image(plot, "svg")).decode()
    return f'<p><img alt="{_text(title)}" src="data:image/svg+xml;base64,{image}"></p>'


def _table(table: Table) -> str:
    used = [
        index for index in range(len(table.headers)) if any(row[index] != "" for row in table.rows)
    ]
    style = {index: _style([row[index] for row in table.rows]) for index in used}
    head = "".join(f"<th{style[index]}>{_text(table.headers[index])}</th>" for index in used)
    rows = "\n".join(
        f"<tr>{''.join(f'<td{style[index]}>{_cell(row[index])}</td>' for index in used)}</tr>"
        for row in table.rows
    )
    return (
        f'<h2>{_text(table.title)}</h2><div class="scroll"><table><thead><tr>{head}</tr></thead>\n'
        f"{rows}</table></div>"
    ) + f'<p class="hint">{_text(table.remark)}</p>' * bool(table.remark)


def _style(column: list[Cell]) -> str:
    if any(isinstance(cell, Figure) for cell in column):
        return ' class="figure"'
    return ' class="long"' if any(len(str(cell)) > 24 for cell in column) else ""


def _cell(cell: Cell) -> str:
    if isinstance(cell, Figure) and cell.is_decision:
        return f'<data value="{cell.value!r}">{_text(cell)}</data>'
    if isinstance(cell, str) or cell.bar is None:
        return _text(cell)
    width = min(max(cell.bar, 0), 1)
    return (
        f'{_text(cell)}<span class="bar{" over" * (cell.bar > 1)}"><i '
        f'style="width:{width:.1%}"></i></span>'
    )


def _text(cell: Cell) -> str:
    return escape(shown(cell))

"""One self-contained HTML page."""

import base64
from collections.abc import Iterator, Sequence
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
    head = (
        '<meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{_text(document.title)}</title>"
        f"<style>{_styles()}</style>"
    )
    body = _body(document)
    return f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head><body>\n{body}\n</body></html>\n'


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
    question = document.question()
    body = [*_head(document), *_findings(document, question[:1])]
    body += map(_table, document.appendix())
    if document.notes:
        body.append(f"<h2>Notes and assumptions</h2>{_list(document.notes)}")
    body += map(_table, question[1:])
    if document.footer:
        footer = " · ".join(f"{_text(label)}: {_text(value)}" for label, value in document.footer)
        body.append(f'<p class="hint">{footer}</p>')
    return "\n".join(body)


def _head(document: Document) -> Iterator[str]:
    yield f"<h1>{_text(document.title)}</h1>"
    if document.headline:
        style = "headline failed" if document.has_failed else "headline"
        yield f'<p class="{style}">{_text(document.headline)}</p>'
    if document.facts:
        pairs = (f"<dt>{_text(label)}</dt><dd>{_text(x)}</dd>" for label, x in document.facts)
        yield f"<dl>{''.join(f'<div>{pair}</div>' for pair in pairs)}</dl>"
    if document.understood:
        yield f'<p class="understood"><b>Understood</b> {_text(document.understood)}</p>'
    for title, texts in (("Warnings", document.warnings), ("Unused", document.unused)):
        if texts:
            yield f'<div class="warnings"><b>{title}</b>{_list(texts)}</div>'


def _findings(document: Document, question: Sequence[Table]) -> list[str]:
    """The tables, the plot and the diagram, in the order in which they are wanted."""
    tables = sorted(document.tables, key=lambda table: table.title not in _LEADING)
    plot = [_plot(document.plot, document.title)] if document.plot else []
    leading = []
    if isinstance(document.plot, plots.Tornado):  # a review leads with what it has found
        leading = [*map(_table, tables[:1]), *plot]
        del tables[:1]
        plot = []
    leading += map(_table, question)
    diagram = []
    if document.drawing:
        drawn = block_diagram(document.drawing)
        diagram.append(f"<section><h2>Block diagram</h2>{drawn}</section>")
    design = next((each for each in tables if each.title == "Design"), None)
    if not design:
        return [*leading, *plot, *diagram, *map(_table, tables)]
    if document.drawing:
        tables += _worst_blocks(design)
    if len(design.rows) > _SHORT_DIAGRAM:
        others = [each for each in tables if each is not design]
        return [*leading, *map(_table, others), *plot, *diagram, _table(design)]
    return [*leading, *diagram, *map(_table, tables), *plot]


def _list(texts: Sequence[str]) -> str:
    items = "".join(f"<li>{_text(each)}</li>" for each in texts)
    return f"<ul>{items}</ul>"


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
    """Without its empty columns."""
    styles = {}
    for index in range(len(table.headers)):
        column = [row[index] for row in table.rows]
        if any(cell != "" for cell in column):
            styles[index] = _style(column)
    head = "".join(f"<th{style}>{_text(table.headers[at])}</th>" for at, style in styles.items())
    rows = [f"<thead><tr>{head}</tr></thead>"]
    for row in table.rows:
        cells = "".join(f"<td{style}>{_cell(row[at])}</td>" for at, style in styles.items())
        rows.append(f"<tr>{cells}</tr>")
    body = "\n".join(rows)
    remark = f'<p class="hint">{_text(table.remark)}</p>' if table.remark else ""
    return f'<h2>{_text(table.title)}</h2><div class="scroll"><table>{body}</table></div>{remark}'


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
    style = "bar over" if cell.bar > 1 else "bar"
    return f'{_text(cell)}<span class="{style}"><i style="width:{width:.1%}"></i></span>'


def _text(cell: Cell) -> str:
    return escape(shown(cell))

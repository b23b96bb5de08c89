"""A table in a page."""

from html import escape
from typing import TypeGuard

from relmodel.report.document import Cell, Figure, Table, shown

_LONG = 24  # characters, past which a cell may wrap
_PHONE = 44  # characters in a line
_PAPER = 112
_MOST_STACKED = 1000  # rows


def as_html(table: Table) -> str:
    """Without its empty columns. On a phone, a wide table has a paragraph for each row."""
    columns = [
        (header, cells)
        for header, *cells in zip(table.headers, *table.rows, strict=True)
        if any(cell != "" for cell in cells)
    ]
    width = sum(_least_width(*each) for each in columns)
    is_stacked = width > _PHONE and len(columns) > 2 and len(table.rows) <= _MOST_STACKED
    longest = max((x.bar or 0 for row in table.rows for x in row if _is_a_share(x)), default=0)
    scale = (longest or 1) if table.is_chart else 1
    head = "".join(f"<th{_style(cells)}>{text_of(header)}</th>" for header, cells in columns)
    drawn = []
    for header, cells in columns:
        label = f' data-label="{text_of(header)}"' if is_stacked else ""
        start = f"<td{_style(cells)}{label}>"
        drawn.append([f"{start}{_cell(cell, scale)}</td>" for cell in cells])
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*drawn, strict=True))
    kind = "chart" if table.is_chart else "stacked" * is_stacked
    fit = f' style="--fit:{_PAPER / width:.2f}"' if width > _PAPER else ""
    remark = f'<p class="hint">{text_of(table.remark)}</p>' if table.remark else ""
    return (
        f'<h3>{text_of(table.title)}</h3><div class="scroll"><table class="{kind}"{fit}>'
        f"<thead><tr>{head}</tr></thead>\n{rows}</table></div>{remark}"
    )


def _is_a_share(cell: Cell) -> TypeGuard[Figure]:
    return isinstance(cell, Figure) and cell.bar is not None


def _least_width(header: Cell, cells: list[Cell]) -> int:
    """In characters. A header wraps between its words."""
    texts = [*shown(header).split(), *map(shown, cells)]
    return min(max(map(len, texts)), _LONG) + 3 + 10 * any(map(_is_a_share, cells))


def _style(cells: list[Cell]) -> str:
    if any(isinstance(cell, Figure) for cell in cells):
        return ' class="figure"'
    return ' class="long"' if any(len(str(cell)) > _LONG for cell in cells) else ""


def _cell(cell: Cell, scale: float) -> str:
    if isinstance(cell, Figure) and cell.is_decision:
        return f'<data value="{cell.value!r}">{text_of(cell)}</data>'
    if isinstance(cell, str) or cell.bar is None:
        return text_of(cell)
    width = min(max(cell.bar / scale, 0), 1)
    style = "bar over" if cell.bar > 1 + 1e-9 else "bar"
    return f'{text_of(cell)}<span class="{style}"><i style="width:{width:.1%}"></i></span>'


def text_of(cell: Cell) -> str:
    return escape(shown(cell))

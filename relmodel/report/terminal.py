"""Plain text for a terminal or a pipe."""

from rich.cells import cell_len

from relmodel.errors import visible
from relmodel.report.document import Document, Figure, Table, shown

_WIDEST = 48  # a longer cell pushes its own row out, and not the whole column


def as_text(document: Document) -> str:
    lines = document.facts_with_warnings()
    width = max((cell_len(shown(label)) for label, _ in lines), default=0)
    facts = [f"{_padded(shown(label), width)}  {shown(value)}" for label, value in lines]
    remarks = [each.remark for each in document.digest if each.remark]
    sections = [
        facts,
        *map(_lines, document.digest or document.tables),
        remarks,
        [visible(note) for note in document.notes],
        [f"{shown(label)}: {shown(value)}" for label, value in document.footer],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _lines(table: Table) -> list[str]:
    columns = []
    for header, *cells in zip(table.headers, *table.rows, strict=True):
        texts = [shown(cell) for cell in (header, *cells)]
        if any(texts[1:]):
            width = min(max(map(cell_len, texts)), _WIDEST)
            right = any(isinstance(cell, Figure) for cell in cells)
            columns.append(
                [_padded(text, width, right) for text in (texts[0], "-" * width, *texts[1:])]
            )
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]


def _padded(text: str, width: int, right: bool = False) -> str:
    room = " " * (width - cell_len(text))
    return room + text if right else text + room

"""Tables for a paper, as a LaTeX file that compiles by itself. Users' text stays text."""

import unicodedata

from relmodel.report.document import Cell, Document, Figure, Table, shown

_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a line break they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "×": r"$\times$",
    "−": "$-$",
    "ß": r"\ss{}",
}
_ACCENTS = {
    "\u0300": "`",
    "\u0301": "'",
    "\u0302": "^",
    "\u0303": "~",
    "\u0308": '"',
    "\u0327": "c",
}


def as_tex(document: Document) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{booktabs,longtable}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\begin{document}",
    ]
    for table in document.for_a_paper():
        lines += ["", *_table(table)]
    for note in (*document.warnings, *document.notes):
        lines += ["", _escaped(note)]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _table(table: Table) -> list[str]:
    columns = range(len(table.headers))
    sides = "".join(
        "r" if any(isinstance(row[at], Figure) for row in table.rows) else "l" for at in columns
    )
    caption = ". ".join(filter(None, [table.title, table.remark]))
    return [
        rf"\begin{{longtable}}{{{sides}}}",
        rf"\caption{{{_escaped(caption)}}} \\",
        r"\toprule",
        _row(list(table.headers)),
        r"\midrule",
        r"\endfirsthead",
        r"\toprule",
        _row(list(table.headers)),
        r"\midrule",
        r"\endhead",
        *map(_row, table.rows),
        r"\bottomrule",
        r"\end{longtable}",
    ]


def _row(cells: list[Cell]) -> str:
    return " & ".join(map(_escaped, cells)) + r" \\"


def _escaped(cell: Cell) -> str:
    return "".join(map(_letter, shown(cell)))


def _letter(character: str) -> str:
    """One that plain LaTeX has no sign for becomes its number."""
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"

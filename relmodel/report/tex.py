"""Tables for a paper, as a LaTeX file that compiles by itself. Users' text stays text."""

import re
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
    "\xa0": "~",
}
# Each of these is its command, which needs no package.
_LETTERS = "ßss øo ØO æae ÆAE œoe ŒOE łl ŁL ıi †dag ‡ddag §S £pounds …dots ©copyright"
_SIGNS = (
    "–endash —emdash ‘quoteleft ’quoteright “quotedblleft ”quotedblright •bullet ·periodcentered"
    " °degree €euro ¥yen ®registered ™trademark"
)
_MATHEMATICS = "×times ±pm ≤leq ≥geq ≠neq ≈approx ∞infty →rightarrow ←leftarrow µmu ÷div ςvarsigma"
_ESCAPES |= {each[0]: f"\\{each[1:]}{{}}" for each in _LETTERS.split()}
_ESCAPES |= {each[0]: f"\\text{each[1:]}{{}}" for each in _SIGNS.split()}
_ESCAPES |= {each[0]: f"$\\{each[1:]}$" for each in _MATHEMATICS.split()}
_ESCAPES |= {"−": "$-$", "²": "$^2$", "³": "$^3$"}
# The other Greek letters look like Latin ones.
_ESCAPES |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# By size of type, the ems across the page.
_SIZES = {"normalsize": 49, "small": 53, "footnotesize": 57, "scriptsize": 61}
_WIDEST_TEXT = 12  # ems of a column whose text has to wrap


def as_tex(document: Document) -> str:
    lines = [
        r"\documentclass{article}",
        r"\usepackage{array,booktabs,longtable}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\setlength{\LTcapwidth}{\textwidth}",
        r"\begin{document}",
    ]
    for table in document.for_a_paper():
        lines += ["", *_table(table)]
    for note in (*document.warnings, *document.notes):
        lines += ["", _escaped(note)]
    return "\n".join([*lines, "", r"\end{document}", ""])


def _table(table: Table) -> list[str]:
    """Without its empty columns, and in the largest type in which it fits."""
    columns = [
        own for own in zip(table.headers, *table.rows, strict=True) if any(x != "" for x in own[1:])
    ]
    if not columns:
        return []
    headers, *rows = map(list, zip(*columns, strict=True))
    # Given widths line the rows up in LaTeX's first run.
    widths = [max(map(_ems, column)) for column in columns]
    if sum(widths) + len(widths) > _SIZES["normalsize"]:
        widths = [min(each, _WIDEST_TEXT) for each in widths]
    size = next((x for x, most in _SIZES.items() if sum(widths) + len(widths) <= most), "tiny")
    sides = ""
    for column, width in zip(columns, widths, strict=True):
        ragged = "left" if any(isinstance(cell, Figure) for cell in column) else "right"
        sides += rf">{{\ragged{ragged}\arraybackslash}}p{{{width:.1f}em}}"
    caption = ". ".join(filter(None, [table.title, table.remark]))
    return [
        rf"{{\{size}\setlength{{\tabcolsep}}{{0.45em}}",
        rf"\begin{{longtable}}{{{sides}}}",
        rf"\caption{{{_escaped(caption)}}} \\",
        r"\toprule",
        _row(headers),
        r"\midrule",
        r"\endfirsthead",
        r"\toprule",
        _row(headers),
        r"\midrule",
        r"\endhead",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{longtable}",
        "}",
    ]


def _ems(cell: Cell) -> float:
    """A little more than its width."""
    text = re.sub(r"\\[a-zA-Z]+", "x", _escaped(cell))
    letters = re.sub("[{}$]", "", text)
    return 0.3 + sum(0.9 if each.isupper() or each in "mw%+" else 0.5 for each in letters)


def _row(cells: list[Cell]) -> str:
    return " & ".join(map(_breakable, cells)) + r" \\"


def _breakable(cell: Cell) -> str:
    """A long word may break after an underscore, a slash or a letter's number."""
    if all(_ems(word) <= _WIDEST_TEXT for word in shown(cell).split()):
        return _escaped(cell)
    return re.sub(r"(\\_|/|:|\))", r"\1\\allowbreak{}", _escaped(cell))


def _escaped(cell: Cell) -> str:
    return "".join(map(_letter, shown(cell)))


def _letter(character: str) -> str:
    """One that plain LaTeX has no sign for becomes its number."""
    if character in _ESCAPES or character.isascii():
        return _ESCAPES.get(character, character)
    if greek := re.fullmatch(
        "GREEK (SMALL|CAPITAL) LETTER ([A-Z]+)", unicodedata.name(character, "")
    ):
        name = greek[2].lower().replace("lamda", "lambda")
        if "Α" <= character <= "ω":
            return f"$\\{name if greek[1] == 'SMALL' else name.capitalize()}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"

"""Account for the columns that play no part: each is known to be harmless, or is shown.

What a column holds decides whether it gets a warning too, since no list of words is ever complete.
"""

import re
import statistics
from collections.abc import Sequence

from relmodel.basics.keys import keys_of
from relmodel.basics.money import money
from relmodel.basics.units import RATE, SHARE, TIME, is_rate, is_unit, physical, scale_in, spelt
from relmodel.errors import listed, quoted
from relmodel.files.tables.columns import TRUTH, Column, Kind
from relmodel.files.tables.headers import header_of
from relmodel.files.tables.numerals import Numeral
from relmodel.files.tables.references import loosely, names_in
from relmodel.files.tables.suggestions import fits, likely_key, suggestion
from relmodel.files.tables.vocabulary import (
    FAILURE_DATA,
    KEYS,
    OF_MODES,
    TARGETS,
    VERBATIM,
    WIRING,
    hint_for,
    known,
    spelling,
    words_of,
)
from relmodel.problem.base import Problem
from relmodel.problem.costs import UPKEEP
from relmodel.problem.source import Source

_SCHEME = re.compile(
    r"\d+\s*(oo|of|out of|/|v)\s*\d+d?"
    r"|\d*\s*\(?n\s*(\+\s*\d+)?\)?(\s*\+\s*\d+)?|\d+\s*\+\s*\d+|\d+\s*x\s*\d+\s*%"
    r"|(hot|cold|warm|duty)\W*(stand\W?by|spare)|stand\W?by|simplex|duplex|triplex|tmr|parallel|back\W?up|spare|reserve"
)
# These are unmistakable, also within a sentence and in one cell alone.
_SCHEME_IN_PROSE = re.compile(
    r"\b(\d+oo\d+d?|n\s*\+\s*\d|[23]n|\d+\s*x\s*\d+\s*%"
    r"|stand\W?by|in parallel|parallel (with|to)|redundan\w+"
    r"|back(s | |-)?up (for|of|to))(?!\w)|冗余|并联|备用"
)
_COUNTING = {
    *("number", "count", "num", "many", "pieces", "installed", "fitted", "population"),
    *("anzahl", "menge", "stück"),
}

_OF_SHARING = {
    "exposed_to": "To count {}, give each cause's failure data in a table, and add --causes FILE.",
    "common_group": "It is read beside a beta, for reliability, availability and production.",
    "team": "To count the waits for {}, add --team NAME=CREWS for each.",
    "spare": "Under availability, a spare is read beside its stock and its lead time.",
}

# Why a column is in doubt.
_QUANTITY = "looks like a quantity"
_NUMBERS = "holds small whole numbers"
_SCHEMES = "looks like a vote or a scheme of redundancy"
_ROWS = "names other rows"
_FLAGS = "says yes and no"
_ABSENT = "marks some rows as not there"
_UNITS = "looks like units"
_GATES = "looks like gates"
_STRUCTURE = "seems to give a structure"


def account_for(columns: Sequence[Column], source: Source) -> None:
    rows_of: dict[str, set[int]] = {}
    for column in (each for each in columns if each.key in VERBATIM and each.key != "mode"):
        for row, cell in column.cells.items():
            rows_of.setdefault(loosely(str(cell)), set()).add(row)
    names = {name: name for name in rows_of}
    given = {each.key for each in columns if each.is_read}
    for column in columns:
        is_shown = column.kind in (Kind.FIGURES, Kind.UNREAD)
        if not column.cells or not (is_shown or column.kind == Kind.LABEL):
            continue
        doubt = _doubt_in_text(column, rows_of, names)
        doubt = doubt or (_doubt(column) if is_shown else "")
        if not (is_shown or doubt):
            continue
        cause = f" ({column.fault})" if column.fault else ""
        seeming = f"{doubt}, but " if doubt else ""
        said = (
            f"Column {column.label} {seeming}played no part{cause}. {_remedy(column, doubt, given)}"
        )
        source.unused.append(said)
        if doubt:
            source.warnings.append(said)
        if column.kind == Kind.FIGURES:
            source.unused_resources.add(column.name)


def _doubt_in_text(column: Column, rows_of: dict[str, set[int]], names: dict[str, str]) -> str:
    """Even a harmless header does not excuse these."""
    if column.header.is_second_name:
        return ""
    for row, cell in column.cells.items():
        # As a revision "A" beside a part "A".
        is_a_code = column.kind == Kind.LABEL and len(str(cell)) < 3
        if row in column.numerals or is_a_code:
            continue
        named = [loosely(each) for each in names_in(str(cell), names)]
        if named and all(each in rows_of and row not in rows_of[each] for each in named):
            return _ROWS
    texts = _texts(column)
    if any(map(_SCHEME_IN_PROSE.search, texts)):
        return _SCHEMES
    if any(spelling(words_of(text)) in known("absent") for text in texts):
        return _ABSENT
    return _UNITS if not column.numerals and any(map(_is_a_rate, texts)) else ""


def _doubt(column: Column) -> str:
    """Why it has probably changed the answer, if it has."""
    words = set(column.header.name.split("_"))
    texts = _texts(column)
    key = header_of(column.header.text).key
    if key in OF_MODES and key != "impact":  # without modes, these words mean other things
        key = None
    if key in ("stock", "lead_time", "spare_cost"):  # alone, either is what a buyer's list has
        key = None
    if column.header.is_quantity and column.numerals:
        return _QUANTITY
    if key in UPKEEP and not column.key:  # no life-cycle cost is asked for
        return ""
    is_weighty = not words.isdisjoint({*known("weighty"), "sif", "loop", "parallel"})
    if is_weighty or key not in (None, *VERBATIM, "unit", *WIRING):
        return "seems to bear on the model"
    schemes = [text for text in texts if text != "n" and _SCHEME.fullmatch(text)]
    if 2 * len(schemes) >= len(texts):
        return _SCHEMES
    if not column.numerals and all(text in TRUTH for text in texts):
        return _FLAGS
    if not column.numerals and (all(map(_is_a_unit, texts)) or _has_several_currencies(column)):
        return _UNITS
    if not key and any(spelling(words_of(text)) in known("ands") | known("ors") for text in texts):
        return _GATES
    if key in WIRING or (column.header.name in known("strands") and len(texts) > 1):
        return _STRUCTURE
    is_harmless = not words.isdisjoint(known("amounts") | known("mild"))
    return _doubt_in_figures(column) if column.numerals and not is_harmless else ""


def _is_a_unit(text: str) -> bool:
    return len(text) > 1 and bool(is_unit(spelt(text)) or physical(text))


def _is_a_rate(text: str) -> bool:
    """As "per year" is. "FIT" alone may as well say that a part is fitted."""
    return text != "fit" and is_rate(spelt(text))


def _has_several_currencies(column: Column) -> bool:
    units = {money(str(cell)) for cell in column.cells.values()}
    return len(units) > 1 and all(each and each.currency for each in units)


def _doubt_in_figures(column: Column) -> str:
    header = column.header
    numerals = list(column.numerals.values())
    unit = header.unit or spelt(numerals[0].unit or numerals[0].currency)
    if is_rate(unit):
        return f"holds a {RATE}"
    is_no_time = unit in ("a", "km") or header.written_unit == "H"  # amperes, a length, henries
    if scale_in(TIME, unit) and not is_no_time:
        return f"holds a {TIME}"
    if scale_in(SHARE, unit) or numerals[0].is_share:
        return f"holds a {SHARE}"
    values = [each.rough for each in numerals]
    if unit or min(values) < 0:
        return ""
    if any(value % 1 for value in values):
        return f"holds a {SHARE}" if max(values) <= 1 else ""
    if len(values) > 2 and values == list(range(1, len(values) + 1)):  # it numbers the rows
        return ""
    if not _COUNTING.isdisjoint(header.name.split("_")):
        return _QUANTITY
    return _NUMBERS if statistics.median(values) <= 12 else ""


def _remedy(column: Column, doubt: str, given: set[str | None]) -> str:
    """Only keys that exist, and that its cells fit, are offered."""
    if not column.header.text:
        return "Give it a header, or delete it."
    to_ignore = f"If it has no bearing, add {column.header.option('ignore')}."
    return f"{_advice(column, doubt, given)} {to_ignore}".strip()


def _advice(column: Column, doubt: str, given: set[str | None]) -> str:
    header = column.header
    key = header_of(header.text).key
    if header.name in keys_of(Problem) and keys_of(Problem)[header.name].dimension:
        return f"That holds for the whole problem, so give it as --{header.name.replace('_', '-')}."
    hint = hint_for(header.name)
    if hint and hint.split()[0] not in FAILURE_DATA and (hint != "fed_from" or doubt == _ROWS):
        return suggestion(column, hint)  # another column has given the failure data
    if doubt == _QUANTITY and fits(column, "required"):
        return (
            f"If so many units must work, add {header.option('required')}; if they are today's "
            f"design, {header.option('current')}; if they are devices within one unit, --rows "
            "train."
        )
    if doubt == _GATES:
        return f'Beside a column "Parent", {header.option("gate")} reads it.'
    if key == "fed_from" and doubt == _STRUCTURE:
        cells = listed(dict.fromkeys(map(quoted, column.cells.values())))
        return f"No row is named in {cells}. Give each feeder a row, or use the rows' own names."
    if key in (*TARGETS, "function"):
        return "It is read for a safety function, under --measure pfd or pfh."
    if (doubt in (_ROWS, _STRUCTURE) and key not in _OF_SHARING) or key in WIRING:
        return (
            'A structure comes from a column "Fed from", from "Parent" with "Gate", from --links '
            "or from --structure."
        )
    if key == "capacity" and not column.key:
        return "Add --default demand=AMOUNT, and --rows pool if all rows share one load."
    if key == "vote":
        return "A vote is written as in 2oo3 or N+1, and is for units without a capacity."
    if key in ("stock", "lead_time", "spare_cost"):
        return "Under availability, a stock of spares and its lead time count together. Give both."
    if key in _OF_SHARING and not column.numerals:
        cells = listed(dict.fromkeys(map(quoted, column.cells.values())))
        return _OF_SHARING[key].format(cells)
    if key in OF_MODES and doubt and "mode" not in given:
        return 'A mode\'s figures are read beside a column "Failure mode".'
    if key in UPKEEP:
        return "To count it, add --minimize life_cycle_cost and --service-life."
    if doubt == _SCHEMES:
        return suggestion(column, "vote") or (
            "Give a subsystem's own redundancy as a vote such as 1oo2, and that among rows by "
            '"Parent" and "Gate".'
        )
    if doubt in (_FLAGS, _ABSENT):
        return f'To leave rows out by it, add --skip "{header.text}=TEXT".'
    if doubt == _UNITS:
        if _follows_figures(column):
            return suggestion(column, "unit")
        return 'Call it "Unit", and move it right behind the figures that it belongs to.'
    if key and key not in (*VERBATIM, *OF_MODES, "unit"):
        return suggestion(column, key)
    is_a_verdict = not known("verdicts").isdisjoint(header.name.split("_"))
    suited = [
        name
        for name, each in KEYS.items()
        if doubt == f"holds a {each.dimension}" and name not in (*FAILURE_DATA, *OF_MODES)
    ]
    if doubt and not is_a_verdict and (likely := likely_key(column, given)):
        return suggestion(column, likely)
    if suited and not is_a_verdict:
        keys = ", ".join(suited)
        return f"If it is one of {keys}, say so with --column; or else work it into those."
    if doubt:
        return (
            "If the manual's page of keys has one for it, name that with --column; or else work "
            "it into the figures that are read."
        )
    if column.holds_numbers():
        return f"To hold it to a limit, add --limit {column.name}=AMOUNT."
    return ""


def _follows_figures(column: Column) -> bool:
    if not column.index:
        return False
    return any(Numeral.of(column.sheet.cell(row, column.index - 1)) for row in column.cells)


def _texts(column: Column) -> list[str]:
    return [text.casefold() for text in dict.fromkeys(map(str, column.cells.values()))]

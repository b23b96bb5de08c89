"""Account for the columns that play no part: each is known to be harmless, or is shown.

What a column holds decides whether it gets a warning too, since no list of words is ever complete.
"""

import re
import statistics
from collections.abc import Sequence

from relmodel.basics.keys import keys_of
from relmodel.basics.units import RATE, SHARE, TIME, is_rate, is_unit, physical, scale_in, spelt
from relmodel.files.tables.columns import TRUTH, Column, Kind
from relmodel.files.tables.headers import header_of
from relmodel.files.tables.suggestions import fits, suggestion
from relmodel.files.tables.vocabulary import FAILURE_DATA, KEYS, VERBATIM, WIRING, hint_for, known
from relmodel.files.tables.wiring import loosely, names_in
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
    "number",
    "count",
    "num",
    "many",
    "pieces",
    "installed",
    "fitted",
    "population",
    "anzahl",
    "menge",
    "stück",
}

_QUANTITY, _NUMBERS = "looks like a quantity", "holds small whole numbers"
_SCHEMES, _ROWS = "looks like a vote or a scheme of redundancy", "names other rows"
_FLAGS, _UNITS = "says yes and no", "looks like units"


def account_for(columns: Sequence[Column], source: Source) -> None:
    rows_of: dict[str, set[int]] = {}
    for column in (each for each in columns if each.key in VERBATIM):
        for row, cell in column.cells.items():
            rows_of.setdefault(loosely(str(cell)), set()).add(row)
    names = {name: name for name in rows_of}
    for column in columns:
        is_shown = column.kind in (Kind.FIGURES, Kind.UNREAD)
        if not column.cells or not (is_shown or column.kind == Kind.LABEL):
            continue
        doubt = _doubt_in_text(column, rows_of, names)
        doubt = doubt or (_doubt(column) if is_shown else "")
        if not (is_shown or doubt):
            continue
        cause = f" ({column.fault})" if column.fault else ""
        said = (
            f"Column {column.label} {doubt + ', but ' if doubt else ''}played no part{cause}. "
            f"{_remedy(column, doubt)}"
        )
        source.unused.append(said)
        source.warnings += [said] * bool(doubt)
        if column.kind == Kind.FIGURES:
            source.unused_resources.add(column.name)


def _doubt_in_text(column: Column, rows_of: dict[str, set[int]], names: dict[str, str]) -> str:
    """Even a harmless header does not excuse these."""
    for row, cell in column.cells.items() if not column.header.is_second_name else ():
        named = (
            [] if row in column.numerals else [loosely(each) for each in names_in(str(cell), names)]
        )
        # As a revision "A" beside a part "A".
        is_a_code = column.kind == Kind.LABEL and len(str(cell)) < 3
        if (
            named
            and not is_a_code
            and all(each in rows_of and row not in rows_of[each] for each in named)
        ):
            return _ROWS
    if not column.header.is_second_name and any(map(_SCHEME_IN_PROSE.search, _texts(column))):
        return _SCHEMES
    return ""


def _doubt(column: Column) -> str:
    """Why it has probably changed the answer, if it has."""
    header, words = column.header, set(column.header.name.split("_"))
    key, texts = header_of(header.text).key, _texts(column)
    if key in ("stock", "lead_time"):  # alone, either is what a buyer's list has
        key = None
    if header.is_quantity and column.numerals:
        return _QUANTITY
    if key in UPKEEP and not column.key:  # no life-cycle cost is asked for
        return ""
    if key not in (None, *VERBATIM, "unit", *WIRING) or not known("weighty").isdisjoint(words):
        return "seems to bear on the model"
    if not words.isdisjoint(("sif", "loop", "parallel")):
        return "seems to bear on the model"
    if 2 * sum(bool(_SCHEME.fullmatch(text)) and text != "n" for text in texts) >= len(texts):
        return _SCHEMES
    if not column.numerals and all(text in TRUTH for text in texts):
        return _FLAGS
    if not column.numerals and all(
        len(text) > 1 and (is_unit(spelt(text)) or physical(text)) for text in texts
    ):
        return _UNITS
    if key in WIRING:
        return "seems to give a structure"
    if (
        not column.numerals
        or not known("amounts").isdisjoint(words)
        or not known("mild").isdisjoint(words)
    ):
        return ""
    numerals = list(column.numerals.values())
    unit = header.unit or spelt(numerals[0].unit or numerals[0].currency)
    values = [each.rough for each in numerals]
    if is_rate(unit):
        return f"holds a {RATE}"
    if scale_in(TIME, unit) and unit not in ("a", "km") and header.written_unit != "H":
        # amperes, a length, henries.
        return f"holds a {TIME}"
    if (
        scale_in(SHARE, unit)
        or numerals[0].is_share
        or (not unit and all(0 <= x <= 1 for x in values) and any(x % 1 for x in values))
    ):
        return f"holds a {SHARE}"
    counts_rows = len(values) > 2 and values == list(range(1, len(values) + 1))
    if not unit and all(x >= 0 and not x % 1 for x in values) and not counts_rows:
        if not words.isdisjoint(_COUNTING):
            return _QUANTITY
        if statistics.median(values) <= 12:
            return _NUMBERS
    return ""


def _remedy(column: Column, doubt: str) -> str:
    """Only keys that exist, and that its cells fit, are offered."""
    if not column.header.text:
        return "Give it a header, or delete it."
    return (
        f"{_advice(column, doubt)} If it has no bearing, add {column.header.option('ignore')}."
    ).strip()


def _advice(column: Column, doubt: str) -> str:
    header, key = column.header, header_of(column.header.text).key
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
    if doubt == _ROWS or key in WIRING:
        return (
            'A structure comes from a column "Fed from", from "Parent" with "Gate", from --links '
            "or from --structure."
        )
    if key == "capacity" and not column.key:
        return "Add --default demand=AMOUNT, and --rows pool if all rows share one load."
    if key == "vote":
        return "A vote is written as in 2oo3 or N+1, and is for units without a capacity."
    if key in ("stock", "lead_time"):
        return "Under availability, a stock of spares and its lead time count together. Give both."
    if key in UPKEEP:
        return "To count it, add --minimize life_cycle_cost and --service-life."
    if doubt == _SCHEMES:
        return suggestion(column, "vote") or (
            "Give a subsystem's own redundancy as a vote such as 1oo2, and that among rows by "
            '"Parent" and "Gate".'
        )
    if doubt == _FLAGS:
        return f'To leave rows out by it, add --skip "{header.text}=TEXT".'
    if doubt == _UNITS:
        return suggestion(column, "unit")
    if key and key not in VERBATIM:
        return suggestion(column, key)
    is_a_verdict = not known("verdicts").isdisjoint(header.name.split("_"))
    suited = [
        name
        for name, each in KEYS.items()
        if doubt == f"holds a {each.dimension}" and name not in FAILURE_DATA
    ]
    if suited and not is_a_verdict:
        return (
            f"If it is one of {', '.join(suited)}, say so with --column; or else work it into "
            "those."
        )
    if doubt:
        return "No key is known for it, so work it into the figures that are read."
    return (
        f"To hold it to a limit, add --limit {column.name}=AMOUNT."
        if column.holds_numbers()
        else ""
    )


def _texts(column: Column) -> list[str]:
    return [text.casefold() for text in dict.fromkeys(map(str, column.cells.values()))]

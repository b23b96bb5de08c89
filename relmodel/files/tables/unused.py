"""Account for the columns that play no part: each is known to be harmless, or is shown.

What a column holds decides whether it gets a warning too, since no list of words is ever complete.
"""

import re
import statistics
from collections.abc import Collection, Iterable

from relmodel.basics.keys import keys_of
from relmodel.basics.units import RATE, SHARE, TIME, is_rate, scale_in, spelt
from relmodel.files.tables.columns import Column
from relmodel.files.tables.headers import header_of
from relmodel.files.tables.vocabulary import FAILURE_DATA, KEYS, NAMES, hint_for, known, spelling
from relmodel.problem.base import Problem
from relmodel.problem.costs import UPKEEP
from relmodel.problem.source import Source

_SCHEME = re.compile(
    r"\d+\s*(oo|of|out of|/|v)\s*\d+d?|\d*\s*\(?n\s*(\+\s*\d+)?\)?(\s*\+\s*\d+)?|\d+\s*\+\s*\d+|\d+\s*x\s*\d+\s*%"
    r"|(hot|cold|warm|duty)\W*(stand\W?by|spare)|standby|simplex|duplex|triplex|tmr"
)
_FIGURE = re.compile(r"[<>~≈≤≥±]?\s*[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?(\s*[-–]\s*\d[\d.,]*)?\s*[^\d]{0,8}")
_COUNTING = (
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
)


def account_for(columns: Iterable[Column], needed: Collection[str], unread: dict[Column, str], source: Source) -> None:
    """`unread` says of some columns why their cells could not be read."""
    for column in columns:
        header = column.header
        is_used = (column.key or column.name in needed) and column not in unread
        if is_used or (header.is_mapped and column not in unread) or _is_label(column):
            continue
        doubt = _doubt(column)
        if not (doubt or column in unread or (_has_figures(column) and not _is_well_known(column))):
            continue
        cause = f" ({unread[column]})" if column in unread else ""
        said = f"Column {column.label} {doubt + ', but ' if doubt else ''}played no part{cause}. {_remedy(column)}"
        source.unused.append(said)
        source.warnings += [said] * bool(doubt)


def _is_label(column: Column) -> bool:
    """A header such as "Number fitted, no." only looks like an identifier's: its cells repeat, or have fractions."""
    header = column.header
    if not column.cells or header.is_remark or header.is_second_name:
        return True
    if not header.is_identifier or header.is_quantity:
        return False
    words = header.name.split("_")
    if spelling(words) in known("identifiers") or not known("identifiers").isdisjoint(words[:-1]):
        return True
    values = [each.rough for each in column.numerals.values()]
    is_small = bool(values) and max(values) < 100
    return not (is_small and (len(set(values)) < len(values) or any(value % 1 for value in values)))


def _has_figures(column: Column) -> bool:
    return bool(column.numerals) or column.holds_numbers() or any(map(_FIGURE.fullmatch, _texts(column)))


def _is_well_known(column: Column) -> bool:
    words = set(column.header.name.split("_"))
    is_amount = not known("amounts").isdisjoint(words) and words <= known("amounts") | known("amount_qualifiers")
    return is_amount and "%" not in column.header.unit


def _doubt(column: Column) -> str:
    """Why it has probably changed the answer, if it has."""
    header, words = column.header, set(column.header.name.split("_"))
    if header.is_quantity and column.numerals:
        return "looks like a quantity"
    if header_of(header.text).key in UPKEEP and not column.key:  # no life-cycle cost is asked for
        return ""
    if header_of(header.text).key not in (None, *NAMES) or not known("weighty").isdisjoint(words):
        return "seems to bear on the model"
    texts = _texts(column)
    if 2 * sum(bool(_SCHEME.fullmatch(text)) and text != "n" for text in texts) >= len(texts):
        return "looks like a vote or a scheme of redundancy"
    if not column.numerals or _is_well_known(column) or not known("mild").isdisjoint(words):
        return ""
    numerals = list(column.numerals.values())
    unit, values = header.unit or spelt(numerals[0].unit or numerals[0].currency), [each.rough for each in numerals]
    if is_rate(unit):
        return f"holds a {RATE}"
    if scale_in(TIME, unit) and unit not in ("a", "km") and header.written_unit != "H":  # amperes, a length, henries
        return f"holds a {TIME}"
    if (
        scale_in(SHARE, unit)
        or numerals[0].is_share
        or (not unit and all(0 <= x <= 1 for x in values) and any(x % 1 for x in values))
    ):
        return f"holds a {SHARE}"
    counts_rows = len(values) > 2 and values == list(range(1, len(values) + 1))
    is_count = statistics.median(values) <= 12 or not words.isdisjoint(_COUNTING)
    if not unit and all(x >= 0 and not x % 1 for x in values) and is_count and not counts_rows:
        return "looks like a quantity"
    return ""


def _remedy(column: Column) -> str:
    """Only keys that exist, and that suit what the column holds, are offered."""
    header, doubt = column.header, _doubt(column)
    if not header.text:
        return "Give it a header, or delete it."
    ignore = f"If it has no bearing, add {header.option('ignore')}."
    if header.name in keys_of(Problem) and keys_of(Problem)[header.name].dimension:
        return f"That holds for the whole problem, so give it as --{header.name.replace('_', '-')}. {ignore}"
    if (hint := hint_for(header.name)) and hint.split()[0] not in FAILURE_DATA:  # which another column has given
        return f"If it is the {hint}, add {header.option(hint)}. {ignore}"
    if doubt == "looks like a quantity":
        return (
            f"If so many units must work, add {header.option('required')}; if they are today's design, "
            f"{header.option('current')}. {ignore}"
        )
    if header_of(header.text).key == "capacity" and not column.key:
        return f"Add --default demand=AMOUNT, and --rows pool if all rows share one load. {ignore}"
    if header_of(header.text).key == "vote":
        return f"A vote is written as in 2oo3 or N+1, and is for units without a capacity. {ignore}"
    if header_of(header.text).key in UPKEEP:
        return f"To count it, add --minimize life_cycle_cost and --service-life. {ignore}"
    if key := header_of(header.text).key:
        return f"If it is the {key}, add {header.option(key)}. {ignore}"
    suited = [name for name, key in KEYS.items() if doubt == f"holds a {key.dimension}"]
    if suited:
        return f"If it is one of {', '.join(suited)}, say so with --column; or else work it into those. {ignore}"
    if doubt:
        return f"No key is known for it, so work it into the figures that are read. {ignore}"
    return f"To hold it to a limit, add --limit {column.name}=AMOUNT. {ignore}" if column.holds_numbers() else ignore


def _texts(column: Column) -> list[str]:
    return [text.casefold() for text in dict.fromkeys(map(str, column.cells.values()))]

"""An alias is a guess at a key.

These are the cases in which a column is evidently something else.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from relmodel.basics.units import COUNT
from relmodel.files.tables.columns import STRATEGIES, TRUTH, Column, choices_in
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header
from relmodel.files.tables.references import names_in
from relmodel.files.tables.vocabulary import (
    FAILURE_DATA,
    KEYS,
    NAMES,
    OF_MODES,
    TARGETS,
    dimension_of,
    known,
    spelling,
)
from relmodel.problem.costs import UPKEEP, asks_for_costs
from relmodel.problem.measures import MEASURES
from relmodel.problem.part import SAFETY
from relmodel.problem.votes import is_vote

# These are reconciled, or add up.
_TOGETHER = ({"mtbf", "failure_rate"}, {"reliability", "failure"}, {"open", "short"})
_PARTNERS = {
    "capacity": "demand",
    "demand": "capacity",
    "weibull_scale": "weibull_shape",
    "weibull_shape": "weibull_scale",
    "detected_rate": "undetected_rate",
    "stock": "lead_time",
    "lead_time": "stock",
    "replacement_time": "replacement_age",
    "replacement_cost": "replacement_age",
    "partial_test_interval": "partial_test_coverage",
    "partial_test_coverage": "partial_test_interval",
}


_OF_PLANTS = ("stock", "lead_time")  # a buyer's list has such columns too
_OF_SAFETY = ("safe_rate", "safe_detected_rate", "test_coverage", *TARGETS)


class Context(NamedTuple):
    """The keys that are given beside the table: the problem's own, and the defaults."""

    keys: dict[str, object]
    defaults: Collection[str] = ()

    @property
    def measures(self) -> set[str]:
        """Those that the problem may turn out to have."""
        if measure := self.keys.get("measure"):
            return {str(measure).replace("production", "availability")} & MEASURES.keys()
        targets = [self.keys.get("target"), *self.named_targets.values()]
        if any(str(each).strip().upper().startswith(("SIL", "RRF")) for each in targets):
            return {"pfd"}
        return (
            {"reliability"}
            if self.keys.get("mission_time") is not None or self.keys.get("phases")
            else {"reliability", "availability"}
        )

    @property
    def named_targets(self) -> dict[str, object]:
        """By scenario."""
        given = (self.keys.get(key) for key in ("targets", "max_failures"))
        return {name: x for each in given if isinstance(each, dict) for name, x in each.items()}

    @property
    def has_tree(self) -> bool:
        """Then a part without failure data takes its event's."""
        return bool(self.keys.get("fault_tree"))

    @property
    def has_structure(self) -> bool:
        return any(self.keys.get(each) for each in ("structure", "fault_tree"))

    def has_no_use_for(self, key: str, beside: Collection[str | None]) -> bool:
        """`beside` are the keys of the table's columns."""
        given = {*beside, *self.defaults}
        if key == "test_interval":
            return self.measures.isdisjoint(SAFETY) and "test_cost" not in given
        return bool(KEYS[key].measures) and (self.measures | given & {"repaired"}).isdisjoint(
            KEYS[key].measures
        )


def in_context(grid: Grid, headers: list[Header], context: Context) -> list[Header]:
    """The headers, without the keys that their cells or their neighbours rule out."""
    keys = {each.key for each in headers}
    if "weibull_scale" in keys and "weibull_shape" not in keys:
        # Beta beside a Weibull scale is its shape.
        headers = [
            x._replace(key="weibull_shape") if x.key == "beta" and not x.is_mapped else x
            for x in headers
        ]
    headers = _beside_modes(grid, headers)
    guesses = {
        at: Column(grid, at, x)
        for at, x in enumerate(headers)
        if x.rank and x.key and x.key not in NAMES
    }
    headers = _without(
        headers, [at for at, column in guesses.items() if _holds_something_else(column)]
    )
    if not asks_for_costs(context.keys, has_upkeep=True):  # then these are resources like any other
        headers = _without(headers, [at for at in guesses if headers[at].key in UPKEEP])
    if "demand_curve" in context.keys or "demand" in {
        *(each.key for each in headers),
        *context.defaults,
    }:
        headers = _without(
            headers, [at for at in guesses if _describes_capacities(guesses[at], guesses.values())]
        )
    if context.measures.isdisjoint(SAFETY):
        # Words such as "SD" and "PTC" mean other things elsewhere.
        headers = _without(headers, [at for at in guesses if headers[at].key in _OF_SAFETY])
    given = {*(each.key for each in headers), *context.defaults}
    if "demand_curve" in context.keys:
        given.add("demand")
    if "availability" not in context.measures or given.isdisjoint(("mttr", "repair_rate")):
        headers = _without(headers, [at for at in guesses if headers[at].key in _OF_PLANTS])
    if context.measures.isdisjoint(SAFETY) and not context.named_targets:
        headers = _without(headers, [at for at in guesses if headers[at].key == "function"])
    headers = _with_functions(grid, headers, context)
    headers = _without(
        headers,
        [at for at in guesses if _PARTNERS.get(headers[at].key or "") not in (None, *given)],
    )
    headers = _without_idle_sharing(headers, guesses, context)
    headers = _without(headers, _second_ways(grid, headers, context))
    if "undetected_rate" not in {*(each.key for each in headers), *context.defaults}:
        headers = _without(headers, [at for at in guesses if headers[at].key == "detected_rate"])
    return headers


def _without_idle_sharing(
    headers: list[Header], guesses: Collection[int], context: Context
) -> list[Header]:
    """A name of a cause, a team or a spare says nothing without that one's own figures."""
    keys = {each.key for each in headers}
    has_spares = "spare" in keys and {"stock", "lead_time"} <= keys
    is_read = {
        "exposed_to": context.keys.get("causes"),
        "common_group": "beta" in {*keys, *context.defaults}
        and context.measures.isdisjoint(SAFETY),
        "team": context.keys.get("teams"),
        "spare": has_spares or context.keys.get("spares"),
        "spare_cost": has_spares,
    }
    return _without(headers, [at for at in guesses if not is_read.get(headers[at].key or "", True)])


def _beside_modes(grid: Grid, headers: list[Header]) -> list[Header]:
    """Words such as "Ratio" and "Output" are a mode's only beside a column of failure modes."""
    keys = {each.key for each in headers}
    has_figures = not keys.isdisjoint(("ratio", "impact", "effect_probability"))
    is_named = any(x.key == "mode" and (x.name != "mode" or x.is_mapped) for x in headers)
    if not is_named and not ("mode" in keys and has_figures):
        return _without(
            headers, [at for at, x in enumerate(headers) if x.key in OF_MODES and x.rank]
        )
    if "ratio" in keys and "effect_probability" not in keys:  # as in MIL-STD-1629A
        headers = [x._replace(key="effect_probability") if x.is_a_bare_beta else x for x in headers]
    tags = [at for at, x in enumerate(headers) if not (x.key or x.is_mapped) and _is_a_tag(x)]
    if tags and _tells_more(Column(grid, tags[0], headers[tags[0]]), grid, headers):
        headers = [x._replace(key="part") if at == tags[0] else x for at, x in enumerate(headers)]
    return headers


def _is_a_tag(header: Header) -> bool:
    return spelling(header.name.split("_")) in known("tags")


def _tells_more(tags: Column, grid: Grid, headers: list[Header]) -> bool:
    """Whether tags tell items apart that the other names do not. Running numbers never do."""
    if tags.holds_numbers() or any(x.key == "part" and not x.rank for x in headers):
        return False
    names = [Column(grid, at, x).cells for at, x in enumerate(headers) if x.key in NAMES]
    named = {tuple(cells.get(row) for cells in names) for row in tags.cells}
    is_unnamed = any(all(row not in cells for cells in names) for row in tags.cells)
    return is_unnamed or len(named) < len(set(tags.cells.values()))


def _with_functions(grid: Grid, headers: list[Header], context: Context) -> list[Header]:
    """Beside a column of subsystems, "Function" may as well say what each does. It names safety
    functions if the targets do, or if some subsystem serves several.
    """
    names = [each for each in headers if each.key == "subsystem"]
    for at, header in enumerate(headers):
        if header.name != "function" or header.is_mapped or header.key != "subsystem":
            continue
        if not any(each.rank < header.rank for each in names):
            continue
        served = [names_in(str(cell), {}) for cell in Column(grid, at, header).cells.values()]
        times = Counter(name for own in served for name in own)
        is_shared = any(len(own) > 1 for own in served) and min(times.values()) > 1
        is_named = bool(context.named_targets.keys() & times.keys())
        if is_named or (is_shared and not context.measures.isdisjoint(SAFETY)):
            return [*headers[:at], header._replace(key="function"), *headers[at + 1 :]]
    return headers


def _without(headers: list[Header], indices: list[int]) -> list[Header]:
    return [
        each._replace(key=None) if index in indices else each for index, each in enumerate(headers)
    ]


def _describes_capacities(column: Column, others: Iterable[Column]) -> bool:
    """A vote counts units, so "N+1" in a row that has a capacity cannot be read as one."""
    rows = {row for each in others if each.key == "capacity" for row in each.cells}
    return column.key in ("vote", "fault_tolerance") and not rows.isdisjoint(column.cells)


def _holds_something_else(column: Column) -> bool:
    """Whether it holds plain text, an amount in another kind of unit, or fractions."""
    if column.key == "vote":
        return not any(
            is_vote(each) for cell in column.cells.values() for each in choices_in(str(cell))
        )
    if column.key == "strategy":
        return not all(str(cell).lower() in STRATEGIES for cell in column.cells.values())
    if column.key in ("spare", "team"):  # "Spare" may count units, or mark those that stand by
        return all(
            re.fullmatch(r"\d\d?", str(x)) or str(x).lower() in TRUTH for x in column.cells.values()
        )
    if column.key in TARGETS:
        return not any(x.isdigit() for cell in column.cells.values() for x in str(cell))
    if column.key in ("repaired", "locked", "shorts"):
        return not all(str(cell).lower() in TRUTH for cell in column.cells.values())
    if not column.dimension or any(map(column.says_never, column.cells.values())):
        return False
    if column.cells and not any(
        character.isdigit() for cell in column.cells.values() for character in str(cell)
    ):
        return not any(str(cell).startswith(("#", "=")) for cell in column.cells.values())
    if column.key not in ("capacity", "demand") and column.has_foreign_unit():
        return True
    if column.header.name == "duty" and not column.header.unit:
        # It may as well count the units that are on duty.
        return any(each.rough > 1 for each in column.numerals.values())
    is_a_bare_word = column.header.name in ("current", "k")
    return (
        is_a_bare_word
        and dimension_of(column.key) == COUNT
        and any(x.rough % 1 for x in column.numerals.values())
    )


def _second_ways(grid: Grid, headers: list[Header], context: Context) -> list[int]:
    """Find columns such as "R" or "Q", in rows with failure data from a likelier column."""
    is_safety = not context.measures.isdisjoint(SAFETY)

    def doubt(header: Header) -> tuple[int, int]:
        if header.is_mapped:
            return -2, 0
        if header.key == "undetected_rate":  # a total rate beside it has the safe failures too
            return -1 if is_safety else 2, 0
        return len(header.name) < 3 and header.key not in ("failure_rate",), header.rank

    ways = [Column(grid, at, each) for at, each in enumerate(headers) if each.key in FAILURE_DATA]
    return [
        column.index
        for column in ways
        if doubt(column.header) > (0, 0)
        or (not column.header.is_mapped and any(doubt(x.header)[0] == -1 for x in ways))
        if any(
            doubt(other.header) < doubt(column.header)
            and other.header.alternative == column.header.alternative
            and other.key != column.key
            and {other.key, column.key} not in _TOGETHER
            and column.cells.keys() <= other.cells.keys()
            for other in ways
        )
    ]

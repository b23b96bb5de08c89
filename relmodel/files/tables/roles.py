"""Decide what each column is: a key, a resource, something harmless, or unread."""

import difflib
from collections.abc import Collection, Iterator

from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables.columns import Column, Kind
from relmodel.files.tables.context import Context, in_context
from relmodel.files.tables.essentials import headers_in_words
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.headers import Header, Meanings, header_of, resource_name
from relmodel.files.tables.references import joins_names, loosely, names_in
from relmodel.files.tables.suggestions import suggestion
from relmodel.files.tables.vocabulary import (
    FAILURE_DATA,
    NAMES,
    WIRING,
    header_keys,
    known,
    spelling,
    vocabulary,
)
from relmodel.problem.costs import UPKEEP


def classified(grid: Grid, meanings: Meanings, context: Context, rows: str | None) -> list[Column]:
    """The columns that hold anything or are read, each with its `kind`."""
    _require_mapped_headers(grid, meanings)
    headers = in_context(grid, grid.headers, context)
    headers = _without_outranked(headers)
    headers = _with_goal_resources(headers, meanings.resources)
    headers = _with_subsystems(grid, headers, rows == "pool")
    headers = _with_trains(headers, rows == "train")
    headers = _without_idle_wiring(grid, headers, context)
    columns = [Column(grid, index, header) for index, header in enumerate(headers)]
    for column in columns:
        column.kind = _kind_of(column, meanings.resources)
    _require_clear_meanings(columns, meanings.resources)
    return [each for each in columns if each.is_read or each.cells]


def _require_mapped_headers(grid: Grid, meanings: Meanings) -> None:
    for own in meanings.columns:
        if not any(meanings.entry_for(x) == own or _is_named(x, own) for x in grid.headers):
            raise ProblemError(
                f"--column {quoted(own)} matches no header. {headers_in_words(grid)} "
                "Use one of those."
            )


def _require_clear_meanings(columns: list[Column], needed: Collection[str]) -> None:
    """Two columns must not give one thing, and none may be a misspelt key."""
    taken: dict[tuple[str, str], Column] = {}
    faults = Faults()
    for column in columns:
        header = column.header
        rival = column
        if column.is_read:
            rival = taken.setdefault((column.name, header.alternative), column)
        if rival is not column:
            is_same = header.text == rival.header.text
            remedy = "Rename one." if is_same else f"Add {header.option('ignore')}."
            faults.add(
                f"columns {rival.label} and {column.label} both give {column.name}. {remedy}"
            )
        if column.name not in needed and (key := _misspelt_key(column)):
            sentences = [
                f"{column.place}: the header {quoted(header.text)} is close to {quoted(key)}.",
                suggestion(column, key),
                f"If it has no bearing, add {header.option('ignore')}.",
            ]
            faults.add(" ".join(filter(None, sentences)))
    faults.raise_any()


def _with_subsystems(grid: Grid, headers: list[Header], is_pool: bool) -> list[Header]:
    """Without a column of subsystems, each part is one."""
    if any(each.key == "subsystem" for each in headers):
        return headers
    if not is_pool and _may_name_subsystems(grid, headers):
        return headers
    if is_pool and all(each.key != "part" for each in headers):
        return _with_the_only_names(grid, headers)
    if all(each.key != "part" for each in headers):
        return _with_tags_as_names(grid, headers)
    return [each._replace(key="subsystem") if each.key == "part" else each for each in headers]


def _with_tags_as_names(grid: Grid, headers: list[Header]) -> list[Header]:
    """Where the only column of text is one such as "Asset ID", it names the rows."""
    free = (
        Column(grid, at, x)
        for at, x in enumerate(headers)
        if not (x.key or x.is_mapped or x.is_remark)
    )
    texts = [each for each in free if each.cells and not each.holds_numbers()]
    if len(texts) != 1 or not texts[0].header.is_identifier:
        return headers
    if len(set(texts[0].cells.values())) < len(grid.rows):
        return headers
    return [
        x._replace(key="subsystem") if at == texts[0].index else x for at, x in enumerate(headers)
    ]


def _kind_of(column: Column, needed: Collection[str]) -> Kind:
    header = column.header
    if header.is_mapped and column.name == "ignore":
        return Kind.IGNORED
    if column.key in ("unit", "fitted", "not_fitted"):
        return Kind.APPLIED
    if column.key:
        return Kind.KEY
    if header.is_mapped or column.name in needed:
        return Kind.RESOURCE
    if header.is_selector:
        return Kind.APPLIED
    if header.is_remark or header.is_second_name:
        return Kind.LABEL
    if header.is_identifier and not header.is_quantity:
        return Kind.UNREAD if _may_count_units(column) else Kind.LABEL
    if column.name in ("", "units") or not column.holds_numbers():
        return Kind.UNREAD
    return Kind.RESOURCE if _is_well_known(header) else Kind.FIGURES


def _may_count_units(column: Column) -> bool:
    """Whether a header only looks like an identifier's: its cells repeat, or have fractions."""
    words = column.header.name.split("_")
    if spelling(words) in known("identifiers") or not known("identifiers").isdisjoint(words[:-1]):
        return False
    values = [each.rough for each in column.numerals.values()]
    is_small = bool(values) and max(values) < 100
    return is_small and (len(set(values)) < len(values) or any(value % 1 for value in values))


def _is_well_known(header: Header) -> bool:
    """As cost, mass and power are."""
    words = set(header.name.split("_"))
    is_amount = not known("amounts").isdisjoint(words) and words <= known("amounts") | known(
        "amount_qualifiers"
    )
    return (
        is_amount
        and "%" not in header.unit
        and not header.is_quantity
        and not header_of(header.text).key
    )


def _with_trains(headers: list[Header], are_rows_devices: bool) -> list[Header]:
    """Beside a column of parts, a second one names their devices.

    A quantity then counts each device within its train.
    """
    headers = list(headers)
    has_devices = any(each.key == "device" for each in headers)
    if not has_devices and not are_rows_devices:
        # Then "quantity" is a resource like any other.
        return [each._replace(key=None) if each.key == "quantity" else each for each in headers]
    for at, header in enumerate(headers):
        if not has_devices and header.is_second_name and header.name in known("devices"):
            headers[at] = header._replace(key="device", is_second_name=False)
            has_devices = True
    free = {at: each for at, each in enumerate(headers) if not each.key and not each.is_mapped}
    counts = [at for at, each in free.items() if each.is_quantity]
    if len(counts) == 1 and all(each.key != "quantity" for each in headers):
        headers[counts[0]] = headers[counts[0]]._replace(key="quantity")
    return headers


def _without_idle_wiring(grid: Grid, headers: list[Header], context: Context) -> list[Header]:
    """A structure that is given comes first."""
    read: set[str | None] = set()
    if not context.has_structure:
        columns = {each.key: Column(grid, at, each) for at, each in enumerate(headers) if each.key}
        read = {*_wiring_among(columns), *(each.key for each in headers if each.is_mapped)}
    idle = set(WIRING) - read
    return [x._replace(key=None, is_mapped=False) if x.key in idle else x for x in headers]


def _wiring_among(columns: dict[str, Column]) -> Iterator[str]:
    """The keys that give a structure. "Feeder" and "Parent" may also name things elsewhere."""

    def texts(key: str) -> dict[int, str]:
        cells = columns[key].cells if key in columns else {}
        return {row: str(cell) for row, cell in cells.items()}

    named_rows = [(row, name) for key in NAMES for row, name in texts(key).items()]
    names = {loosely(name): name for _, name in named_rows}

    def named_by(key: str) -> set[str]:
        cells = set(texts(key).values())
        return {loosely(name) for cell in cells for name in names_in(cell, names)}

    joins_feeders = any(joins_names(cell, names) for cell in texts("fed_from").values())
    if joins_feeders or not named_by("fed_from").isdisjoint(names):
        yield "fed_from"
    parents = named_by("parent")
    figured = {row for key in FAILURE_DATA for row in texts(key)}
    groups = names.keys() - {loosely(name) for row, name in named_rows if row in figured}
    if parents and texts("gate"):
        yield from ("parent", "gate")
    elif parents <= groups:
        yield "parent"


def _is_named(header: Header, own: str) -> bool:
    return header.is_mapped and resource_name(own) == resource_name(header.text)


def _without_outranked(headers: list[Header]) -> list[Header]:
    """Of several columns that could give one key, the user's choice does, or else the likeliest."""
    best: dict[tuple[str | None, str], tuple[bool, int]] = {}
    for each in headers:
        slot = each.key, each.alternative
        best[slot] = min(best.get(slot, (True, 10**6)), (not each.is_mapped, each.rank))
    kept = []
    for each in headers:
        is_outranked = (not each.is_mapped, each.rank) > best[each.key, each.alternative]
        if is_outranked and each.key not in (None, "unit"):
            kept.append(each._replace(key=None, is_second_name=each.key in NAMES))
        else:
            kept.append(each)
    return kept


def _may_name_subsystems(grid: Grid, headers: list[Header]) -> bool:
    """Whether an unknown column groups the rows. If none does, each part is a subsystem."""
    unknown = (
        Column(grid, index, each)
        for index, each in enumerate(headers)
        if not each.key and not each.is_mapped
    )
    part = next((index for index, each in enumerate(headers) if each.key == "part"), 0)
    return any(
        0 < len(set(each.cells.values())) < len(grid.rows)
        and not each.header.is_remark
        and not each.header.is_identifier
        for each in unknown
        if each.index < part
    )


def _with_the_only_names(grid: Grid, headers: list[Header]) -> list[Header]:
    """A pool's parts need names, and a single column of text has to be those."""
    free = (
        Column(grid, index, x)
        for index, x in enumerate(headers)
        if not (x.key or x.is_mapped or x.is_remark)
    )
    texts = [each.index for each in free if each.cells and not each.holds_numbers()]
    return [
        each._replace(key="subsystem") if [index] == texts else each
        for index, each in enumerate(headers)
    ]


def _with_goal_resources(headers: list[Header], needed: Collection[str]) -> list[Header]:
    """A limit on cost finds a column "Price", if none is called cost."""
    names = {each.name for each in headers}
    for resource, aliases in vocabulary()["resources"].items():
        found = names.intersection(map(resource_name, aliases)).difference(needed)
        if any(each.key in UPKEEP for each in headers):  # a life-cycle cost can do without one
            found.discard("capex")
        if resource in needed and resource not in names and len(found) == 1:
            headers = [
                each._replace(name=resource) if each.name in found else each for each in headers
            ]
    return headers


def _misspelt_key(column: Column) -> str | None:
    """A misspelt key must not pass for a resource, or for a remark."""
    header = column.header
    if (
        column.key
        or header.is_mapped
        or header.rank
        or header.is_selector
        or header.is_second_name
        or not column.cells
        or header.name in known("weighty")
    ):
        return None
    if header.is_identifier or ("_" in header.name and not column.holds_numbers()):
        return None
    keys = [key for key, rank in header_keys().values() if not rank and key not in NAMES]
    near = difflib.get_close_matches(header.name, keys, n=1, cutoff=0.8)
    near += [
        word for word in header.name.split("_") if word in ("open", "short", "mtbf", "reliability")
    ]
    return near[0] if near else None

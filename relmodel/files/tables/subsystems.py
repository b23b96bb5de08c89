"""Gather a table's rows into subsystems and their parts."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from relmodel.basics.decimals import as_number, exact
from relmodel.basics.keys import keys_of
from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.defaults import Defaults
from relmodel.files.tables.cells import Sheet
from relmodel.files.tables.columns import Column
from relmodel.files.tables.vocabulary import NAMES, NESTED, TARGETS, WIRING
from relmodel.problem.part import Part
from relmodel.problem.subsystem import OWN_KEYS, Subsystem
from relmodel.problem.votes import share_in

_OF_SUBSYSTEMS = OWN_KEYS | {*WIRING, *TARGETS, "function"}
# A device's row gives these for its whole train.
_OF_TRAINS = ("current", "test_interval", "part_vote")


class Entry(NamedTuple):
    """What one row says, or one alternative of it."""

    row: int
    subsystem: str
    part: str
    keys: dict[str, Any]
    use: dict[str, Any]
    columns: dict[str, Column]  # by key or resource

    @property
    def is_part(self) -> bool:
        """Otherwise it only heads the rows below."""
        return bool(self.use or self.keys.keys() - _OF_SUBSYSTEMS)


def entries_of(sheet: Sheet, rows: list[int], columns: list[Column], faults: Faults) -> list[Entry]:
    """A row without a subsystem belongs to the one above."""
    labels = [each.header.alternative for each in columns if each.header.alternative]
    groups = {
        label: {each.name: each for each in columns if each.header.alternative in ("", label)}
        for label in dict.fromkeys(labels or [""])
    }
    entries: list[Entry] = []
    above = None
    part_above = None
    for row in rows:
        for label, group in groups.items():
            own = [each for each in group.values() if each.header.alternative == label]
            if not any(row in each.cells and sheet.cell(row, each.index) != "" for each in own):
                continue
            filled = [each for each in group.values() if row in each.values]
            keys = {each.name: each.values[row] for each in filled if each.key}
            use = {each.name: each.values[row] for each in filled if not each.key}
            name = keys.pop("subsystem", None)
            part = keys.pop("part", None)
            goes_on = "device" in keys or "mode" in keys
            if goes_on and part is None and name in (None, above):
                part = part_above
                if "device" not in keys and entries and "device" in entries[-1].keys:
                    keys["device"] = entries[-1].keys["device"]
            part_above = part
            if name is None and (above is None or (part is None and not goes_on)):
                faults.add(
                    f"{group['subsystem'].address(row)}: the row names neither a subsystem nor a "
                    "part of one above. Name it, or delete the row.",
                    row,
                )
                break
            above = name or above
            if label and part and not group["part"].header.alternative:
                part = f"{part} {label}"
            if part and not keys and not use and "device" not in group:
                keys["name"] = part  # so that it is refused as a part without figures
            entries.append(Entry(row, str(above), part or label or str(above), keys, use, group))
    return entries


def as_components(entries: list[Entry]) -> list[Entry]:
    """Each row as a subsystem of its own, under its part's name where no other row has that."""
    headings = {each.subsystem: each.keys for each in entries if not each.is_part}
    parts = [each for each in entries if each.is_part]
    times = Counter(each.part for each in parts)
    names = [
        x.part if times[x.part] == 1 or x.part == x.subsystem else f"{x.subsystem} {x.part}"
        for x in parts
    ]
    times = Counter(names)
    components = []
    for name, entry in zip(names, parts, strict=True):
        unique = name if times[name] == 1 else f"{name} ({entry.row})"
        keys = headings.get(entry.subsystem, {}) | entry.keys
        components.append(entry._replace(subsystem=unique, keys=keys))
    return components


def as_trains(entries: list[Entry]) -> list[Entry]:
    """All rows of a subsystem as the devices of its one part."""
    rows = Counter(each.subsystem for each in entries if each.is_part)
    trains = []
    for entry in entries:
        is_one_of_several = rows[entry.subsystem] > 1 or entry.keys.get("quantity", 1) != 1
        if entry.is_part and is_one_of_several:
            trains.append(_as_device(entry)._replace(part=entry.subsystem))
        else:
            trains.append(entry)
    return trains


def _as_device(entry: Entry) -> Entry:
    return entry._replace(keys=entry.keys | {"device": entry.part})


def as_pool(entries: list[Entry]) -> list[Entry]:
    """All rows as parts of one subsystem."""
    return [each._replace(subsystem="pool", part=each.subsystem) for each in as_components(entries)]


def _with_sizes(entries: list[Entry]) -> list[Entry]:
    """Where a subsystem's parts have votes for units of different sizes, each keeps its own."""
    shares: dict[str, frozenset[object]] = {}
    for each in entries:
        if each.is_part and (vote := each.keys.get("vote")):
            shares[each.part] = frozenset(
                map(share_in, vote if isinstance(vote, tuple) else [vote])
            )
    if len(set(shares.values())) < 2 or any(None in each for each in shares.values()):
        return entries

    def with_its_own_vote(entry: Entry) -> Entry:
        def renamed(table: dict[str, Any]) -> dict[str, Any]:
            return {"part_vote" if key == "vote" else key: x for key, x in table.items()}

        return entry._replace(keys=renamed(entry.keys), columns=renamed(entry.columns))

    return [with_its_own_vote(each) if each.is_part else each for each in entries]


class Builder:
    def __init__(
        self,
        sheet: Sheet,
        defaults: Defaults,
        degradation: Callable[[str], Any],
        faults: Faults,
        may_lack_data: bool,
    ) -> None:
        self.may_lack_data = may_lack_data
        self.sheet = sheet
        self.defaults = defaults
        self.degradation = degradation
        self.faults = faults
        self.spellings: dict[str, str] = {}

    def subsystems(self, entries: list[Entry]) -> list[Subsystem]:
        grouped: dict[str, list[Entry]] = {}
        for each in entries:
            grouped.setdefault(each.subsystem, []).append(each)
        built = [self._subsystem(name, own) for name, own in grouped.items()]
        self.faults.raise_any()
        return list(filter(None, built))

    def _subsystem(self, name: str, entries: list[Entry]) -> Subsystem | None:
        keys: dict[str, Any] = {"name": name}
        first = entries[0]
        errors_before = len(self.faults)
        earlier = self.spellings.setdefault("".join(name.casefold().split()), name)
        if earlier != name:
            self.faults.add(
                f"{first.columns['subsystem'].address(first.row)}: {quoted(name)} and "
                f"{quoted(earlier)} differ only in case or spacing. Spell them alike if they are "
                "one subsystem, or clearly apart if not.",
                first.row,
            )
        entries = _with_sizes(entries)
        for entry in entries:
            for key in entry.keys.keys() & OWN_KEYS:
                if keys.setdefault(key, entry.keys[key]) != entry.keys[key]:
                    self.faults.add(
                        f"{entry.columns[key].address(entry.row)}: {key} differs from an earlier "
                        f"row of {quoted(name)}. Give it once; or, if each row stands alone, add "
                        "--rows components.",
                        entry.row,
                    )
        by_part: dict[str, list[Entry]] = {}
        for entry in (each for each in entries if each.is_part):
            by_part.setdefault(entry.part, []).append(entry)
        parts = [self._part_or_train(own) for own in by_part.values()]
        if len(self.faults) > errors_before:
            return None
        try:
            return Subsystem(**self.defaults.for_subsystem(keys), parts=parts)
        except ProblemError as error:
            place = f"{self.sheet.row_name(first.row)}, subsystem {quoted(name)}"
            self.faults.add(f"{place}{cells_behind(error, entries)}: {error}", first.row)
            return None

    def _part_or_train(self, entries: list[Entry]) -> Part | None:
        """The rows of one part's name: its own, and those of its devices."""
        own = [each for each in entries if "device" not in each.keys]
        for again in own[1:]:
            self.faults.add(
                f"{self.sheet.row_name(again.row)}: the part name {quoted(again.part)} is used in "
                f"{self.sheet.row_name(own[0].row)} too, for subsystem {quoted(again.subsystem)}. "
                "If both rows are needed, add --rows components; if they are the devices of one "
                "unit, --rows train; if they are alternatives, give each its own name.",
                again.row,
            )
        rows = [each for each in entries if "device" in each.keys]
        if not rows and own[0].keys.get("quantity", 1) != 1:
            rows = [_as_device(own[0])]
            own = []
        if not rows:
            return self._part(own[0])
        train = own[0] if own else rows[0]._replace(keys={}, use={})
        keys = dict(train.keys)
        for entry in rows:
            for key in entry.keys.keys() & _OF_TRAINS:
                if keys.setdefault(key, entry.keys[key]) != entry.keys[key]:
                    place = entry.columns[key].address(entry.row)
                    cause = f"{key} holds for a whole train, but its rows differ"
                    self.faults.add(f"{place}: {cause}. Give it once.", entry.row)
        devices = [self._part(each, is_device=True) for each in rows]
        if None in devices:
            return None
        return self._part(train._replace(keys=keys | {"devices": devices}))

    def _part(self, entry: Entry, is_device: bool = False) -> Part | None:
        completed = self.defaults.for_device if is_device else self.defaults.for_part
        try:
            part = Part(**completed(self._part_keys(entry, is_device)))
            if is_device or not self.may_lack_data:
                part.require_failure_data()
        except ProblemError as error:
            place = self.sheet.row_name(entry.row) + cells_behind(error, [entry])
            self.faults.add(f"{place}: {error}", entry.row)
            return None
        return part

    def _part_keys(self, entry: Entry, is_device: bool) -> dict[str, Any]:
        left_out = {*_OF_SUBSYSTEMS, "device", *(_OF_TRAINS if is_device else ())}
        keys = {key: value for key, value in entry.keys.items() if key not in left_out}
        for life, record in NESTED.items():
            given = [key for key in keys_of(record) if f"{life}_{key}" in keys]
            if given:
                keys[life] = {key: keys.pop(f"{life}_{key}") for key in given}
        if "safe_detected_rate" in keys:
            detected = exact(keys.pop("safe_detected_rate"))
            keys["safe_rate"] = as_number(detected + exact(keys.get("safe_rate", 0)))
        if "part_vote" in keys:
            keys["vote"] = keys.pop("part_vote")
        if "degradation" in keys:
            keys["degradation"] = self.degradation(keys["degradation"])
        if "open" in entry.columns and keys.keys() == {"short"}:
            place = entry.columns["open"].address(entry.row)
            raise ProblemError(f"{place} is empty. Write the probability of an open, or 0.")
        if keys.get("short") == 0 and "open" not in keys:
            del keys["short"]
        name = entry.keys["device"] if is_device else entry.part
        return keys | {"name": name, "use": entry.use}


def cells_behind(error: ProblemError, entries: list[Entry]) -> str:
    """The cells of the keys that a message names."""
    named = set(re.findall(r"\w+", str(error)))
    cells = {
        key: f"{column.address(entry.row)} {quoted(column.cells[entry.row])}"
        for entry in reversed(entries)
        for key, column in entry.columns.items()
        if key in named and key in entry.keys and key not in NAMES and entry.row in column.cells
    }
    return f" ({' and '.join(cells.values())})" if cells else ""

"""Take the shared spares from the rows of the parts that draw them."""

from typing import Any

from relmodel.errors import Faults, ProblemError, quoted
from relmodel.files.tables.subsystems import Entry
from relmodel.problem.spares import Spare

_OF_SPARES = ("stock", "lead_time", "spare_cost")


def without_spares(entries: list[Entry], faults: Faults) -> tuple[list[Entry], list[Spare]]:
    """Beside a spare's name, a stock and a lead time are that spare's. Its rows may repeat them."""
    by_name: dict[str, dict[str, Any]] = {}
    first: dict[str, Entry] = {}
    left = []
    for entry in entries:
        name = entry.keys.get("spare")
        given = {key: entry.keys[key] for key in _OF_SPARES if key in entry.keys}
        if name and given:
            first.setdefault(name, entry)
            _agree(by_name.setdefault(name, {}), given, entry, faults)
        elif "spare_cost" in given:
            place = entry.columns["spare_cost"].address(entry.row)
            faults.add(f"{place} prices a spare, but its row names none. Name it.", entry.row)
        taken = given if name else ("spare_cost",)
        left.append(entry._replace(keys={x: v for x, v in entry.keys.items() if x not in taken}))
    spares = [_spare(name, keys, first[name], faults) for name, keys in by_name.items()]
    return left, [*filter(None, spares)]


def _agree(earlier: dict[str, Any], given: dict[str, Any], entry: Entry, faults: Faults) -> None:
    for key, value in given.items():
        if earlier.setdefault(key, value) != value:
            what = "price" if key == "spare_cost" else key.replace("_", " ")
            faults.add(
                f"{entry.columns[key].address(entry.row)}: the spare {quoted(entry.keys['spare'])} "
                f"has another {what} in an earlier row. Give it one, or give each spare its own "
                "name.",
                entry.row,
            )


def _spare(name: str, keys: dict[str, Any], entry: Entry, faults: Faults) -> Spare | None:
    use = {"cost": keys.pop("spare_cost")} if "spare_cost" in keys else {}
    try:
        return Spare(name=name, use=use, **keys)
    except ProblemError as error:
        faults.add(
            f"{entry.columns['spare'].address(entry.row)}, {quoted(name)}: {error}", entry.row
        )
        return None

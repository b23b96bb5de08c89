"""Gather the rows of a part's failure modes into one, as in a register or an FMECA."""

from collections.abc import Iterator
from typing import Any

from relmodel.basics.decimals import as_float, as_number, exact, precisely
from relmodel.errors import Faults, ProblemError, listed, quoted
from relmodel.files.tables.columns import Kind
from relmodel.files.tables.subsystems import Entry, cells_behind
from relmodel.files.tables.vocabulary import OF_MODES, known, spelling, words_of
from relmodel.problem.mode import Mode

_RATES = ("failure_rate", "mtbf")
_OF_REPAIR = ("mttr", "repair_rate", "repair_cost")


def with_modes(entries: list[Entry], faults: Faults, warnings: list[str]) -> list[Entry]:
    """Return one entry for each part or device, in the place of its first row."""
    items: dict[Any, list[Entry]] = {}
    with_a_mode = {_item(each) for each in entries if _is_a_mode(each)}
    for each in entries:
        items.setdefault(_item(each) if _item(each) in with_a_mode else id(each), []).append(each)
    several = [rows for rows in items.values() if len(rows) > 1]
    warnings += _doubts(several, entries)
    return [
        _merged(rows, faults) if item in with_a_mode else rows[0] for item, rows in items.items()
    ]


def _item(entry: Entry) -> tuple[str, str, str | None]:
    return entry.subsystem, entry.part, entry.keys.get("device")


def _is_a_mode(entry: Entry) -> bool:
    """A row such as OREDA's "All modes" is the part's own."""
    name = spelling(words_of(entry.keys.get("mode", "")))
    is_the_whole = name in known("all_modes") and not entry.columns["mode"].header.is_mapped
    return not (is_the_whole or entry.keys.keys().isdisjoint(OF_MODES))


def _merged(rows: list[Entry], faults: Faults) -> Entry:
    keys: dict[str, Any] = {}
    use: dict[str, Any] = {}
    modes = []
    for entry in rows:
        of_the_mode = _keys_of_the_mode(entry, len(rows))
        if of_the_mode:
            modes.append(_mode(entry, of_the_mode, faults))
        rest = {key: x for key, x in entry.keys.items() if key not in (*of_the_mode, *OF_MODES)}
        _agree(keys, rest, entry, faults)
        _agree(use, entry.use, entry, faults)
    return rows[0]._replace(keys=keys | ({"modes": modes} if modes else {}), use=use)


def _keys_of_the_mode(entry: Entry, rows: int) -> dict[str, Any]:
    """Beside a ratio, the rate is the part's. So it is in a part's only row."""
    own = {key: x for key, x in entry.keys.items() if key in (*OF_MODES, *_OF_REPAIR)}
    if not _is_a_mode(entry):
        return {}
    if "ratio" in own:
        return own
    rates = {key: x for key, x in entry.keys.items() if key in _RATES}
    if rates or rows > 1:
        return own | rates
    # Where its name is all that the row says of its mode, any failure data will do.
    is_a_label = own.keys() <= {"mode", *_OF_REPAIR}
    return {} if is_a_label else own | {"ratio": 1}


def _mode(entry: Entry, given: dict[str, Any], faults: Faults) -> Mode | None:
    keys = dict(given)
    try:
        with precisely():
            if "impact" in keys and "output" in keys:
                raise ProblemError("it has both impact and output. Keep one.")
            if "impact" in keys:
                keys["output"] = as_number(1 - exact(keys.pop("impact")))
            if "repair_rate" in keys and "mttr" not in keys:
                keys["mttr"] = as_float(1 / exact(keys.pop("repair_rate")))
        return Mode(name=keys.pop("mode", f"mode of row {entry.row}"), **keys)
    except ProblemError as error:
        sheet = entry.columns["subsystem"].sheet
        faults.add(f"{sheet.row_name(entry.row)}{cells_behind(error, [entry])}: {error}", entry.row)
        return None


def _agree(earlier: dict[str, Any], given: dict[str, Any], entry: Entry, faults: Faults) -> None:
    """What holds for the whole part may be repeated in each of its rows, and counts once."""
    for key, value in given.items():
        column = entry.columns[key]
        if earlier.setdefault(key, value) == value or column.kind == Kind.FIGURES:
            continue
        remedy = "Give it once."
        if key in _RATES:
            remedy = "Beside a ratio it is the part's. If it is the mode's own, delete the ratio."
        elif key == "beta":
            remedy = f"If it is a mode's, add {column.header.option('effect_probability')}."
        elif key == "cost":
            remedy = f"If it is that of a repair, add {column.header.option('repair_cost')}."
        faults.add(
            f"{column.address(entry.row)}: {key} differs from an earlier row of "
            f"{quoted(entry.keys.get('device', entry.part))}. {remedy}",
            entry.row,
        )


def _doubts(several: list[list[Entry]], entries: list[Entry]) -> Iterator[str]:
    columns = entries[0].columns if entries else {}
    beta = columns.get("beta")
    if "mode" in columns and beta and beta.header.is_a_bare_beta:
        yield (
            f"Column {beta.label} was taken as the share of failures with a common cause. If it is "
            f"the probability of a mode's effect, add {beta.header.option('effect_probability')}; "
            f"if not, {beta.header.option('beta')}."
        )
    repeated = [quoted(rows[0].part) for rows in several if _repeats_one_rate(rows)]
    if repeated and not any(x.header.is_mapped for key, x in columns.items() if key in _RATES):
        yield (
            f"The modes of {listed(repeated)} all have the same rate, and each was counted. If it "
            'is the rate of the whole part, add a column "Mode ratio" with their shares.'
        )


def _repeats_one_rate(rows: list[Entry]) -> bool:
    rates = {tuple(each.keys.get(key) for key in (*_RATES, "ratio")) for each in rows}
    return len(rates) == 1 and "ratio" not in rows[0].keys

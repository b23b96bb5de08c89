"""Find the rows that are no parts: totals, known by their figures as well as their names, and
footers.
"""

import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from relmodel.errors import quoted
from relmodel.files.tables.columns import Column
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.vocabulary import FAILURE_DATA, VERBATIM, WIRING, known, words_of

# "Sum" may also be a summing junction.
_PLAIN_TOTALS = ("total", "totals", "subtotal", "grand total", "合计", "总计")

# By key: from a part's figure to its hazard, and from the sum of those to the figure of all in
# series.
_IN_SERIES: dict[str | None, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "mtbf": (lambda mtbf: 1 / mtbf, lambda hazard: 1 / hazard),
    "reliability": (lambda p: -math.log(min(p, 1)), lambda hazard: math.exp(-hazard)),
    "failure": (lambda q: -math.log1p(-q) if q < 1 else 0, lambda hazard: -math.expm1(-hazard)),
}


class Sorting(NamedTuple):
    """By row, what it was taken for.

    A heading keeps its name and loses its sums; a suspect stays a part.
    """

    left_out: dict[int, str]
    headings: set[int]
    suspects: dict[int, str]


def sort_rows(grid: Grid, columns: list[Column], may_lack_data: bool) -> Sorting:
    """With `may_lack_data`, a row needs no failure data to be a part."""
    return _Sorter(grid, columns, may_lack_data).sort()


class _Sums:
    """Running sums of a column over the parts so far, in each way that a total may be formed."""

    def __init__(self, column: Column, quantities: dict[int, float]) -> None:
        self.column, self.quantities = column, quantities
        self.factor = 0.01 if "%" in column.header.unit else 1.0
        self.values = {
            row: float(x.rough) * (1 if x.is_share else self.factor)
            for row, x in column.numerals.items()
        }
        self.plain, self.weighted, self.hazard, self.all_units = [0.0], [0.0], [0.0], [0.0]

    def add(self, row: int) -> None:
        value = self.values.get(row, 0.0)
        self.plain.append(self.plain[-1] + value)
        self.weighted.append(self.weighted[-1] + value * self.quantities.get(row, 1))
        if self.column.key in _IN_SERIES:
            hazard = _IN_SERIES[self.column.key][0](value) if value > 0 else 0
            self.hazard.append(self.hazard[-1] + hazard)
            self.all_units.append(self.all_units[-1] + hazard * self.quantities.get(row, 1))

    def last_digit(self, row: int) -> float:
        """What one step in the figure's last digit is, as a share of its hazard."""
        step = self.factor * 10.0 ** min(
            int(self.column.numerals[row].rough.normalize().as_tuple().exponent), 99
        )
        value = self.values[row]
        return step / ((1 - value if self.column.key == "reliability" else value) or 1)

    def agrees(
        self, row: int, first: int, last: int, is_labelled: bool, *, in_series: bool = False
    ) -> bool:
        """Whether the row's figure is a total of the parts from `first` up to `last`."""
        key, value, plain = self.column.key, self.values[row], self.plain[last] - self.plain[first]
        totals = [plain / (last - first)] * (is_labelled and not in_series)
        if (is_labelled and not in_series) or key not in ("reliability", "mtbf"):
            totals += [plain, self.weighted[last] - self.weighted[first]]
        for hazards in (self.hazard, self.all_units) if key in _IN_SERIES else ():
            totals += (
                [_IN_SERIES[key][1](hazard)]
                if (hazard := hazards[last] - hazards[first]) > 0
                else []
            )
        # A total may be rounded in its last digit, but a round figure must not pass for one by that
        # alone.
        miss = min([abs(total - value) for total in totals], default=math.inf) - 1e-9 * abs(value)
        if miss > abs(value) * (0.02 if is_labelled else 1e-3):
            return False
        written = self.column.numerals[row].rough
        last_digit = (written.normalize() if is_labelled else written).as_tuple().exponent
        return 2 * miss <= self.factor * 10.0 ** min(int(last_digit), 99)


class _Sorter:
    def __init__(self, grid: Grid, columns: list[Column], may_lack_data: bool) -> None:
        self.grid, self.columns = grid, columns
        self.names = {each.key: each.cells for each in reversed(columns) if each.key in VERBATIM}
        self.wired = {row for each in columns if each.key in WIRING for row in each.cells}
        self.data = [each for each in columns if each.key in FAILURE_DATA and not may_lack_data]
        self.figures = [each for each in columns if each.key in FAILURE_DATA or not each.key]
        quantity = next(
            (each for each in columns if each.header.is_quantity or each.key == "required"), None
        )
        quantities = (
            {row: float(each.rough) for row, each in quantity.numerals.items()} if quantity else {}
        )
        self.sums = [_Sums(each, quantities) for each in self.figures if each is not quantity]
        self.with_data = {row for each in self.data for row in each.cells}
        figured = (
            each.cells if each.key == "degradation" else each.numerals
            for each in self.data or self.figures
        )
        self.last_part = max((max(rows, default=0) for rows in figured), default=0)
        self.parts: list[int] = []  # their rows
        self.subsystems: set[str] = set()
        self.starts = {"table": 0, "section": 0, "subsystem": 0}  # where each run of parts begins
        self.sorting = Sorting({}, set(), {})

    def sort(self) -> Sorting:
        subsystem, header = None, self.grid.sheet.rows[self.grid.header_row]
        for row, cells in self.grid.rows.items():
            first = str(next(cell for cell in cells if cell != ""))
            is_comment = (
                re.match(r"#(?!\d)", first) and row not in self.with_data and not self._numbers(row)
            )
            if cells == header or is_comment:
                self.sorting.left_out[row] = ""
            elif row not in self.wired and self._is_total(row, first):
                self.sorting.left_out[row] = f"({quoted(first)}) as a total"
                self.starts["section"] = len(self.parts)
            elif row not in self.wired and self._is_footer(row, first):
                self.sorting.left_out[row] = f"({quoted(first)}) as a footer"
            else:
                if (name := self.names["subsystem"].get(row, subsystem)) != subsystem:
                    subsystem, self.starts["subsystem"] = name, len(self.parts)
                    self.subsystems.add(str(name).casefold())
                if self._numbers(row):
                    self.parts.append(row)
                    for each in self.sums:
                        each.add(row)
        if (
            len(self.parts) > 2
            and self._names_the_whole(row := self.parts[0])
            and self._sums_up(row, 1)
        ):
            self.sorting.left_out[row] = (
                f"({quoted(self.names['subsystem'].get(row, ''))}) as a total"
            )
        self._suspect_the_whole()
        self.sorting.headings.update(self._headings_with_sums())
        return self.sorting

    def _suspect_the_whole(self) -> None:
        """A row may be the total of all others under any name, and rounded to one digit."""
        rows = [row for row in self.parts if row not in self.sorting.left_out]
        data = [
            each
            for each in self.sums
            if each.column.key in FAILURE_DATA and each.values.keys() >= set(rows)
        ]
        if len(rows) < 3 or not data:
            return
        to_hazard = _IN_SERIES.get(data[0].column.key, (float, float))[0]
        values = {row: data[0].values[row] for row in rows}
        hazards = {row: to_hazard(value) if value > 0 else 0 for row, value in values.items()}
        worst = max(rows, key=hazards.__getitem__)
        if not hazards[worst] or worst in self.sorting.suspects:
            return
        miss = abs(sum(hazards.values()) / hazards[worst] - 2)
        is_at_an_end = worst in (rows[0], rows[-1])
        if len(rows) == 3:  # two figures often add up to a third by chance
            room = 0.02 if is_at_an_end and len(set(values.values())) == 3 else -1
        else:
            room = max(min(data[0].last_digit(worst), 0.15), 0.002) if is_at_an_end else 0.002
        amounts = (each for each in self._numbers(worst) if not each.column.key)
        if miss <= room and all(
            each.values[worst] >= max(each.values.get(x, 0) for x in rows) for each in amounts
        ):
            name = self.names.get("part", {}).get(worst) or self.names["subsystem"].get(worst, "")
            self.sorting.suspects[worst] = (
                f"({quoted(name)}) fails as often as all other rows together"
            )

    def _numbers(self, row: int) -> list[_Sums]:
        return [each for each in self.sums if row in each.values]

    def _names_the_whole(self, row: int) -> bool:
        words = (
            word for cells in self.names.values() for word in words_of(str(cells.get(row, "")))
        )
        return not known("wholes").isdisjoint(words)

    def _sums_up(self, row: int, start: int) -> bool:
        """Whether its failure data are those of the parts from `start` on, in series, and so are
        its other figures.
        """
        numbers, end = self._numbers(row), len(self.parts)
        agreeing = [each for each in numbers if each.agrees(row, start, end, True, in_series=True)]
        return (
            end - start > 1
            and row in self.with_data
            and bool(numbers)
            and len(agreeing) == len(numbers)
        )

    def _is_total(self, row: int, first: str) -> bool:
        if first.lower().rstrip(":") in _PLAIN_TOTALS:
            return True
        if row == self.last_part and self._names_the_whole(row) and self._sums_up(row, 0):
            return True
        names = [str(cells[row]) for cells in self.names.values() if row in cells]
        rest = next(
            (rest for text in {first, *names} if (rest := _beside_total(text)) is not None), None
        )
        is_labelled = rest is not None
        if is_labelled and (rest in self.subsystems or (row not in self.with_data and not rest)):
            return True
        numbers, end = self._numbers(row), len(self.parts)
        starts = {
            start
            for start in self.starts.values()
            if numbers and start < end - (bool(names) and not is_labelled)
        }
        for each in numbers:
            starts = {start for start in starts if each.agrees(row, start, end, is_labelled)}
        runs = [end - start for start in starts]
        if not runs and not is_labelled:
            return False
        is_nameless = not names or (
            "part" in self.names
            and row not in self.names["part"]
            and self._named_above()
            and row not in self.names.get("device", ())
        )
        if runs and (
            is_labelled
            or not names
            or (max(runs) > 1 and (is_nameless or self._is_no_accident(row)))
        ):
            return True
        if max(runs, default=0) > 1 and (
            len(numbers) > 1 or (row == self.last_part and self._digits(row) > 2)
        ):
            self.sorting.suspects[row] = f"({quoted(first)}) has the sums of the rows above it"
        elif is_labelled and not rest and self._numbers(row):
            self.sorting.suspects[row] = f"({quoted(first)}) is named like a total"
        return False

    def _named_above(self) -> bool:
        return all(row in self.names["part"] for row in self.parts[-2:])

    def _is_no_accident(self, row: int) -> bool:
        """1, 2 and 3 add up by chance, and so do 10, 20 and 30 beside them.

        Many unrelated digits do not.
        """
        if row not in self.with_data:
            return bool(self.data)
        numbers = self._numbers(row)
        shares = {
            round(each.values.get(self.parts[-1], 0) / (each.values[row] or 1), 6)
            for each in numbers
        }
        # Such figures do not add up by chance.
        is_a_life = len(numbers) == 1 and numbers[0].column.key in _IN_SERIES
        return (len(shares) > 1 or is_a_life) and self._digits(row) >= (
            4 if row == self.last_part else 7
        )

    def _digits(self, row: int) -> int:
        return sum(
            len(each.column.numerals[row].rough.normalize().as_tuple().digits)
            for each in self._numbers(row)
        )

    def _is_footer(self, row: int, first: str) -> bool:
        """A bare name right below the parts is no footer: its figures were probably forgotten."""
        if not 0 < self.last_part < row:
            return False
        words = words_of(first)
        is_remark = (
            ":" in first
            or "：" in first
            or first[0] in "*(†"
            or not known("footers").isdisjoint(words[:1])
        )
        is_apart = row - 1 not in self.grid.rows or row - 1 in self.sorting.left_out
        return is_remark or (not self._numbers(row) and (is_apart or len(words) > 3))

    def _headings_with_sums(self) -> Iterator[int]:
        """A subsystem's own row, above its parts, may carry their subtotal."""
        subsystems, parts = self.names["subsystem"], self.names.get("part", {})
        for start, row in enumerate(self.parts if parts else (), start=1):
            end = start
            while (
                row not in parts and end < len(self.parts) and (below := self.parts[end]) in parts
            ):
                if subsystems.get(below) not in (None, subsystems.get(row)):
                    break
                end += 1
            if end > start and all(
                each.agrees(row, start, end, False) for each in self._numbers(row)
            ):
                yield row


def _beside_total(text: str) -> str | None:
    """What a label such as "Power total" says beside that word; None without such a word."""
    plain = text.casefold().strip(" :：*")
    if not (match := _total_word().search(plain)):
        return None
    rest = (
        (plain[: match.start()] + plain[match.end() :])
        .strip(" :-–,()")
        .removeprefix("for ")
        .removeprefix("of ")
    )
    return "" if rest in ("grand", "system") else rest


@functools.cache
def _total_word() -> re.Pattern[str]:
    words = f"(?:sub[- ]?)?(?:{'|'.join(known('totals'))})"
    return re.compile(f"^{words}(?![a-z])|(?<![a-z]){words}$")

"""Find the rows that are no parts: footers, and totals, known by their figures or their names."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from relmodel.errors import quoted
from relmodel.files.tables.columns import Column, Kind
from relmodel.files.tables.grid import Grid
from relmodel.files.tables.vocabulary import FAILURE_DATA, VERBATIM, WIRING, known, words_of

# "Sum" may also be a summing junction.
_PLAIN_TOTALS = ("total", "totals", "subtotal", "grand total", "合计", "总计")


class _InSeries(NamedTuple):
    """From a part's figure to its hazard, and from the sum of those to the figure of all."""

    hazard_of: Callable[[float], float]
    figure_of: Callable[[float], float]


_IN_SERIES: dict[str | None, _InSeries] = {
    "mtbf": _InSeries(lambda mtbf: 1 / mtbf, lambda hazard: 1 / hazard),
    "reliability": _InSeries(lambda p: -math.log(min(p, 1)), lambda hazard: math.exp(-hazard)),
    "failure": _InSeries(
        lambda q: -math.log1p(-q) if q < 1 else 0, lambda hazard: -math.expm1(-hazard)
    ),
}
_AS_A_RATE = _InSeries(float, float)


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
        self.column = column
        self.quantities = quantities
        self.factor = 0.01 if "%" in column.header.unit else 1.0
        self.values = {
            row: float(numeral.rough) * (1 if numeral.is_share else self.factor)
            for row, numeral in column.numerals.items()
        }
        self.plain = [0.0]
        self.weighted = [0.0]  # by the quantities
        self.hazards = [0.0]
        self.weighted_hazards = [0.0]

    def add(self, row: int) -> None:
        value = self.values.get(row, 0.0)
        quantity = self.quantities.get(row, 1)
        self.plain.append(self.plain[-1] + value)
        self.weighted.append(self.weighted[-1] + value * quantity)
        if self.column.key in _IN_SERIES:
            hazard = self.hazard(row)
            self.hazards.append(self.hazards[-1] + hazard)
            self.weighted_hazards.append(self.weighted_hazards[-1] + hazard * quantity)

    def hazard(self, row: int) -> float:
        value = self.values.get(row, 0.0)
        return _IN_SERIES.get(self.column.key, _AS_A_RATE).hazard_of(value) if value > 0 else 0

    def written(self, row: int) -> Decimal:
        return self.column.numerals[row].rough

    def last_digit(self, row: int) -> float:
        """What one step in the figure's last digit is, as a share of its hazard."""
        value = self.values[row]
        size = 1 - value if self.column.key == "reliability" else value
        return self._step(self.written(row).normalize()) / (size or 1)

    def _step(self, figure: Decimal) -> float:
        return self.factor * 10.0 ** min(int(figure.as_tuple().exponent), 99)

    def agrees(
        self, row: int, first: int, last: int, is_labelled: bool, *, in_series: bool = False
    ) -> bool:
        """Whether the row's figure is a total of the parts from `first` up to `last`."""
        value = self.values[row]
        totals = self._totals(first, last, of_any_kind=is_labelled and not in_series)
        miss = min([abs(total - value) for total in totals], default=math.inf) - 1e-9 * abs(value)
        # A total may be rounded, but a round figure must not pass for one by that alone.
        if miss > abs(value) * (0.02 if is_labelled else 1e-3):
            return False
        written = self.written(row)
        return 2 * miss <= self._step(written.normalize() if is_labelled else written)

    def _totals(self, first: int, last: int, of_any_kind: bool) -> list[float]:
        """A row that is called a total may also hold a mean, or a sum that makes no sense."""
        key = self.column.key
        plain = self.plain[last] - self.plain[first]
        totals = [plain / (last - first)] if of_any_kind else []
        if of_any_kind or key not in ("reliability", "mtbf"):
            totals += [plain, self.weighted[last] - self.weighted[first]]
        if key in _IN_SERIES:
            for hazards in (self.hazards, self.weighted_hazards):
                hazard = hazards[last] - hazards[first]
                if hazard > 0:
                    totals.append(_IN_SERIES[key].figure_of(hazard))
        return totals


class _Sorter:
    def __init__(self, grid: Grid, columns: list[Column], may_lack_data: bool) -> None:
        self.grid = grid
        self.names = {each.key: each.cells for each in reversed(columns) if each.key in VERBATIM}
        self.wired = {row for each in columns if each.key in WIRING for row in each.cells}
        self.data = [each for each in columns if each.key in FAILURE_DATA and not may_lack_data]
        self.with_data = {row for each in self.data for row in each.cells}
        figures = [each for each in columns if each.key in FAILURE_DATA or not each.key]
        counts = (each for each in columns if each.header.is_quantity or each.key == "required")
        quantity = next(counts, None)
        numerals = quantity.numerals if quantity else {}
        quantities = {row: float(each.rough) for row, each in numerals.items()}
        self.sums = [_Sums(each, quantities) for each in figures if each is not quantity]
        self.last_part = max(map(_last_figure, self.data or figures), default=0)
        self.parts: list[int] = []  # their rows
        self.subsystem: object = None  # that of the last part
        self.subsystems: set[str] = set()
        self.starts = {"table": 0, "section": 0, "subsystem": 0}  # where each run of parts begins
        self.sorting = Sorting({}, set(), {})

    def sort(self) -> Sorting:
        left_out = self.sorting.left_out
        header = self.grid.sheet.rows[self.grid.header_row]
        for row, cells in self.grid.rows.items():
            first = str(next(cell for cell in cells if cell != ""))
            if cells == header or self._is_comment(row, first):
                left_out[row] = ""
            elif row not in self.wired and self._is_total(row, first):
                left_out[row] = f"({quoted(first)}) as a total"
                self.starts["section"] = len(self.parts)
            elif row not in self.wired and self._is_footer(row, first):
                left_out[row] = f"({quoted(first)}) as a footer"
            else:
                self._take(row)
        self._leave_out_a_leading_total()
        self._suspect_totals()
        self.sorting.headings.update(self._headings_with_sums())
        return self.sorting

    def _is_comment(self, row: int, first: str) -> bool:
        has_figures = row in self.with_data or self._numbers(row)
        return bool(re.match(r"#(?!\d)", first)) and not has_figures

    def _take(self, row: int) -> None:
        name = self.names["subsystem"].get(row, self.subsystem)
        if name != self.subsystem:
            self.subsystem = name
            self.starts["subsystem"] = len(self.parts)
            self.subsystems.add(str(name).casefold())
        if self._numbers(row):
            self.parts.append(row)
            for each in self.sums:
                each.add(row)

    def _leave_out_a_leading_total(self) -> None:
        if len(self.parts) < 3:
            return
        row = self.parts[0]
        if self._names_the_whole(row) and self._sums_up(row, 1):
            name = self.names["subsystem"].get(row, "")
            self.sorting.left_out[row] = f"({quoted(name)}) as a total"

    def _suspect_totals(self) -> None:
        """A total may have any name."""
        modes = self.names.get("mode", ())
        rows = [x for x in self.parts if x not in self.sorting.left_out and x not in modes]
        complete = (each for each in self.sums if each.values.keys() >= set(rows))
        data = next((each for each in complete if each.column.key in FAILURE_DATA), None)
        if len(rows) < 3 or not data:
            return
        worst = max(rows, key=data.hazard)
        if self._is_the_whole(worst, rows, data):
            self._suspect(worst, "fails as often as all other rows together")
            rows.remove(worst)
        for row in _subtotals(data, rows) or _subtotals(data, rows[::-1]):
            self._suspect(row, "fails as often as the rows next to it together")

    def _is_the_whole(self, worst: int, rows: list[int], data: _Sums) -> bool:
        """It may be rounded to one digit."""
        if not data.hazard(worst):
            return False
        miss = abs(sum(map(data.hazard, rows)) / data.hazard(worst) - 2)
        amounts = [x.values for x in self._numbers(worst) if x.column.kind == Kind.RESOURCE]
        uses_the_most = all(own[worst] >= own.get(row, 0) for own in amounts for row in rows)
        return uses_the_most and miss <= _room_for_rounding(data, worst, rows)

    def _suspect(self, row: int, reason: str) -> None:
        name = self.names.get("part", {}).get(row) or self.names["subsystem"].get(row, "")
        self.sorting.suspects.setdefault(row, f"({quoted(name)}) {reason}")

    def _numbers(self, row: int) -> list[_Sums]:
        return [each for each in self.sums if row in each.values]

    def _names_of(self, row: int) -> list[str]:
        return [str(cells[row]) for cells in self.names.values() if row in cells]

    def _names_the_whole(self, row: int) -> bool:
        words = (word for name in self._names_of(row) for word in words_of(name))
        return not known("wholes").isdisjoint(words)

    def _sums_up(self, row: int, start: int) -> bool:
        """Whether all its figures are those of the parts from `start` on, in series."""
        numbers = self._numbers(row)
        end = len(self.parts)
        if end - start < 2 or row not in self.with_data or not numbers:
            return False
        return all(each.agrees(row, start, end, True, in_series=True) for each in numbers)

    def _is_total(self, row: int, first: str) -> bool:
        """One that may be, but is not sure to be, becomes a suspect."""
        if first.lower().rstrip(":") in _PLAIN_TOTALS:
            return True
        if row in self.names.get("mode", ()):
            return False
        if row == self.last_part and self._names_the_whole(row) and self._sums_up(row, 0):
            return True
        names = self._names_of(row)
        labels = map(_beside_total, [first, *names])
        rest = next((each for each in labels if each is not None), None)
        is_labelled = rest is not None
        if rest in self.subsystems or (rest == "" and row not in self.with_data):
            return True
        summed = self._parts_summed(row, is_labelled)
        if summed and (is_labelled or not names):
            return True
        if summed > 1 and (self._lacks_a_part_name(row) or self._is_no_accident(row)):
            return True
        numbers = self._numbers(row)
        if summed > 1 and (len(numbers) > 1 or (row == self.last_part and self._digits(row) > 2)):
            self.sorting.suspects[row] = f"({quoted(first)}) has the sums of the rows above it"
        elif rest == "" and numbers:
            self.sorting.suspects[row] = f"({quoted(first)}) is named like a total"
        return False

    def _parts_summed(self, row: int, is_labelled: bool) -> int:
        """The length of the longest run of parts above of which each of its figures is a total."""
        numbers = self._numbers(row)
        end = len(self.parts)
        fewest = 2 if self._names_of(row) and not is_labelled else 1
        starts = {start for start in self.starts.values() if numbers and end - start >= fewest}
        for each in numbers:
            starts = {start for start in starts if each.agrees(row, start, end, is_labelled)}
        return end - min(starts, default=end)

    def _lacks_a_part_name(self, row: int) -> bool:
        """Unlike the rows above it."""
        parts = self.names.get("part")
        if parts is None or row in parts or row in self.names.get("device", ()):
            return False
        return all(above in parts for above in self.parts[-2:])

    def _is_no_accident(self, row: int) -> bool:
        """1, 2 and 3 add up by chance, and so do 10, 20 and 30 beside them.

        Many unrelated digits do not, and nor do lifetimes or probabilities in series.
        """
        if row not in self.with_data:
            return bool(self.data)
        numbers = self._numbers(row)
        above = self.parts[-1]
        shares = {round(each.values.get(above, 0) / (each.values[row] or 1), 6) for each in numbers}
        is_a_life = len(numbers) == 1 and numbers[0].column.key in _IN_SERIES
        enough_digits = 4 if row == self.last_part else 7
        return (len(shares) > 1 or is_a_life) and self._digits(row) >= enough_digits

    def _digits(self, row: int) -> int:
        figures = (each.written(row).normalize() for each in self._numbers(row))
        return sum(len(figure.as_tuple().digits) for figure in figures)

    def _is_footer(self, row: int, first: str) -> bool:
        """A bare name right below the parts is no footer: its figures were probably forgotten."""
        if not 0 < self.last_part < row:
            return False
        words = words_of(first)
        if ":" in first or "：" in first or first[0] in "*(†":
            return True
        if not known("footers").isdisjoint(words[:1]):
            return True
        is_apart = row - 1 not in self.grid.rows or row - 1 in self.sorting.left_out
        return not self._numbers(row) and (is_apart or len(words) > 3)

    def _headings_with_sums(self) -> Iterator[int]:
        """A subsystem's own row, above its parts, may carry their subtotal."""
        parts = self.names.get("part", {})
        for start, row in enumerate(self.parts, start=1):
            if not parts or row in parts or row in self.names.get("mode", ()):
                continue
            end = start
            while end < len(self.parts) and self._is_headed_by(self.parts[end], row):
                end += 1
            numbers = self._numbers(row)
            if end > start and all(each.agrees(row, start, end, False) for each in numbers):
                yield row

    def _is_headed_by(self, row: int, heading: int) -> bool:
        subsystems = self.names["subsystem"]
        return row in self.names["part"] and subsystems.get(row) in (None, subsystems.get(heading))


def _last_figure(column: Column) -> int:
    return max(column.cells if column.key == "degradation" else column.numerals, default=0)


def _subtotals(data: _Sums, rows: list[int]) -> list[int]:
    """The rows that each close a run with its total.

    One sum may be chance. So there are none unless two or more such runs make up the whole table.
    """
    closing = []
    length = 0  # of the run so far
    total = 0.0
    for row in rows:
        hazard = data.hazard(row)
        room = min(data.last_digit(row), 0.01) * hazard
        if length > 1 and hazard > 0 and abs(total - hazard) <= room:
            closing.append(row)
            length = 0
            total = 0.0
        else:
            length += 1
            total += hazard
    return closing if len(closing) > 1 and not length else []


def _room_for_rounding(data: _Sums, row: int, rows: list[int]) -> float:
    """The share by which it may miss the others' total. A total stands at one end, as a rule."""
    is_at_an_end = row in (rows[0], rows[-1])
    if len(rows) == 3:  # two figures often add up to a third by chance
        all_differ = len({data.values[each] for each in rows}) == 3
        return 0.02 if is_at_an_end and all_differ else -1
    return max(min(data.last_digit(row), 0.15), 0.002) if is_at_an_end else 0.002


def _beside_total(text: str) -> str | None:
    """What a label such as "Power total" says beside that word; None without such a word."""
    plain = text.casefold().strip(" :：*")
    match = _total_word().search(plain)
    if not match:
        return None
    rest = plain[: match.start()] + plain[match.end() :]
    rest = rest.strip(" :-–,()").removeprefix("for ").removeprefix("of ")
    return "" if rest in ("grand", "system") else rest


@functools.cache
def _total_word() -> re.Pattern[str]:
    words = f"(?:sub[- ]?)?(?:{'|'.join(known('totals'))})"
    return re.compile(f"^{words}(?![a-z])|(?<![a-z]){words}$")

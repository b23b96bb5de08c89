"""The cells of a pandas or Polars frame."""

import datetime
import functools
import itertools
import numbers
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from relmodel.files.tables.cells import Opener, Sheet, Value, duration, filled_rows


def opener_of(frame: Any) -> Opener:
    """Its headers are row 1, as in a sheet."""
    is_pandas = hasattr(frame, "itertuples")
    rows = _of_pandas(frame) if is_pandas else _of_polars(frame)
    return functools.partial(_read, [[*map(_value, row)] for row in rows])


def _read(rows: list[list[Value]], last: int | None) -> Sheet:
    return Sheet(filled_rows(rows, last))


def _of_pandas(frame: Any) -> Iterator[Sequence[Any]]:
    """An index is a column, unless it only numbers the rows."""
    index = frame.index
    if index.names == [None] and index.dtype.kind not in "iu":
        frame = frame.rename_axis("Subsystem")
    if frame.index.names != [None]:
        frame = frame.reset_index(allow_duplicates=True)
    for level in range(frame.columns.nlevels):
        yield frame.columns.get_level_values(level).tolist()
    columns = (column for _, column in frame.items())
    cells = (
        [None if gap else x for x, gap in zip(own.array, own.isna(), strict=True)]
        for own in columns
    )
    yield from zip(*cells, strict=True)


def _of_polars(frame: Any) -> Iterator[Sequence[Any]]:
    """NumPy's short floats keep the digits that were typed, where Python's would add some."""
    whole = frame.lazy().collect()
    columns = (each.to_numpy() if each.dtype.is_float() else each for each in whole.get_columns())
    return itertools.chain([whole.columns], zip(*columns, strict=True))


def _value(cell: Any) -> Value:
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if isinstance(cell, datetime.timedelta):
        return duration(cell.total_seconds())
    if isinstance(cell, numbers.Real | Decimal):
        number = Decimal(str(float(cell) if isinstance(cell, Fraction) else cell))
        if not number.is_finite():
            return "" if number.is_nan() else str(cell)
        # A column with an empty cell turns whole numbers into floats.
        return (
            Decimal(int(number))
            if number == number.to_integral() and abs(number) < 1e15
            else number
        )
    if isinstance(cell, list | tuple):
        return ", ".join(map(str, cell))
    return "" if cell is None else str(cell)

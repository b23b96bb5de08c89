"""Frames and open files, in place of a path."""

import datetime
import io

import pandas as pd
import polars as pl
import pytest

import relmodel as rm
from relmodel import examples

COLUMNS = {
    "Subsystem": ["pump", "pump", "valve"],
    "Part": ["plain", "sealed", None],
    "MTBF (h)": [9000, 21000, 50000],
    "Price": [1.234, 2.5, 0.75],
    "Max units": [3, None, 2],
}
TEXT = """Subsystem,Part,MTBF (h),Price,Max units
pump,plain,9000,1.234,3
pump,sealed,21000,2.5,
valve,,50000,0.75,2
"""


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).set_index(["Subsystem", "Part"]),
        lambda columns: pd.DataFrame(columns).convert_dtypes().set_axis([7, 3, 5]),
        lambda columns: pd.DataFrame(columns).astype({"Price": "float32", "Part": "category"}),
        pl.DataFrame,
        pl.LazyFrame,
        lambda _: io.StringIO(TEXT),
        lambda _: io.BytesIO(TEXT.encode("utf-16")),
    ],
)
def test_each_is_read_as_the_sheet_is(tmp_path, make):
    (tmp_path / "parts.csv").write_text(TEXT)
    problem = rm.load(make(COLUMNS), mission_time=100)
    assert problem == rm.load(tmp_path / "parts.csv", mission_time=100)
    assert problem.source.paths == []


def test_names_in_the_index_and_durations():
    times = {"MTBF": [datetime.timedelta(days=100)], "MTTR": [datetime.timedelta(minutes=90)]}
    (part,) = rm.load(pd.DataFrame(times, index=["pump"]))["pump"].parts
    assert (part.mtbf, part.mttr) == (2400, 1.5)


def test_a_frames_mistake_names_its_cell():
    frame = pd.DataFrame(COLUMNS | {"MTBF (h)": [9000, -1, 50000]})
    with pytest.raises(rm.ProblemError, match=r"^the frame: .*C3.*-1"):
        rm.load(frame, mission_time=100)
    with pytest.raises(rm.ProblemError, match="the frame: no header row"):
        rm.load(pd.DataFrame())


@pytest.mark.parametrize("suffix", [".toml", ".json", ".xlsx"])
def test_an_open_file_of_any_kind(tmp_path, suffix):
    path = tmp_path / f"plant{suffix}"
    rm.save(problem := rm.example("fyffe"), path)
    assert rm.load(io.BytesIO(path.read_bytes())) == problem
    with path.open("rb") as file:
        assert rm.load(file).source.paths == [path]
        with pytest.raises(rm.ProblemError, match="nothing left to read"):
            rm.load(file)
    with pytest.raises(rm.ProblemError, match="cannot be read"):
        rm.load(file)


def test_an_open_file_finds_those_beside_it():
    path = examples.path_of("parts")
    with path.open(encoding="utf-8") as file:
        assert rm.load(file) == rm.example("parts")

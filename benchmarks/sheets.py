"""Reading a large workbook that holds its own structure."""

import random
import tempfile
from argparse import Namespace
from pathlib import Path

import openpyxl

import relmodel as rm
from benchmarks.measuring import table, timed


def sheets(options: Namespace) -> str:
    """Reading workbooks"""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for groups in (5,) if options.quick else (50, 500, 5000):
            path = Path(folder, "plant.xlsx")
            _write(path, groups)
            _, seconds = timed(_evaluated, path)
            rows.append([f"{10 * groups:,}", f"{groups:,}", seconds])
    return table(["Rows", "Groups", "Seconds to read and evaluate"], rows)


def _write(path: Path, groups: int) -> None:
    """Each group is a vote among nine rows, and the groups are in series."""
    rng = random.Random(0)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["Name", "Parent", "Gate", "MTBF (h)", "MTTR (h)", "Quantity", "Cost"])
    for group in range(groups):
        sheet.append([f"group {group}", None, rng.choice(["7oo9", "8oo9", "parallel"])])
        for item in range(9):
            figures = [rng.randint(5000, 90_000), rng.randint(2, 48), 1, rng.randint(100, 5000)]
            sheet.append([f"item {group}-{item}", f"group {group}", None, *figures])
    book.save(path)


def _evaluated(path: Path) -> object:
    problem = rm.load(path)
    return rm.evaluate(problem, dict.fromkeys(problem.blocks, 1))

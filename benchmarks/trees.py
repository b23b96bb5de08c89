"""Fault trees from a folder of Open-PSA files: their evaluation beside SCRAM's, and their best
upgrades.
"""

import random
import shutil
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import relmodel as rm
from benchmarks.measuring import summary, table

_LONGEST = 120  # seconds for a process
_SMALL = 300  # events of the trees that get upgrades


def trees(options: Namespace) -> str:
    """Fault trees, evaluated"""
    rows, refused, has_scram = [], [], shutil.which("scram")
    for path in _files(options):
        if (
            ours := _seconds([sys.executable, "-m", "relmodel", "evaluate", str(path), "--json"])
        ) is None:
            refused.append(f"`{path.stem}`")
            continue
        with tempfile.TemporaryDirectory() as folder:
            command = [
                "scram",
                "--bdd",
                "--probability",
                "true",
                "-l",
                "1",
                "-o",
                str(Path(folder, "out")),
                str(path),
            ]
            theirs = _seconds(command) if has_scram else None
        started = time.perf_counter()
        rm.evaluate(rm.load(path))
        rows.append(
            [
                f"`{path.stem}`",
                ours,
                time.perf_counter() - started,
                theirs,
                theirs and ours / theirs,
            ]
        )
    rows.sort(key=lambda row: -row[1])  # type: ignore[operator]
    if not options.trees:
        return "No --trees was given."
    left_out = f"\n\nRefused, or not done in {_LONGEST} s: {', '.join(refused) or 'none'}."
    return (
        table(["Tree", "Whole process", "Within Python", "SCRAM's process", "Times SCRAM's"], rows)
        + left_out
    )


def upgrades(options: Namespace) -> str:
    """Fault trees, upgraded"""
    # Where a failure can help, an upgrade is refused.
    coherent = [tree for tree in map(_loaded, _files(options)) if tree and tree.system.is_coherent]
    small = [tree for tree in coherent if len(tree.blocks) <= _SMALL]
    kinds = {
        "30 events, one limit": (30, 1),
        "30 events, two parts, two limits": (30, 2),
        "All events": (_SMALL, 1),
    }
    rows: list[list[Any]] = []
    for kind, (events, parts) in kinds.items() if small else ():
        problems = [_upgradable(each, events, parts) for each in small]
        for method in ("auto", "milp") if parts == 1 and events < _SMALL else ("auto",):
            rows.append(
                [
                    kind,
                    f"`{method}`",
                    *summary(
                        [rm.solve(x, method, time_limit=options.time_limit) for x in problems]
                    ),
                ]
            )
    return (
        table(
            ["Open to an upgrade", "Method", "Proved", "Total seconds", "Slowest", "Largest gap"],
            rows,
        )
        if rows
        else "No --trees was given."
    )


def _upgradable(tree: rm.Redundancy, events: int, parts: int) -> rm.Redundancy:
    """The events that matter most may get up to 3 units.

    The limits allow half as much again as there is.
    """
    rng, shares = random.Random(0), rm.evaluate(tree).share
    subsystems = []
    for name in sorted(shares, key=shares.__getitem__, reverse=True)[:events]:
        failure, cost = 10 ** rng.uniform(-3, -1.5), rng.randint(1, 20)
        kinds = [
            ("as is", failure, cost),
            ("better", failure * rng.uniform(0.1, 0.3), round(cost * rng.uniform(1.3, 2.2)) + 1),
        ]
        own = [
            rm.Part(name=x, failure=q, use={"cost": price, "weight": rng.randint(1, 20)})
            for x, q, price in kinds
        ]
        subsystems.append(rm.Subsystem(name=name, max_units=3, parts=own[:parts]))
    today = {
        x: sum(float(each.parts[0].use[x]) for each in subsystems)
        for x in ("cost", "weight")[:parts]
    }
    return tree.replace(
        subsystems=subsystems, limits={x: round(1.5 * total) for x, total in today.items()}
    )


def _files(options: Namespace) -> list[Path]:
    return sorted(options.trees.glob("*.xml")) if options.trees else []


def _loaded(path: Path) -> Any:
    try:
        return rm.load(path)
    except rm.ProblemError:
        return None


def _seconds(command: list[str]) -> float | None:
    started = time.perf_counter()
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=_LONGEST)
    except subprocess.SubprocessError:
        return None
    return time.perf_counter() - started

import math
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import relmodel as rm
from tests.modelling.test_solvers import hard_layout
from tests.solving.test_exactness import pair

PROBLEMS = {
    "shu": rm.example("control-system"),
    "overspent": pair([0.4, 0.4], [4, 2], minimize="cost", target=0.8),
}


def test_excess_and_summary():
    comparison = rm.compare(
        PROBLEMS,
        {"greedy": "greedy", "exact": "auto", "ones": lambda p: dict.fromkeys(p.blocks, 1)},
    )
    rows = {(row.problem, row.method): row for row in comparison.rows}
    assert rows["overspent", "greedy"].excess == 18 / 16 - 1
    assert rows["shu", "ones"].excess == pytest.approx(
        math.log(0.95452) / math.log(0.99923618) - 1, rel=1e-3
    )
    assert (rows["overspent", "ones"].status, rows["overspent", "ones"].excess) == ("unknown", None)
    assert (
        comparison.summary["exact"]["share_of_optima"],
        comparison.summary["greedy"]["worst_excess"],
    ) == (1, 0.125)


def test_a_method_that_fails_makes_a_row():
    rows = rm.compare(
        PROBLEMS["shu"], [lambda problem: 1 / 0, lambda problem: "junk", "birnbaum"]
    ).rows
    assert [row.status for row in rows] == ["error"] * 3
    assert rows[0].note == "ZeroDivisionError: division by zero"


def test_without_a_proof_the_excess_is_over_the_bound():
    (row,) = rm.compare(hard_layout(), ["birnbaum"], time_limit=2).rows
    assert (row.against, row.excess > 0) == ("bound", True)


def outcomes(rows):
    return [(row["method"], row["status"], row["unreliability"], row["excess"]) for row in rows]


def test_threads():
    with ThreadPoolExecutor(2) as threads:
        rows = rm.compare(PROBLEMS, ["milp", "greedy"], executor=threads).rows
    assert outcomes(rows) == outcomes(rm.compare(PROBLEMS, ["milp", "greedy"]).rows)


def test_spawned_processes(run):
    command = (
        "compare",
        "--example",
        "fyffe",
        "--example",
        "bridge-layout",
        "--methods",
        "milp,exchange",
        "--json",
    )
    assert outcomes(run(*command, "--jobs", 2)[1]["rows"]) == outcomes(run(*command)[1]["rows"])


def test_a_dask_cluster_on_loopback(run):
    from distributed import LocalCluster

    command = ("compare", "--example", "bridge", "--methods", "milp,greedy", "--json")
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        rows = run(*command, "--scheduler", cluster.scheduler_address)[1]["rows"]
    assert outcomes(rows) == outcomes(run(*command)[1]["rows"])


def test_repeats_give_the_best_mean_worst_and_spread():
    def seeded(problem, seed):
        return {"a": 1 + seed}

    parts = [{"name": "a", "failure": 0.5, "use": {"cost": 1}}]
    problem = rm.Redundancy(subsystems=[{"name": "a", "parts": parts}], limits={"cost": 3})
    comparison = rm.compare(problem, [seeded, "greedy"], repeats=3)
    excesses = [math.log(1 - 0.5**units) / math.log(1 - 0.5**3) - 1 for units in (1, 2, 3)]
    summary = comparison.summary["seeded"]
    assert [row.seed for row in comparison.rows] == [0, 1, 2, None]
    assert [
        summary[key] for key in ("best_excess", "mean_excess", "worst_excess", "spread")
    ] == pytest.approx([0, statistics.mean(excesses), excesses[0], statistics.stdev(excesses)])
    assert "no effect" in rm.compare(problem, ["greedy"], repeats=3).warnings[0]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_users_function_that_prints_on_the_command_line(run, tmp_path, monkeypatch, jobs):
    monkeypatch.setattr("sys.path", list(sys.path))
    source = (
        "def same(problem, seed):\n    print('chatter')\n    return dict.fromkeys(problem.blocks, "
        "1 + seed)\n"
    )
    (tmp_path / f"own{jobs}.py").write_text(source)
    command = (
        "compare",
        "--example",
        "control-system",
        "--jobs",
        jobs,
        "--repeats",
        2,
        "--json",
        "--methods",
    )
    first, second = run(*command, f"own{jobs}:same")[1]["rows"]
    assert (1 - first["unreliability"], second["excess"]) == pytest.approx(
        (0.95452, 0.41), abs=0.005
    )
    status, _, message = run(*command, f"own{jobs}:sane")
    assert (status, 'Did you mean "same"?' in message) == (2, True)

"""Time limits and Ctrl-C hold, and keep what was found."""

import itertools
import json
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest

import relmodel as rm
from benchmarks import generators
from relmodel import cli
from relmodel.answers import judged
from relmodel.engines.milp import backend
from tests.modelling.test_solvers import hard_layout


def test_completing_a_design_heeds_the_time_limit():
    """A market split problem, which no solver decides soon."""
    model, rng = rm.build(rm.example("control-system")), random.Random(0)
    model.x, model.split = pyo.Var(range(60), domain=pyo.Binary), pyo.ConstraintList()
    for _ in range(7):
        weights = [rng.randint(0, 99) for _ in range(60)]
        model.split.add(
            sum(w * model.x[i] for i, w in enumerate(weights)) + model.units["s1"]
            == sum(weights) // 2
        )
    result = rm.solve(model, time_limit=0.3)
    assert (result.status, result.notes) == ("unknown", ["Stopped at the time limit."])


def test_a_stopped_milp_on_many_subsystems_is_as_good_as_lagrange():
    problem = generators.series(1500, 0)
    stopped, best = rm.solve(problem, "milp", time_limit=0), rm.solve(problem)
    assert stopped.unreliability < 1.05 * best.unreliability


def test_ctrl_c_keeps_the_runs_and_times_that_were_done():
    def press_at_the_third(done, total):
        if done == 2:
            raise KeyboardInterrupt

    comparison = rm.compare(
        rm.example("fyffe"), ["greedy", "exchange"], progress=press_at_the_third
    )
    assert ([row.method for row in comparison.rows], comparison.interrupted) == (["greedy"], True)
    curve = rm.simulate(
        rm.example("servo"), [1, 2, 3], samples=100, level=0.5, progress=press_at_the_third
    )
    assert (curve.times, len(curve.reliability), "Interrupted" in str(curve)) == ([1, 2], 2, True)


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_ctrl_c_during_the_percentiles_keeps_the_output_file(run, monkeypatch):
    def interrupted(score):
        signal.raise_signal(signal.SIGINT)
        return usual(score)

    usual = judged.uncertainty_of
    monkeypatch.setattr(judged, "uncertainty_of", interrupted)
    rm.save(generators.with_error_factors(generators.series(3, 0)), "plant.json")
    status, out, _ = run("solve", "plant.json", "--output", "result.json")
    stored = json.loads(Path("result.json").read_bytes())
    assert (status, stored["status"], stored.get("uncertainty")) == (0, "optimal", None)
    assert "Stopped before the percentiles" in out


def test_ctrl_c_during_the_imports_gives_no_traceback(run, monkeypatch):
    monkeypatch.setattr(cli, "imported", lambda name: signal.raise_signal(signal.SIGINT))
    assert run("example") == (130, "", "relmodel: interrupted.\n")


def test_ctrl_c_ends_the_workers(tmp_path):
    rm.save(hard_layout(), tmp_path / "hard.json")
    (tmp_path / "mine.py").write_text(
        "import time\ndef slow(problem):\n    open('started', 'w')\n    time.sleep(900)\n"
    )
    command = [
        sys.executable,
        "-m",
        "relmodel",
        "compare",
        "hard.json",
        "--methods",
        "birnbaum,mine:slow",
        "--jobs",
        "2",
    ]
    with subprocess.Popen([*command, "--json"], cwd=tmp_path, stdout=subprocess.PIPE) as process:
        while not (tmp_path / "started").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        answer = json.loads(process.communicate(timeout=60)[0])
    assert (answer["interrupted"], [row["method"] for row in answer["rows"]]) == (
        True,
        ["birnbaum"],
    )


def test_a_scheduler_without_workers_says_so(run):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0"
    ) as cluster:
        status, _, error = run(
            "compare",
            "--example",
            "bridge",
            "--scheduler",
            cluster.scheduler_address,
            "--time-limit",
            1,
        )
    assert (status, "has no workers" in error) == (2, True)


class Library:
    """A solver of Pyomo's older interface, which prints and then meets its size limit."""

    def solve(self, model, **keys):
        os.write(1, b"Restricted licence\n")
        raise RuntimeError("Model too large for size-limited license")


def test_a_solver_that_prints_and_fails(run, monkeypatch):
    monkeypatch.setattr(backend, "_find", lambda name: Library())
    status, out, error = run("solve", "--example", "fyffe", "--solver", "other", "--json")
    assert (status, out, 'solver "other" failed: Model too large' in error) == (2, "", True)
    assert (
        run("solve", "--example", "fyffe", "--solver", "other", "--time-limit", 0, "--json")[1][
            "status"
        ]
        == "feasible"
    )


def test_writing_a_model_prints_nothing_else(run):
    assert (
        run("solve", "--example", "zhao-pan", "--write-model", "m.lp", "--json")[1]["status"]
        == "optimal"
    )
    assert Path("m.lp").exists()


def write_a_hard_tree(path):
    rng = random.Random(0)
    gates = (
        "".join(f'<event name="e{x}"/>' for x in rng.sample(range(150), 4)) for _ in range(500)
    )
    top = (
        "<define-gate "
        f'name="top"><or>{"".join(f"<and>{each}</and>" for each in gates)}</or></define-gate>'
    )
    data = "".join(
        f'<define-basic-event name="e{x}"><float value="0.01"/></define-basic-event>'
        for x in range(150)
    )
    path.write_text(
        f'<opsa-mef><define-fault-tree name="t">{top}{data}</define-fault-tree></opsa-mef>'
    )


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
def test_compiling_stops_at_the_limit_where_ctrl_c_is_ignored(tmp_path):
    write_a_hard_tree(tmp_path / "hard.xml")
    command = (
        f"trap '' INT; exec '{sys.executable}' -m relmodel solve hard.xml --time-limit 0 --json"
    )
    done = subprocess.run(["sh", "-c", command], cwd=tmp_path, capture_output=True, timeout=60)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (1, "unknown")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the cap")
def test_a_bridge_under_a_cap_on_memory():
    command = (
        f"ulimit -v 2000000; exec '{sys.executable}' -m relmodel solve --example bridge-layout "
        "--json"
    )
    assert (
        json.loads(subprocess.check_output(["sh", "-c", command], timeout=60))["status"]
        == "optimal"
    )
    script = (
        "import relmodel as rm; print(rm.invariance('parallel(series(a, b), series(a, c), "
        "series(b, c))').verdict)"
    )
    assert subprocess.check_output(
        ["sh", "-c", f"ulimit -v 1000000; exec '{sys.executable}' -c \"{script}\""]
    )


def test_a_stopped_front_has_a_point():
    stopped = rm.front(rm.example("fyffe"), time_limit=1e-6)
    assert (stopped.complete, len(stopped.points)) == (False, 1)
    assert rm.evaluate(rm.example("fyffe"), stopped.points[0]).feasible


def test_a_chain_of_variables_leaves_one_row():
    problem = rm.example("fyffe")
    model = rm.build(problem)
    model.spent = pyo.Var(range(300), bounds=(0, 1e4))
    model.chain = pyo.ConstraintList()
    for earlier, later in itertools.pairwise([model.use["cost"], *model.spent.values(), 120]):
        model.chain.add(earlier <= later)
    result = rm.solve(model)
    limited = problem.replace(limits=problem.limits | {"cost": 120})
    assert result.reliability == pytest.approx(rm.solve(limited).reliability)
    assert [step.name for step in result.route] == ["series search"]

"""The solver back end, and what a stopped solve returns."""

import math
import os
import random
import re
import shutil
import signal
import threading

import highspy
import pytest

import relmodel as rm
from relmodel.engines.milp import backend


def hard_layout():
    rng = random.Random(0)
    parts = [
        rm.Part(name=f"u{index}", failure=round(rng.uniform(0.2, 0.8), 3)) for index in range(19)
    ]
    return rm.Layout(
        structure=f"consecutive(3, {', '.join(f'p{index}' for index in range(19))})", parts=parts
    )


@pytest.mark.parametrize("warm_start", [True, False])
@pytest.mark.parametrize(
    ("name", "formulation"),
    [("fyffe", "menu"), ("fyffe", "piecewise"), ("bridge", "auto"), ("bridge-layout", "auto")],
)
def test_highs_receives_the_warm_start(name, formulation, warm_start, monkeypatch):
    """HiGHS says in its log that it has a start."""
    logs, original = [], backend.Highs.solve

    def logged(self, model, **keys):
        results = original(
            self, model, **keys | {"solver_options": keys["solver_options"] | {"output_flag": True}}
        )
        logs.extend([] if keys["solver_options"]["solve_relaxation"] else [results.solver_log])
        return results

    monkeypatch.setattr(backend.Highs, "solve", logged)
    assert (
        rm.solve(rm.example(name), "milp", formulation=formulation, warm_start=warm_start).status
        == "optimal"
    )
    assert (
        bool(
            re.search(
                "Assessing feasibility of MIP solution.*: feasible|user-supplied values of "
                "discrete",
                logs[0],
            )
        )
        == warm_start
    )


def test_with_no_time_to_search_highs_answers_with_the_best_heuristics_design(monkeypatch):
    answers, original = [], backend.Highs.solve

    def without_time(self, model, **keys):
        results = original(self, model, **keys | {"time_limit": 0})
        answers.append(model.formulation.hazard_at(results.incumbent_objective))
        return results

    monkeypatch.setattr(backend.Highs, "solve", without_time)
    problem = rm.example("control-system", limits={"cost": 100})
    best = max(
        rm.solve(problem, method).reliability for method in ("lagrange", "greedy", "exchange")
    )
    rm.solve(problem, formulation="menu")
    assert answers[0] <= -math.log(best) * (1 + 1e-9)  # exchange may have improved on it


@pytest.mark.parametrize("name", ["fyffe", "zhao-pan", "bridge", "bridge-layout", "tan-table-b"])
def test_scip_agrees(name):
    ours, theirs = rm.solve(rm.example(name)), rm.solve(rm.example(name), solver="scip")
    assert (theirs.status, theirs.method, theirs.unreliability) == (
        "optimal",
        "milp",
        ours.unreliability,
    )


@pytest.mark.parametrize(("solver", "program"), [("cbc", "cbc"), ("glpk", "glpsol")])
def test_solvers_of_the_older_interface_agree_or_say_how_to_get_them(solver, program):
    if shutil.which(program):
        assert (
            rm.solve(rm.example("bridge"), solver=solver).design
            == rm.solve(rm.example("bridge")).design
        )
    else:
        with pytest.raises(rm.ProblemError, match=f"Install the {program} program"):
            rm.solve(rm.example("bridge"), solver=solver)


def test_a_missing_or_misspelt_solver(monkeypatch):
    monkeypatch.setattr(
        "pyomo.contrib.solver.solvers.scip.scip_direct.ScipDirect.available", lambda self: False
    )
    with pytest.raises(rm.ProblemError, match="pip install pyscipopt"):
        rm.solve(rm.example("bridge"), solver="scip")
    with pytest.raises(rm.ProblemError, match='Did you mean "highs"'):
        rm.solve(rm.example("bridge"), solver="hihgs")


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("name", ["control-system", "zhao-pan", "bridge", "bridge-layout"])
def test_the_written_model_solves(name, suffix, tmp_path):
    rm.solve(rm.example(name), write_model=tmp_path / f"model{suffix}")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / f"model{suffix}"))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highspy.HighsVarType.kInteger in highs.getLp().integrality_


@pytest.mark.parametrize("name", ["fyffe", "zhao-pan", "bridge", "bridge-layout"])
@pytest.mark.parametrize("method", ["auto", "milp"])
def test_no_time_at_all_still_gives_a_design(name, method):
    result = rm.solve(rm.example(name), method, time_limit=0)
    if result.status == "optimal":  # the quick bound of a stopped run may be enough
        assert result.reliability == rm.solve(rm.example(name)).reliability
    else:
        assert (result.status, result.notes[-1]) == ("feasible", "Stopped at the time limit.")
    assert rm.evaluate(rm.example(name), result).feasible


@pytest.mark.parametrize("options", [{}, {"method": "milp"}, {"solver": "scip"}])
def test_a_time_limit_gives_the_best_so_far(options):
    result = rm.solve(hard_layout(), time_limit=1.5, **options)
    assert result.status == "feasible"
    assert result.bound is None or (result.bound > result.reliability and result.gap > 1e-6)


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals")
@pytest.mark.parametrize("method", ["search", "milp"])
def test_ctrl_c_gives_the_best_so_far(method):
    handler, pressed = signal.getsignal(signal.SIGINT), []

    def press_once_there_is_a_bound(progress):
        if progress.gap is not None and not pressed:
            pressed.append(threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)))
            pressed[0].start()

    result = rm.solve(hard_layout(), method, progress=press_once_there_is_a_bound, time_limit=100)
    assert (result.status, result.notes, result.bound > result.reliability) == (
        "feasible",
        ["Interrupted."],
        True,
    )
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_wide_gap_is_kept():
    result = rm.solve(hard_layout(), gap=0.9)
    assert result.status == "optimal"
    assert 1 - math.log(result.bound) / math.log(result.reliability) == pytest.approx(result.gap)
    assert result.gap <= 0.9 + 1e-12

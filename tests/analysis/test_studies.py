"""Budgets, ranks, tests and indicators, against small cases in closed form."""

import concurrent.futures
import copy
import hashlib
import json
import math
import multiprocessing
import shutil
import subprocess
import time
from pathlib import Path

import pytest

import relmodel as rm
from relmodel.files.saving import document_of
from relmodel.solving import methods

METHODS = """
import os, time
import numpy as np

def sampling(problem, fitness, seed):
    rng = np.random.default_rng(seed)
    while True:
        fitness(rng.integers(1, 4, (7, len(fitness.lower))))

def crashing(problem, seed):
    if seed == 1:
        os._exit(3)
    return dict.fromkeys(problem.blocks, 1)

def sleeping(problem):
    time.sleep(60)
"""


def ladder(count):
    """In problem n, a design with u units costs u, and the optimum has n."""
    pump = rm.Subsystem(name="a", failure=0.5, max_units=99, use={"cost": 1})
    return {
        n: rm.Redundancy(subsystems=[pump], minimize="cost", max_failure=0.5**n)
        for n in range(1, count + 1)
    }


def over_by(extra):
    return lambda problem: {"a": round(-math.log2(problem.max_failure)) + extra}


def test_a_method_cannot_exceed_its_budget_or_claim_what_it_never_evaluated():
    seen = []

    def cheat(problem, fitness):
        fitness([[1], [9], [7]])
        for each in ([[8], [6], [3]], [[3]], [[3]]):
            try:
                seen.append(copy.deepcopy(fitness).objective(each))
            except BaseException:
                seen.append(None)
        return {"a": 3}

    (row,) = rm.compare(ladder(3)[3], [cheat], evaluations=5).rows
    assert (row.evaluations, row.excess, row.trace, seen) == (
        5,
        1,
        [(2, 2), (3, 4 / 3), (5, 1)],
        [None] * 3,
    )


def test_a_run_without_a_feasible_design_fails_and_ranks_last():
    def lucky(problem, seed):
        return over_by(-1 if seed else 0)(problem)

    found = rm.compare(ladder(3), {"lucky": lucky, "steady": over_by(5)}, repeats=10)
    assert [found.summary["lucky"][x] for x in ("failures", "share_of_optima", "mean_rank")] == [
        27,
        0.1,
        2,
    ]
    assert found.summary["steady"]["mean_rank"] == 1


def test_the_tests_in_closed_form():
    found = rm.compare(ladder(8), {name: over_by(extra) for extra, name in enumerate("abc")})
    assert [each["mean_rank"] for each in found.summary.values()] == [1, 2, 3]
    # The statistic is 2 n, with 2 degrees of freedom. All 8 signs alike have the chance 2 / 2**8.
    assert found.tests["friedman"] == pytest.approx(math.exp(-8))
    assert found.tests["pairs"] == [
        {"methods": list(x), "p": pytest.approx(3 * 2 / 256)} for x in ("ab", "ac", "bc")
    ]
    assert not found.notes


def test_equal_methods_and_too_few_problems():
    equal = rm.compare(ladder(6), {name: over_by(0) for name in "abc"})
    assert (equal.tests.friedman, equal.tests.pairs[0].p, equal.summary["a"]["mean_rank"]) == (
        1,
        1,
        2,
    )
    few = rm.compare(ladder(2), {"a": over_by(0), "b": over_by(1)})
    assert (few.tests.friedman, few.tests.pairs[0].p, "too few problems" in str(few)) == (
        None,
        None,
        True,
    )


def test_the_optimum_is_proved_once(monkeypatch):
    proofs, optimum = [], methods.optimum
    monkeypatch.setattr(
        methods, "optimum", lambda *arguments: proofs.append(1) or optimum(*arguments)
    )
    rm.compare(ladder(2), ["auto", "greedy", lambda problem, seed: {"a": 9}], repeats=3)
    assert len(proofs) == 2


def test_a_run_past_its_limit_is_late():
    (row,) = rm.compare(
        ladder(1), [lambda problem: time.sleep(0.3) or {"a": 1}], time_limit=0.2
    ).rows
    assert (row.late, row.excess) == (True, 0)


def test_workers_give_the_same_figures_and_lose_only_their_own_runs(run):
    Path("methods.py").write_text(METHODS)
    command = [
        "compare",
        "--example",
        "bridge",
        "--repeats",
        3,
        "--evaluations",
        40,
        "--json",
        "--methods",
    ]
    alone = run(*command, "methods:sampling")[1]
    shared = run(
        *command,
        "methods:sampling,methods:crashing,methods:sleeping",
        "--jobs",
        2,
        "--time-limit",
        1,
    )[1]
    assert [x["trace"] for x in shared["rows"][:3]] == [x["trace"] for x in alone["rows"]]
    assert [x["status"] for x in shared["rows"][3:]] == ["feasible", "error", "feasible", "unknown"]
    assert [x["late"] for x in shared["rows"]] == [False] * 6 + [True]
    assert (alone["seeds"], alone["evaluations"], alone["versions"]["relmodel"]) == (
        [0, 1, 2],
        40,
        rm.__version__,
    )


def test_a_crash_in_a_users_own_pool(tmp_path, monkeypatch):
    (tmp_path / "brittle.py").write_text(METHODS)
    monkeypatch.syspath_prepend(tmp_path)
    from brittle import crashing

    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        rows = rm.compare(rm.example("bridge"), [crashing], repeats=3, executor=pool).rows
    assert [row.status for row in rows] == ["feasible", "error", "feasible"]


def test_tables_for_a_paper(tmp_path):
    names = ["[50% & $x_1#]", r"\input{~/a^b}", "Kühler 泵"]
    found = rm.compare(
        dict(zip(names, ladder(3).values(), strict=True)),
        {x: over_by(n) for n, x in enumerate(names)},
    )
    found.save(tmp_path / "study.tex")
    found.save(tmp_path / "study.png")
    text = (tmp_path / "study.tex").read_text(encoding="ascii")
    assert r"{[}50\% \& \$x\_1\#{]}" in text
    assert r"\input" not in text
    if shutil.which("pdflatex"):
        subprocess.run(
            ["pdflatex", "-halt-on-error", "study.tex"],
            cwd=tmp_path,
            check=True,
            capture_output=True,
        )


def test_the_score_of_a_front_in_closed_form():
    front = rm.front(
        rm.Redundancy(
            subsystems=[rm.Subsystem(name="a", failure=0.5, use={"cost": 1})], limits={"cost": 3}
        )
    )
    # Scaled, the points are (0, 1), (1/2, 1/3) and (1, 0), and the reference point is (1.1, 1.1).
    whole = 0.5 * 0.1 + 0.5 * (1.1 - 1 / 3) + 0.1 * 1.1
    score = front.score([{"a": 2}, {"a": 4}, {"a": 2}])
    assert score.found == pytest.approx(1 / 3)
    assert score.hypervolume == pytest.approx(0.6 * (1.1 - 1 / 3) / whole)
    assert score.igd_plus == pytest.approx((0.5 + 0 + 1 / 3) / 3)
    assert score.infeasible == [{"index": 1, "broken": ["limit cost <= 3"]}]
    assert score.reference_point == pytest.approx({"cost": 3.2, "unreliability": 0.5375})
    perfect, empty = front.score(front.points), front.score([])
    assert (perfect.found, perfect.hypervolume, perfect.igd_plus, empty.hypervolume) == (1, 1, 0, 0)
    assert "Reference point" in str(score)


@pytest.mark.parametrize("name", ["fyffe", "levitin", "terminals"])
def test_the_suites_reach_their_published_values(name):
    for problem in rm.suite(name).values():
        result = rm.solve(problem)
        found = result.use["cost"] if problem.minimize else result.reliability
        assert found == pytest.approx(problem.published.value, abs=6e-7)
        assert problem.published.is_recalled


def test_the_list_of_suites():
    assert (rm.suite(), len(rm.suite("fyffe")), len(rm.suite("rrap"))) == (
        ["fyffe", "rrap", "levitin", "terminals"],
        33,
        9,
    )


@pytest.mark.parametrize(
    ("kind", "digest"),
    [
        ("series", "9837d481c2e8"),
        ("nested", "7a7311cd36b9"),
        ("network", "c28ac0a6c02f"),
        ("layout", "d7cadd3b9e58"),
    ],
)
def test_generated_problems_never_change(kind, digest):
    problems = [rm.generate(kind, size, seed) for size, seed in ((4, 0), (9, 1), (20, 7))]
    assert [len(each.blocks) for each in problems] == [4, 9, 20]
    text = json.dumps([*map(document_of, problems)], sort_keys=True)
    assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest


def test_a_study_in_which_every_run_fails_is_plotted(tmp_path):
    def hopeless(fitness):
        fitness(fitness.upper)

    found = rm.compare(rm.example("bridge"), [hopeless], evaluations=10)
    found.save(tmp_path / "study.png")
    assert found.summary["hopeless"]["failures"] == 1
    assert (tmp_path / "study.png").read_bytes().startswith(b"\x89PNG")

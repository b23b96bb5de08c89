"""Every answer as a frame and as a figure, and a study as a paper prints it."""

import io
import json
import shutil
import statistics
import subprocess
import warnings

import pytest
from matplotlib.figure import Figure

import relmodel as rm


def pumps(name="pump"):
    parts = [
        rm.Part(name="plain", mtbf=1000, use={"cost": 4}),
        rm.Part(name="sealed", mtbf=3000, use={"cost": 7}),
    ]
    fan = rm.Subsystem(name="fan", mtbf=2000, use={"cost": 1}, max_units=2)
    subsystems = [rm.Subsystem(name=name, parts=parts), fan]
    return rm.Redundancy(subsystems=subsystems, limits={"cost": 13}, mission_time=100)


def by_chance(problem, seed):
    return {"pump": {"plain": 1 + seed % 2}, "fan": {"fan": 1 + seed // 2}}


DRIFT = {
    "parameters": [{"name": "gain", "nominal": 10, "mean": "10 - t / 100", "std": "1"}],
    "indices": [{"name": "output", "formula": "gain", "min": 5}],
}
ANSWERS = {
    "result": (lambda: rm.solve(pumps()), "subsystem part units cost unreliability share", 3),
    "layout": (
        lambda: rm.solve(rm.example("bridge-layout")),
        "position part unreliability share",
        5,
    ),
    "front": (lambda: rm.front(pumps()), "cost reliability unreliability design", 6),
    "list": (lambda: rm.alternatives(pumps(), 2), "rank cost reliability unreliability design", 2),
    "sensitivity": (
        lambda: rm.sensitivity(pumps()),
        "subsystem part low high holds_from holds_to",
        3,
    ),
    "invariance": (lambda: rm.invariance("series(a, parallel(b, c))"), "position rank", 3),
    "diff": (
        lambda: rm.diff(rm.solve(pumps()), rm.solve(pumps().changed(limits={"cost": 9}))),
        "figure a b change",
        None,
    ),
    "curve": (
        lambda: rm.simulate(rm.Degradation(**DRIFT), [0, 300], samples=100),
        "time reliability low high unreliability two_state",
        2,
    ),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_every_answer_has_a_frame_and_a_figure(name):
    ask, columns, rows = ANSWERS[name]
    answer = ask()
    frame = answer.to_frame()
    assert list(frame.columns) == columns.split()
    assert len(frame) == rows or (rows is None and len(frame))
    for panel in (None, *answer.panels):
        assert isinstance(answer.plot(panel), Figure)


def test_a_designs_frame_adds_up_to_its_use():
    result = rm.solve(pumps())
    assert result.to_frame()[["units", "cost"]].sum().to_dict() == result.use
    nothing = rm.solve(pumps().changed(limits={"cost": 1}))
    assert nothing.to_frame().empty
    with pytest.raises(rm.ProblemError, match="nothing to plot"):
        nothing.plot()


@pytest.mark.parametrize("kind", ["png", "pdf"])
def test_names_in_chinese_give_no_raw_warning(tmp_path, caplog, kind):
    result = rm.solve(pumps("给水泵 $x^$"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        result.save(tmp_path / f"shares.{kind}")
        result.plot().savefig(io.BytesIO(), format=kind, bbox_inches="tight")
    assert not [each for each in caplog.records if each.levelname == "WARNING"]
    assert kind.upper().encode() in (tmp_path / f"shares.{kind}").read_bytes()[:5]


def test_a_study_has_each_runs_design_and_the_table_of_a_paper(tmp_path):
    study = rm.compare({"plant": pumps()}, [by_chance], repeats=4)
    judged = [rm.evaluate(pumps(), by_chance(None, seed)) for seed in range(4)]
    assert [(x.design, x.use) for x in study.rows] == [(x.design, x.use) for x in judged]
    (row,) = study.by_problem
    values = [each.reliability for each in judged]
    figures = [max(values), statistics.fmean(values), min(values), statistics.stdev(values)]
    assert [row.best, row.mean, row.worst, row.standard_deviation] == pytest.approx(figures)
    assert (row.optimum, row.published) == (rm.solve(pumps()).reliability, None)
    assert row.seconds == pytest.approx(study.to_frame().seconds.mean())
    assert json.loads(json.dumps(study.to_dict()))["rows"][3]["design"] == judged[3].design
    assert [len(study.plot(x).axes) for x in study.panels] == [1, 1, 1]
    with pytest.raises(rm.ProblemError, match='Did you mean "seconds"'):
        study.save(tmp_path / "study.pdf", "second")


def test_the_tex_prints_its_letters_and_seven_methods_fit(tmp_path):
    name, problem = next(iter(rm.suite("fyffe").items()))
    methods = {f"Sørensen–Nagy's β-annealing_with_restarts {n}": "greedy" for n in range(7)}
    study = rm.compare({name: problem}, methods)
    assert study.by_problem[0].published == problem.published.value
    study.save(tmp_path / "study.tex")
    assert r"S\o{}rensen\textendash{}Nagy's $\beta$" in (tmp_path / "study.tex").read_text()
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed, so the file was not compiled")
    command = ["pdflatex", "-halt-on-error", "study.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log


def test_the_command_draws_one_panel(run, tmp_path):
    asked = "compare", "--example", "bridge", "--methods", "greedy", "--panel"
    assert run(*asked, "excess", "--output", "a.pdf", "--output", "a.csv")[0] == 0
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert "--panel is for a plot" in run(*asked, "excess")[2]
